//! Whoever waits for the answer to a request.

use cesto_common::machine::{Link, Served, Time};
use cesto_common::request::{Outcome, Reply, Request, Response};
use cesto_common::routing::ToRouter;

use crate::outbox::{Item, Outbox};

pub struct Client {
    link: Link,
    is_router: bool,
    id: u64,
    kind: &'static str,
    pub asked_at: Time,
}

impl Client {
    pub fn new(now: Time, link: Link, is_router: bool, request: &Request) -> Self {
        Self { link, is_router, id: request.id, kind: Served::kind_of(&request.op), asked_at: now }
    }

    pub fn answer(self, now: Time, out: &mut Outbox, outcome: Outcome) {
        out.observe(Served::new(self.kind, &outcome, now.saturating_sub(self.asked_at)));
        if let Ok(Reply::Found(found)) = &outcome {
            out.weigh(found.values.iter().map(|value| value.len()).sum());
        }
        let response = Response { id: self.id, outcome };
        let item = if self.is_router {
            Item::Router(ToRouter::Response(response))
        } else {
            Item::Client(response)
        };
        out.push(self.link, item);
    }
}
