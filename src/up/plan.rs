//! Which servers to run, and on which ports. A node keeps its port for as long as that is free.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::ops::Range;

use anyhow::{Context, bail};
use cesto_common::Address;
use cesto_common::server::Layout;
use cesto_common::transport::BindError;

const DEFAULT_NODES: usize = 3;
/// Below the ports that the system gives to outgoing connections, so that none takes the port of
/// a node while it restarts.
const NODE_PORTS: Range<u16> = 20_000..32_000;

/// Checks that the router can listen on `listen`, and fills in a port if that is 0.
pub async fn claim_listen(listen: &Address) -> anyhow::Result<Address> {
    let bound = tokio::net::TcpListener::bind(listen.as_str()).await;
    let local = bound.and_then(|listener| listener.local_addr());
    Ok(listen.with_port(local.map_err(|cause| BindError::new(listen, cause))?.port()))
}

pub fn layout(last: Option<Layout>, count: Option<u8>, listen: &Address) -> anyhow::Result<Layout> {
    let known = last.map(|layout| layout.nodes).unwrap_or_default();
    let unchanged = if known.is_empty() { DEFAULT_NODES } else { known.len() };
    let count = count.map_or(unchanged, usize::from);
    if count < known.len() {
        bail!(
            "this cluster has {} nodes; start it with all of them, and take one out with `cesto \
             admin leave NAME`, or choose another folder with --data",
            known.len()
        );
    }
    let new_names = (1..).map(|n| format!("node-{n}")).filter(|name| !known.contains_key(name));
    let mut nodes = BTreeMap::new();
    // Held until all are chosen, so that no port is chosen twice.
    let mut held = Vec::new();
    for name in known.keys().cloned().chain(new_names).take(count) {
        let others = std::iter::repeat_with(|| fastrand::u16(NODE_PORTS)).take(1000);
        let listener = (known.get(&name).map(Address::port).into_iter().chain(others))
            .filter(|&port| port != listen.port())
            .find_map(|port| TcpListener::bind((Ipv4Addr::LOCALHOST, port)).ok())
            .context("no port on 127.0.0.1 is free for a node; check that loopback is up")?;
        nodes.insert(name, listener.local_addr()?.into());
        held.push(listener);
    }
    Ok(Layout { router: from_here(listen), nodes })
}

fn from_here(listen: &Address) -> Address {
    match listen.is_wildcard() {
        true => SocketAddr::from((Ipv4Addr::LOCALHOST, listen.port())).into(),
        false => listen.clone(),
    }
}
