//! Asks the running servers how they are, as a router and a client would.

use std::time::Duration;

use cesto_common::frame::{self, Channel, Frame};
use cesto_common::machine::Link;
use cesto_common::members::{Members, Phase};
use cesto_common::remote::{Remote, within};
use cesto_common::request::{Get, Op};
use cesto_common::routing::{ToNode, ToRouter};
use cesto_common::server::Layout;
use cesto_common::transport::{Endpoint, Event};
use cesto_common::{Address, ClusterSecret, Key};
use tokio::time::{sleep, timeout};

const POLL: Duration = Duration::from_millis(20);
const PATIENCE: Duration = Duration::from_secs(1);
/// A join that moves much data takes longer, and the cluster serves meanwhile.
const SETTLE: Duration = Duration::from_secs(10);

/// Returns once the nodes have found each other and a read goes through the router.
pub async fn until_serving(layout: &Layout, secret: &ClusterSecret) {
    let is_settled = |table: Members| {
        layout.nodes.keys().all(|name| phase(&table, name).is_some_and(|p| p == Phase::Active))
    };
    let settled = async {
        for address in layout.nodes.values() {
            while !table_of(address, secret).await.is_some_and(is_settled) {
                sleep(POLL).await;
            }
        }
    };
    let _ = timeout(SETTLE, settled).await;
    let router = Remote::new(vec![layout.router.clone()], Some(secret.clone()));
    let read = || router.call(Key::List([0; 32]), Op::Get(Get::default()), within(PATIENCE));
    while read().await.is_err() {
        sleep(POLL).await;
    }
}

/// Whether another node knows that `name` is no member any more.
pub async fn has_left(name: &str, layout: &Layout, secret: &ClusterSecret) -> bool {
    for address in layout.nodes.values() {
        let table = table_of(address, secret).await;
        if table.is_some_and(|table| phase(&table, name) == Some(Phase::Gone)) {
            return true;
        }
    }
    false
}

fn phase(table: &Members, name: &str) -> Option<Phase> {
    table.iter().find(|member| member.name.as_str() == name).map(|member| member.phase)
}

/// The member table of the node at `address`, if it is serving.
async fn table_of(address: &Address, secret: &ClusterSecret) -> Option<Members> {
    let mut endpoint = Endpoint::unbound();
    let ping = frame::seal(Channel::ToNode, Some(secret), &[ToNode::Ping(None)]);
    endpoint.send(Link::Outbound(address.clone()), ping);
    let Event::Frame(_, pong) = timeout(PATIENCE, endpoint.next_event()).await.ok()? else {
        return None;
    };
    match Frame::open(&pong, Some(secret)).ok()?.messages().ok()?.pop()? {
        ToRouter::Pong { serving: true, table, .. } => table,
        _ => None,
    }
}
