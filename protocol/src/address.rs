//! `HOST:PORT` addresses.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// A checked `HOST:PORT`: a host name, an IPv4 address or a bracketed IPv6 address, and a port.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Address(Arc<str>);

/// Text that is no `HOST:PORT`.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{text:?} is not an address: {cause}; write HOST:PORT, as in 127.0.0.1:7460 or [::1]:7460")]
pub struct AddressError {
    text: String,
    cause: &'static str,
}

impl Address {
    /// Where `cesto up` serves, and where clients look when told nothing else.
    pub fn default_router() -> Self {
        Self("127.0.0.1:7460".into())
    }

    /// The text, in a form that `ToSocketAddrs` resolves.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The host, without brackets.
    pub fn host(&self) -> &str {
        self.0.rsplit_once(':').map_or("", |(host, _)| host.trim_matches(['[', ']']))
    }

    /// The port. 0 asks for any free one.
    pub fn port(&self) -> u16 {
        self.0.rsplit_once(':').and_then(|(_, port)| port.parse().ok()).unwrap_or(0)
    }

    /// The same host with another port.
    pub fn with_port(&self, port: u16) -> Self {
        let host = self.0.rsplit_once(':').map_or("", |(host, _)| host);
        Self(format!("{host}:{port}").into())
    }

    /// Whether only this machine can reach it.
    pub fn is_loopback(&self) -> bool {
        self.host() == "localhost" || self.ip().is_some_and(|ip| ip.is_loopback())
    }

    /// Whether it is `0.0.0.0` or `[::]`: good to listen on, useless to connect to.
    pub fn is_wildcard(&self) -> bool {
        self.ip().is_some_and(|ip| ip.is_unspecified())
    }

    fn ip(&self) -> Option<IpAddr> {
        self.host().parse().ok()
    }
}

impl FromStr for Address {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        let refuse = |cause| AddressError { text: text.chars().take(80).collect(), cause };
        let (host, port) = text.trim().rsplit_once(':').ok_or_else(|| refuse("it has no port"))?;
        let port: u16 = port.parse().map_err(|_| refuse("the port is no number up to 65535"))?;
        if let Some(inner) = host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
            let ip: Ipv6Addr = inner.parse().map_err(|_| refuse("the IPv6 address is wrong"))?;
            return Ok(SocketAddr::new(ip.into(), port).into());
        }
        let plain = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
        if host.is_empty() || host.len() > 253 || !host.chars().all(plain) {
            return Err(refuse("the host is no name or IP address"));
        }
        Ok(Self(format!("{}:{port}", host.to_ascii_lowercase()).into()))
    }
}

impl TryFrom<String> for Address {
    type Error = AddressError;

    fn try_from(text: String) -> Result<Self, AddressError> {
        text.parse()
    }
}

impl From<SocketAddr> for Address {
    fn from(socket: SocketAddr) -> Self {
        // Rebuilt to drop an IPv6 scope, which means nothing on another machine.
        Self(SocketAddr::new(socket.ip(), socket.port()).to_string().into())
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_and_both_ip_versions_parse_to_one_spelling() {
        for (typed, host, shown) in [
            ("Shop.example:80", "shop.example", "shop.example:80"),
            (" 127.0.0.1:07460", "127.0.0.1", "127.0.0.1:7460"),
            ("[0::0001]:7460", "::1", "[::1]:7460"),
        ] {
            let address: Address = typed.parse().unwrap();
            assert_eq!((address.host(), address.as_str()), (host, shown));
        }
    }

    #[test]
    fn what_is_no_address_is_refused() {
        for typed in ["", "host", ":1", "host:70000", "::1:80", "tcp://a:1", "a\x1b[2J:1", "[x]:1"]
        {
            assert!(typed.parse::<Address>().is_err(), "{typed:?}");
        }
    }
}
