//! `--discover`: finds the cluster's nodes on the local network by mDNS.
//!
//! A node announces its address and a tag of it, keyed by the cluster secret. A listener takes an
//! address as a seed only if the tag is right, so it never so much as connects to another cluster.
//! Joining is then as with `--seed`.

use std::time::Duration;

use mdns_sd::{IfKind, Receiver, ServiceDaemon, ServiceEvent, ServiceInfo, TxtProperties};

use crate::{Address, ClusterSecret};

/// The format version of announcements.
pub const DISCOVERY_VERSION: u8 = 1;

const SERVICE: &str = "_cesto._tcp.local.";

/// Why discovery did not start.
#[derive(Debug, thiserror::Error)]
#[error("cannot use mDNS: {0}; leave out --discover, and name a node with --seed")]
pub struct DiscoveryError(#[from] mdns_sd::Error);

/// A source of seeds. The default is switched off, finds none and sends nothing.
#[derive(Default)]
pub struct Discovery(Option<Browsing>);

/// The parts of a discovery that is switched on.
struct Browsing {
    daemon: ServiceDaemon,
    events: Receiver<ServiceEvent>,
    secret: ClusterSecret,
    own: Option<(Address, String)>,
}

impl Discovery {
    /// Looks for nodes that have `secret`, and announces `own`, the address of a node.
    pub fn start(secret: &ClusterSecret, own: Option<&Address>) -> Result<Self, DiscoveryError> {
        let daemon = ServiceDaemon::new()?;
        if own.is_some_and(Address::is_loopback) {
            // Such a node is of use to this machine alone.
            daemon.disable_interface(IfKind::All)?;
            daemon.enable_interface(vec![IfKind::LoopbackV4, IfKind::LoopbackV6])?;
        }
        let own = own.map(|own| announce(&daemon, secret, own)).transpose()?;
        let events = daemon.browse(SERVICE)?;
        Ok(Self(Some(Browsing { daemon, events, secret: secret.clone(), own })))
    }

    /// The address of another node of the cluster. One may come many times. Cancel safe.
    pub async fn next_seed(&mut self) -> Address {
        while let Some(browsing) = &self.0
            && let Ok(event) = browsing.events.recv_async().await
        {
            let ServiceEvent::ServiceResolved(service) = event else { continue };
            let own = browsing.own.as_ref().map(|(address, _)| address);
            match verify(&browsing.secret, service.get_properties()) {
                Some(seed) if Some(&seed) != own => return seed,
                _ => {}
            }
        }
        std::future::pending().await
    }
}

impl Drop for Browsing {
    fn drop(&mut self) {
        if let Some(Ok(said)) = self.own.as_ref().map(|(_, name)| self.daemon.unregister(name)) {
            said.recv_timeout(Duration::from_millis(200)).ok();
        }
        self.daemon.shutdown().ok();
    }
}

/// Gives the address and the name that it is announced under.
fn announce(
    daemon: &ServiceDaemon,
    secret: &ClusterSecret,
    own: &Address,
) -> mdns_sd::Result<(Address, String)> {
    let service = announcement(secret, own, fastrand::u64(..))?;
    let name = service.get_fullname().to_owned();
    daemon.register(service)?;
    Ok((own.clone(), name))
}

/// The name is random: it gives nothing away, and needs no probing for a clash.
fn announcement(
    secret: &ClusterSecret,
    own: &Address,
    random: u64,
) -> mdns_sd::Result<ServiceInfo> {
    let name = format!("cesto-{random:016x}");
    let properties = [
        ("v", DISCOVERY_VERSION.to_string()),
        ("address", own.to_string()),
        ("tag", tag(secret, own).to_string()),
    ];
    let host = format!("{name}.local.");
    let mut service = ServiceInfo::new(SERVICE, &name, &host, (), own.port(), &properties[..])?;
    service.set_requires_probe(false);
    Ok(service.enable_addr_auto())
}

fn verify(secret: &ClusterSecret, properties: &TxtProperties) -> Option<Address> {
    let address = properties.get_property_val_str("address")?.parse().ok()?;
    let given = blake3::Hash::from_hex(properties.get_property_val_str("tag")?).ok()?;
    (given == tag(secret, &address)).then_some(address)
}

/// No frame starts with this text, so neither kind of tag can pass for the other.
fn tag(secret: &ClusterSecret, address: &Address) -> blake3::Hash {
    secret.tag(&[b"cesto discovery ", &[DISCOVERY_VERSION], address.as_str().as_bytes()])
}

#[cfg(test)]
mod tests {
    use mdns_sd::IntoTxtProperties;

    use super::*;

    fn secret(text: &str) -> ClusterSecret {
        ClusterSecret::new(&text.repeat(16)).unwrap()
    }

    #[test]
    fn only_the_same_secret_takes_an_announcement_for_a_seed() {
        let address: Address = "192.0.2.1:7461".parse().unwrap();
        let service = announcement(&secret("a"), &address, 7).unwrap();
        assert_eq!(verify(&secret("a"), service.get_properties()), Some(address));
        assert_eq!(verify(&secret("b"), service.get_properties()), None);
    }

    #[test]
    fn a_tag_vouches_for_one_address() {
        let tag = tag(&secret("a"), &"192.0.2.1:7461".parse().unwrap()).to_string();
        let moved = [("address", "192.0.2.2:7461"), ("tag", &tag)];
        assert_eq!(verify(&secret("a"), &moved[..].into_txt_properties()), None);
    }

    #[test]
    fn an_announcement_of_format_1_is_still_taken() {
        let tag = "a502c8182ca74f4e680205f010115b0a0def6922a18482ee0a79c31e469835fc";
        let golden = [("v", "1"), ("address", "192.0.2.1:7461"), ("tag", tag)];
        assert!(verify(&secret("a"), &golden[..].into_txt_properties()).is_some());
    }
}
