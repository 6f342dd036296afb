//! The envelope of everything on the wire: one ZeroMQ frame.
//!
//! ```text
//! version (1) | channel (1) | tagged (1) | tag (32, if tagged) | body
//! ```
//!
//! The body is a sequence of the channel's messages. The tag covers the first three bytes and
//! the body, and is checked before the body is decoded.
//!
//! The messages of a [`Channel`] have no lengths, so one that is unknown would spoil its whole
//! frame. Those channels are therefore closed to new messages, which are [calls](crate::call).

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::codec::{self, DecodeError};
use crate::{ClusterSecret, limits};

/// The format version of frames and of the messages in them.
pub const WIRE_VERSION: u8 = 1;

const HEADER: usize = 3;
const TAG: usize = blake3::OUT_LEN;
/// A frame takes no further message once it is this long, so one large batch delays little else.
const BATCH_BYTES: usize = 256 * 1024;

/// Which kind of message a frame holds. Each direction has its own, so that no frame can be
/// reflected to its sender.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Channel {
    /// [`Request`](crate::request::Request)s, from a client. Raw keys need a tag.
    Request = 0,
    /// [`Response`](crate::request::Response)s, to a client. Never tagged.
    Response = 1,
    /// From a router to a node.
    ToNode = 2,
    /// From a node to a router.
    ToRouter = 3,
    /// Between nodes.
    Peer = 4,
    /// From an admin to a node.
    Admin = 5,
    /// From a node to an admin.
    AdminReply = 6,
}

impl Channel {
    const ALL: [Self; 7] = [
        Self::Request,
        Self::Response,
        Self::ToNode,
        Self::ToRouter,
        Self::Peer,
        Self::Admin,
        Self::AdminReply,
    ];

    fn is_public(self) -> bool {
        matches!(self, Self::Request | Self::Response)
    }
}

/// Why a frame was not opened.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum FrameError {
    /// It is no frame, or one of a later release.
    #[error(transparent)]
    Decode(#[from] DecodeError),
    /// Its tag is missing, or was made with another secret.
    #[error("the cluster secret does not match; give every server and admin the same one")]
    WrongSecret,
}

/// A frame whose header and tag have been checked.
#[derive(Debug, Clone, Copy)]
pub struct Frame<'a> {
    /// What the body holds.
    pub channel: Channel,
    /// Whether the sender knows the cluster secret.
    pub trusted: bool,
    body: &'a [u8],
}

impl<'a> Frame<'a> {
    /// Checks the header, and the tag if there is one.
    pub fn open(bytes: &'a [u8], secret: Option<&ClusterSecret>) -> Result<Self, FrameError> {
        let channel = *Channel::ALL.get(usize::from(channel_of(bytes)?)).ok_or_else(malformed)?;
        let (trusted, body) = check_tag(bytes, secret)?;
        if trusted || channel.is_public() {
            Ok(Self { channel, trusted, body })
        } else {
            Err(FrameError::WrongSecret)
        }
    }

    /// Decodes the body.
    pub fn messages<T: DeserializeOwned>(&self) -> Result<Vec<T>, DecodeError> {
        decode_body(self.body)
    }
}

fn malformed() -> DecodeError {
    DecodeError::Malformed("it is not a Cesto message".into())
}

/// The number of a frame's channel, known or not, if its header is sound.
pub fn channel_of(bytes: &[u8]) -> Result<u8, DecodeError> {
    let &[_, channel, 0 | 1, ..] = bytes else { return Err(malformed()) };
    codec::strip_version(WIRE_VERSION, bytes).map(|_| channel)
}

/// Whether a frame has a tag, and its body. A tag that is wrong is an error.
pub(crate) fn check_tag<'a>(
    bytes: &'a [u8],
    secret: Option<&ClusterSecret>,
) -> Result<(bool, &'a [u8]), FrameError> {
    let (header @ [_, _, tagged], rest) = bytes.split_first_chunk().ok_or_else(malformed)?;
    if *tagged == 0 {
        return Ok((false, rest));
    }
    let (tag, body) = rest.split_first_chunk::<TAG>().ok_or_else(malformed)?;
    match secret {
        Some(secret) if secret.tag(&[header, body]) == *tag => Ok((true, body)),
        _ => Err(FrameError::WrongSecret),
    }
}

