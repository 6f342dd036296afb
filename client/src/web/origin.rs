//! The scheme, host and port by which a browser knows the page.

use std::fmt;
use std::str::FromStr;

use crate::Address;

/// Such as `https://shop.example`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Origin {
    scheme: &'static str,
    address: Address,
}

const SCHEMES: [(&str, u16); 2] = [("http", 80), ("https", 443)];

impl Origin {
    /// The host and port.
    pub fn address(&self) -> &Address {
        &self.address
    }
}

impl FromStr for Origin {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let advice = "write a scheme and a host with no path, as in https://shop.example";
        let (scheme, host) = text.trim_end_matches('/').split_once("://").ok_or(advice)?;
        let known = SCHEMES.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(scheme));
        let (scheme, port) = known.ok_or(advice)?;
        let address = host.parse().or_else(|_| format!("{host}:{port}").parse());
        Ok(Self { scheme, address: address.map_err(|_| advice)? })
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { scheme, address } = self;
        match address.as_str().rsplit_once(':') {
            Some((host, _)) if SCHEMES.contains(&(scheme, address.port())) => {
                write!(f, "{scheme}://{host}")
            }
            _ => write!(f, "{scheme}://{address}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_origin_has_the_one_spelling_that_browsers_send() {
        for (typed, shown) in [
            ("HTTPS://Shop.example:443/", "https://shop.example"),
            ("http://shop.example:443", "http://shop.example:443"),
            ("http://[0::1]", "http://[::1]"),
        ] {
            assert_eq!(typed.parse::<Origin>().unwrap().to_string(), shown);
        }
        for typed in
            ["shop.example", "null", "ftp://a", "https://a/lists", "https://me@a", "http://"]
        {
            assert!(typed.parse::<Origin>().is_err(), "{typed}");
        }
    }
}
