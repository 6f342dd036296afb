//! Who is let in, and what a browser may do with the answer.
//!
//! The token is the first segment of every path. A cookie would go to every other port of the
//! host, and would be sent for other sites' requests too.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};

use super::Origin;
use super::refusal::Refusal;
use crate::Address;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; manifest-src 'self'; worker-src 'self'; base-uri 'none'; \
    form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; \
    trusted-types worker";

/// For every answer that does not set them itself.
const HEADERS: [(&str, &str); 5] = [
    ("cache-control", "no-store"),
    ("content-security-policy", POLICY),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
];

/// What a request must show to be let in: the token, and a host and an origin of this server.
pub struct Guard {
    /// Hashes are compared in constant time.
    token: blake3::Hash,
    listen: Address,
    origins: Vec<Origin>,
}

impl Guard {
    pub fn new(token: &str, listen: Address, origins: Vec<Origin>) -> Self {
        Self { token: blake3::hash(token.as_bytes()), listen, origins }
    }

    fn check_site(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
        let own = text(header::HOST).and_then(|host| format!("http://{host}").parse().ok());
        let Some(own) = own.filter(|own: &Origin| self.is_our_host(own.address())) else {
            let cause = "this server does not go by that host name; use the URL that `cesto web` \
                         printed, or start it with --origin for that name";
            return Err(Refusal::new(StatusCode::FORBIDDEN, cause));
        };
        match text(header::ORIGIN).map(str::parse::<Origin>) {
            None => Ok(()),
            Some(Ok(origin)) if origin == own || self.origins.contains(&origin) => Ok(()),
            Some(_) => Err(Refusal::new(
                StatusCode::FORBIDDEN,
                "this request comes from another site; behind a proxy, start `cesto web` with \
                 --origin and the proxy's URL",
            )),
        }
    }

    /// Someone else's name can be made to point here, but an IP address is what it says. The port
    /// may be a tunnel's.
    fn is_our_host(&self, asked: &Address) -> bool {
        let mut named = self.origins.iter().map(Origin::address).chain([&self.listen]);
        asked.is_loopback()
            || named.any(|address| address.host() == asked.host())
            || self.listen.is_wildcard() && asked.host().parse::<IpAddr>().is_ok()
    }

    async fn pass(&self, mut request: Request, next: Next) -> Result<Response, Refusal> {
        self.check_site(request.headers())?;
        let path = request.uri().path().trim_start_matches('/');
        let (token, route) = path.split_at(path.find('/').unwrap_or(path.len()));
        if blake3::hash(token.as_bytes()) != self.token {
            let cause = "this address lacks the right token; open the whole URL that `cesto web` \
                         printed, or scan its QR code";
            return Err(Refusal::new(StatusCode::FORBIDDEN, cause));
        }
        // The page names its files relative to the slash.
        let Ok(route) = route.parse() else {
            return Ok(Redirect::temporary(&format!("/{token}/")).into_response());
        };
        *request.uri_mut() = route;
        Ok(next.run(request).await)
    }
}

pub async fn admit(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    let accept = request.headers().get(header::ACCEPT);
    let for_a_person = accept.is_some_and(|accept| accept.as_bytes().starts_with(b"text/html"));
    let mut response = match guard.pass(request, next).await {
        Err(refusal) if for_a_person => refusal.into_page(),
        outcome => outcome.into_response(),
    };
    for (name, value) in HEADERS {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wildcard_listener_goes_by_any_ip_address_but_by_no_unknown_name() {
        let goes_by = |listen: &str, host: &str| {
            Guard::new("", listen.parse().unwrap(), Vec::new()).is_our_host(&host.parse().unwrap())
        };
        assert!(goes_by("0.0.0.0:80", "192.0.2.7:80") && goes_by("[::]:80", "[2001:db8::7]:80"));
        assert!(!goes_by("0.0.0.0:80", "shop.example:80"));
        assert!(goes_by("nas.example:80", "nas.example:80"));
        assert!(!goes_by("127.0.0.1:80", "192.0.2.7:80"));
    }
}