pub(crate) fn decode_body<T: DeserializeOwned>(body: &[u8]) -> Result<Vec<T>, DecodeError> {
    #[derive(Deserialize)]
    #[serde(bound = "T: DeserializeOwned")]
    struct Body<T>(
        #[serde(deserialize_with = "codec::capped::<_, _, { limits::MESSAGES_PER_FRAME }>")] Vec<T>,
    );
    codec::decode::<Body<T>>(body).map(|body| body.0)
}

/// One frame that holds all of `messages`, tagged if there is a secret.
pub fn seal<T: Serialize>(
    channel: Channel,
    secret: Option<&ClusterSecret>,
    messages: &[T],
) -> Bytes {
    encode(channel as u8, secret, messages)
}

/// `messages` in as few frames as the limits allow, in order.
pub fn seal_all<T: Serialize>(
    channel: Channel,
    secret: Option<&ClusterSecret>,
    messages: &[T],
) -> Vec<Bytes> {
    encode_all(channel as u8, secret, messages)
}

fn encode<T: Serialize>(channel: u8, secret: Option<&ClusterSecret>, messages: &[T]) -> Bytes {
    let body = HEADER + secret.map_or(0, |_| TAG);
    let mut out = Vec::with_capacity(body + codec::encoded_len(messages));
    out.extend([WIRE_VERSION, channel, secret.is_some().into()]);
    out.resize(body, 0);
    codec::encode_into(messages, &mut out);
    if let Some(secret) = secret {
        let tag = secret.tag(&[&out[..HEADER], &out[body..]]);
        out[HEADER..body].copy_from_slice(tag.as_bytes());
    }
    out.into()
}

pub(crate) fn encode_all<T: Serialize>(
    channel: u8,
    secret: Option<&ClusterSecret>,
    mut messages: &[T],
) -> Vec<Bytes> {
    let mut frames = Vec::new();
    while !messages.is_empty() {
        let mut bytes = 0;
        let fitting = messages.iter().take(limits::MESSAGES_PER_FRAME).take_while(|message| {
            bytes += codec::encoded_len(message);
            bytes <= BATCH_BYTES
        });
        let (batch, rest) = messages.split_at(fitting.count().max(1));
        frames.push(encode(channel, secret, batch));
        messages = rest;
    }
    frames
}

#[cfg(test)]
mod tests {
    use super::*;

    fn secret(text: &str) -> ClusterSecret {
        ClusterSecret::new(&text.repeat(16)).unwrap()
    }

    #[test]
    fn no_bit_of_a_tagged_frame_can_change_unnoticed() {
        let secret = secret("a");
        let frame = seal(Channel::Peer, Some(&secret), &["hello"]);
        let opened = Frame::open(&frame, Some(&secret)).unwrap();
        assert_eq!(opened.messages::<String>().unwrap(), ["hello"]);
        for bit in 0..frame.len() * 8 {
            let mut changed = frame.to_vec();
            changed[bit / 8] ^= 1 << (bit % 8);
            assert!(Frame::open(&changed, Some(&secret)).is_err(), "bit {bit}");
        }
    }

    #[test]
    fn cluster_channels_need_the_right_secret() {
        for sender in [None, Some(&secret("b"))] {
            let frame = seal(Channel::Admin, sender, &[1u8]);
            assert_eq!(
                Frame::open(&frame, Some(&secret("a"))).unwrap_err(),
                FrameError::WrongSecret
            );
        }
    }

    #[test]
    fn a_long_batch_is_split_and_keeps_its_order() {
        let mut messages: Vec<Bytes> = (0..600u32).map(|i| i.to_string().into()).collect();
        messages.insert(300, vec![7; 2 * BATCH_BYTES].into());
        let frames = seal_all(Channel::Request, None, &messages);
        let open = |frame| Frame::open(frame, None).unwrap().messages::<Bytes>().unwrap();
        assert_eq!(frames.len(), 5);
        assert_eq!(frames.iter().flat_map(|frame| open(frame)).collect::<Vec<_>>(), messages);
    }
}
