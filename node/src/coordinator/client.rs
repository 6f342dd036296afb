//! Whoever waits for the answer to a request.

use cesto_common::call::Return;
use cesto_common::machine::{Link, Served, Time};
use cesto_common::request::{Code, Outcome, Refusal, Reply, Request, Response};
use cesto_common::routing::ToRouter;

use crate::message::Forward;
use crate::outbox::{Item, Outbox};

/// Who sent a request, which decides the form of its answer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Direct,
    Router,
    /// A node that does not own the key, with a [`Forward`].
    Node,
}

/// Where the answer to one request goes, and in which form.
pub struct Client {
    link: Link,
    pub origin: Origin,
    id: u64,
    kind: &'static str,
    pub asked_at: Time,
    /// An owner was asked to do this write, and may yet.
    pub may_take_effect: bool,
}

impl Client {
    pub fn new(now: Time, link: Link, origin: Origin, request: &Request) -> Self {
        let (id, kind) = (request.id, Served::kind_of(&request.op));
        Self { link, origin, id, kind, asked_at: now, may_take_effect: false }
    }

    pub fn answer(self, now: Time, out: &mut Outbox, outcome: Outcome) {
        // Every other refusal promises that nothing was done.
        let outcome = outcome.map_err(|refusal| match self.may_take_effect {
            true => Refusal { code: Code::Unavailable, ..refusal },
            false => refusal,
        });
        if self.origin != Origin::Node {
            out.observe(Served::new(self.kind, &outcome, now.saturating_sub(self.asked_at)));
        }
        if let Ok(Reply::Found(found)) = &outcome {
            out.count_read_bytes(found.values.iter().map(|value| value.len()).sum());
        }
        let id = self.id;
        let item = match self.origin {
            Origin::Direct => Item::Client(Response { id, outcome }),
            Origin::Router => Item::Router(ToRouter::Response(Response { id, outcome })),
            Origin::Node => Item::Return(Return::new::<Forward>(id, outcome)),
        };
        out.push(self.link, item);
    }
}
