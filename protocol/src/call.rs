//! Named calls: the part of the wire that can grow.
//!
//! ```text
//! call,   on channel 7: method | id | arguments, with their length
//! return, on channel 8: method | id | a result with its length, or a refusal
//! ```
//!
//! A server refuses a call that it does not know or cannot read by its id, and serves the rest of
//! the frame. [`Hello`] asks a server which methods it has. A method's bytes never change once it
//! is released; a new form gets a new name.
//!
//! The first release knows neither channel. It drops such a frame, and refuses it with id 0.

use std::collections::BTreeSet;

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize};

use crate::frame::{self, FrameError};
use crate::request::{Code, Refusal};
use crate::{ClusterSecret, codec};

const CALLS: u8 = 7;
const RETURNS: u8 = 8;
const MAX_FEATURES: usize = 1024;
/// The longest name of a method. A refusal repeats no more of an unknown one.
const NAME_CHARS: usize = 64;

/// The arguments of one kind of call.
pub trait Method: Serialize + DeserializeOwned {
    /// Its name on the wire, and among a server's [features](Abilities::features).
    const NAME: &'static str;
    /// What it returns.
    type Output: Serialize + DeserializeOwned;
}

/// One call of a [`Method`].
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Call {
    #[serde(deserialize_with = "name")]
    method: String,
    id: u64,
    #[serde(deserialize_with = "codec::present")]
    arguments: Bytes,
}

/// The answer to one [`Call`].
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Return {
    #[serde(deserialize_with = "name")]
    method: String,
    id: u64,
    outcome: Result<Bytes, Refusal>,
}

/// What a frame on one of the two channels holds.
#[derive(Debug)]
#[non_exhaustive]
pub struct Batch {
    /// Whether the sender knows the cluster secret.
    pub trusted: bool,
    /// Empty in a frame of returns.
    pub calls: Vec<Call>,
    /// Empty in a frame of calls.
    pub returns: Vec<Return>,
}

/// Asks a server what it can do. Every server but the first release's answers it.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Hello;

/// What a server can do.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Abilities {
    /// Its release, for people. Programs go by the features.
    pub version: String,
    /// The methods that it answers, and the names of any new formats that it reads.
    #[serde(deserialize_with = "features")]
    pub features: BTreeSet<String>,
}

impl Method for Hello {
    const NAME: &'static str = "hello";
    type Output = Abilities;
}

impl Abilities {
    /// Those of a server of this release that has `features`.
    pub fn new(features: &[&str]) -> Self {
        let features = features.iter().map(|&name| name.into()).collect();
        Self { version: env!("CARGO_PKG_VERSION").into(), features }
    }
}

impl Call {
    /// The caller chooses the `id`, and the return repeats it.
    pub fn new<M: Method>(id: u64, arguments: &M) -> Self {
        Self { method: M::NAME.into(), id, arguments: codec::encode(arguments).into() }
    }

    /// The [name](Method::NAME) of its method.
    pub fn method(&self) -> &str {
        &self.method
    }

    /// The id that its caller chose.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// Its arguments, or the refusal for ones that cannot be read.
    pub fn arguments<M: Method>(&self) -> Result<M, Refusal> {
        codec::decode(&self.arguments).map_err(|error| {
            Refusal::new(Code::Invalid, format!("the call {} cannot be read: {error}", M::NAME))
        })
    }

    /// The return that refuses it.
    pub fn refuse(&self, refusal: Refusal) -> Return {
        Return { method: self.method.clone(), id: self.id, outcome: Err(refusal) }
    }

    /// The refusal for a method that this server does not have.
    pub fn unknown(&self) -> Refusal {
        let method = &self.method;
        Refusal::new(Code::Upgrade, format!("this server has no call {method:?}; upgrade it"))
    }
}

impl Return {
    /// Answers the call of `M` that has this `id`.
    pub fn new<M: Method>(id: u64, outcome: Result<M::Output, Refusal>) -> Self {
        let outcome = outcome.map(|output| codec::encode(&output).into());
        Self { method: M::NAME.into(), id, outcome }
    }

    /// The [name](Method::NAME) of the call's method.
    pub fn method(&self) -> &str {
        &self.method
    }

    /// The call's id.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// The same answer to another call, for a server that passes it back.
    pub fn with_id(self, id: u64) -> Self {
        Self { id, ..self }
    }

    /// What came of the call. One that cannot be read may have been served, so it is unavailable.
    pub fn outcome<M: Method>(self) -> Result<M::Output, Refusal> {
        codec::decode(&self.outcome?).map_err(|error| {
            let message = format!("unavailable: the answer to {} cannot be read: {error}", M::NAME);
            Refusal::new(Code::Unavailable, message)
        })
    }
}

impl Batch {
    /// Checks and decodes a frame. `None` if it is on neither channel.
    pub fn open(bytes: &[u8], secret: Option<&ClusterSecret>) -> Result<Option<Self>, FrameError> {
        let Ok(channel @ (CALLS | RETURNS)) = frame::channel_of(bytes) else { return Ok(None) };
        let (trusted, body) = frame::check_tag(bytes, secret)?;
        Ok(Some(match channel {
            CALLS => Self { trusted, calls: frame::decode_body(body)?, returns: Vec::new() },
            _ => Self { trusted, calls: Vec::new(), returns: frame::decode_body(body)? },
        }))
    }
}

/// `calls` in as few frames as the limits allow, tagged if there is a secret.
pub fn call_frames(secret: Option<&ClusterSecret>, calls: &[Call]) -> Vec<Bytes> {
    frame::encode_all(CALLS, secret, calls)
}

/// As [`call_frames`], for returns.
pub fn return_frames(secret: Option<&ClusterSecret>, returns: &[Return]) -> Vec<Bytes> {
    frame::encode_all(RETURNS, secret, returns)
}

/// Borrows the name first, so that a length alone allocates nothing.
fn name<'de, D: Deserializer<'de>>(input: D) -> Result<String, D::Error> {
    Ok(<&str>::deserialize(input)?.chars().take(NAME_CHARS).collect())
}

fn features<'de, D: Deserializer<'de>>(input: D) -> Result<BTreeSet<String>, D::Error> {
    Ok(codec::capped::<_, _, MAX_FEATURES>(input)?.into_iter().collect())
}
