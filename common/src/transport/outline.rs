//! What the transport reads of a [frame](crate::frame) without opening it.
//!
//! It only decides what to give up first when room is short, so it need not be checked.

use crate::frame;

/// What the transport reads of a frame: its header and its count of messages.
pub(super) struct Outline {
    pub tagged: bool,
    /// How many messages it holds.
    pub messages: usize,
}

impl Outline {
    /// Bytes that are no frame count as one message, since they get one refusal.
    pub fn of(bytes: &[u8]) -> Self {
        let Ok(_) = frame::channel_of(bytes) else { return Self { tagged: false, messages: 1 } };
        let tagged = bytes[2] == 1;
        let messages = match bytes.get(3 + usize::from(tagged) * blake3::OUT_LEN..) {
            Some(&[count @ ..=250, ..]) => count.into(),
            Some(&[251, low, high, ..]) => u16::from_le_bytes([low, high]).into(),
            _ => 1,
        };
        Self { tagged, messages }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frame::Channel;
    use crate::{ClusterSecret, limits};

    #[test]
    fn it_agrees_with_every_frame_that_is_sealed() {
        let secret = ClusterSecret::new(&"s".repeat(16)).unwrap();
        for secret in [None, Some(&secret)] {
            for count in 0..=limits::MESSAGES_PER_FRAME {
                let outline =
                    Outline::of(&frame::seal(Channel::Request, secret, &vec![7u8; count]));
                assert_eq!((outline.tagged, outline.messages), (secret.is_some(), count));
            }
        }
    }
}
