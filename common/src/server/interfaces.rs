//! Where other machines can reach a listening address.

use std::net::{IpAddr, SocketAddr};

use crate::Address;

/// Each goes into every share link.
const MAX_ADDRESSES: usize = 4;
/// Bridges to containers and virtual machines, which other devices cannot reach.
const INTERNAL: [&str; 7] = ["docker", "br-", "virbr", "lxcbr", "lxdbr", "podman", "cni"];

/// None for loopback, those of this machine's interfaces for a wildcard, else `listen` itself.
pub fn reachable_at(listen: &Address) -> Vec<Address> {
    if listen.is_loopback() {
        return Vec::new();
    }
    if !listen.is_wildcard() {
        return vec![listen.clone()];
    }
    let interfaces = if_addrs::get_if_addrs().unwrap_or_default();
    let usable = interfaces.iter().filter(|interface| !interface.is_link_local());
    choose(listen, usable.map(|interface| (interface.name.as_str(), interface.ip())))
}

/// Parses the value of `--advertise` or `--seed`.
pub fn connectable(text: &str) -> Result<Address, String> {
    let address = text.parse::<Address>().map_err(|error| error.to_string())?;
    if address.is_wildcard() || address.port() == 0 {
        let advice = "give the machine's name or address, and the port";
        return Err(format!("nothing can connect to that; {advice}"));
    }
    Ok(address)
}

fn choose<'a>(
    listen: &Address,
    interfaces: impl Iterator<Item = (&'a str, IpAddr)>,
) -> Vec<Address> {
    let takes_ipv6 = listen.host().contains(':');
    let mut ips: Vec<IpAddr> = interfaces
        .filter(|(name, _)| !INTERNAL.iter().any(|prefix| name.starts_with(prefix)))
        .map(|(_, ip)| ip)
        .filter(|ip| !ip.is_loopback() && (ip.is_ipv4() || takes_ipv6))
        .collect();
    ips.sort_by_key(IpAddr::is_ipv6);
    ips.iter().take(MAX_ADDRESSES).map(|&ip| SocketAddr::new(ip, listen.port()).into()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wildcard_stands_for_the_interfaces_that_other_devices_can_reach() {
        let machine = [
            ("lo", "127.0.0.1"),
            ("docker0", "172.17.0.1"),
            ("wlan0", "2001:db8::7"),
            ("wlan0", "192.0.2.7"),
        ];
        let chosen = |listen: &str| {
            let interfaces = machine.iter().map(|(name, ip)| (*name, ip.parse().unwrap()));
            format!("{:?}", choose(&listen.parse().unwrap(), interfaces))
        };
        assert_eq!(chosen("0.0.0.0:80"), "[192.0.2.7:80]");
        assert_eq!(chosen("[::]:80"), "[192.0.2.7:80, [2001:db8::7]:80]");
        assert_eq!(reachable_at(&"localhost:80".parse().unwrap()), []);
    }
}
