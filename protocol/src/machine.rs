//! The seam between protocol code, which does no I/O, and what runs it.
//!
//! A driver hands a [`Machine`] frames and the time, and sends the frames that come out. The
//! tokio drivers do that over ZeroMQ; the simulator does it over a faulty network in memory.

use std::net::IpAddr;
use std::time::Duration;

use bytes::Bytes;

use crate::Address;
use crate::request::{Code, Op, Outcome, Reply};

/// How often a driver calls [`Machine::tick`].
pub const TICK: Duration = Duration::from_millis(25);

/// Time since the machine started, from a clock that never goes back.
pub type Time = Duration;

/// A connection that someone made to us, and the ZeroMQ envelope that a frame came under.
///
/// One connection is many callers if it varies its envelope, as a proxy does. A limit for each
/// connection must therefore count by [`Link::without_envelope`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Caller {
    /// The low 40 bits number the connection, and the others its envelope: 0 if there is none.
    /// Never used for two connections.
    pub connection: u64,
    /// Where it comes from.
    pub ip: IpAddr,
}

/// Where a frame came from, or is to go. A reply goes back on the link of its request.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Link {
    /// A connection to our ROUTER socket.
    Inbound(Caller),
    /// Our DEALER socket to this address, connected on demand.
    Outbound(Address),
}

impl Caller {
    /// How many numbers there are for connections.
    #[doc(hidden)]
    pub const CONNECTIONS: u64 = 1 << 40;
    /// How many there are for the envelopes of each.
    #[doc(hidden)]
    pub const ENVELOPES: u32 = 1 << 24;

    #[doc(hidden)]
    pub fn envelope(self) -> u32 {
        (self.connection / Self::CONNECTIONS) as u32
    }

    #[doc(hidden)]
    pub fn under(self, envelope: u32) -> Self {
        let envelope = u64::from(envelope) * Self::CONNECTIONS;
        Self { connection: envelope + self.connection % Self::CONNECTIONS, ..self }
    }
}

impl Link {
    /// The same for every frame on one connection. A reply must not be sent on it.
    pub fn without_envelope(&self) -> Self {
        match self {
            Self::Inbound(caller) => Self::Inbound(caller.under(0)),
            Self::Outbound(_) => self.clone(),
        }
    }
}

/// A synchronous state machine. Frames may be lost, late, repeated or out of order.
pub trait Machine {
    /// Takes in one frame, which may be any bytes at all.
    fn receive(&mut self, now: Time, from: Link, frame: &[u8]);

    /// Lets time pass.
    fn tick(&mut self, now: Time);

    /// The frames to send. Called after a burst of input, so that replies share frames.
    fn flush(&mut self, now: Time) -> Vec<(Link, Bytes)>;
}

/// One answered request, for metrics.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Served {
    /// `get`, `wait` (a get that may wait), `put`, `delete` or `addresses`.
    pub kind: &'static str,
    /// Why it was refused, if it was.
    pub refused: Option<Code>,
    /// How many values a read returned.
    pub siblings: Option<usize>,
    /// From its arrival to its answer.
    pub took: Duration,
}

impl Served {
    /// The [`kind`](Self::kind) of `op`.
    pub fn kind_of(op: &Op) -> &'static str {
        match op {
            Op::Get(get) if get.wait_ms > 0 => "wait",
            Op::Get(_) => "get",
            Op::Put(_) => "put",
            Op::Delete(_) => "delete",
            Op::Addresses => "addresses",
        }
    }

    /// Describes a request that ended in `outcome`.
    pub fn new(kind: &'static str, outcome: &Outcome, took: Duration) -> Self {
        let siblings = match outcome {
            Ok(Reply::Found(found)) => Some(found.values.len()),
            _ => None,
        };
        Self { kind, refused: outcome.as_ref().err().map(|refusal| refusal.code), siblings, took }
    }
}
