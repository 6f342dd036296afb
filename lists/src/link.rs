//! Share links: a list's keys and routers as one word that survives a chat or a shell.

use std::fmt;
use std::str::FromStr;

use cesto_protocol::codec::{self, DecodeError};
use cesto_protocol::{Address, Digest};
use data_encoding::BASE32_NOPAD;
use serde::{Deserialize, Serialize};

use crate::keys::Keys;
use crate::{DetailedError, DetailedResult, Error};

/// The format version of share links.
pub const LINK_VERSION: u8 = 1;
/// The most routers in a link.
pub const ROUTERS: usize = 16;
const SCHEME: &str = "cesto:";
/// The most bytes of text that are read as a link.
const LONGEST: usize = 8192;

/// Lets its holder join a list. It is a secret: `Display` writes it, and `Debug` does not.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Link(pub(crate) Capability);

/// What it takes to reach a list: the contents of a [`Link`], which a device stores once it joins.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Capability {
    pub keys: Keys,
    /// Lets the holder create this one list on a router that asks for invites.
    pub permit: Option<Digest>,
    #[serde(deserialize_with = "codec::capped::<_, _, ROUTERS>")]
    pub routers: Vec<Address>,
}

impl Link {
    /// Whether its holder can only look.
    pub fn is_read_only(&self) -> bool {
        self.0.keys.is_read_only()
    }

    /// The routers that it names.
    pub fn routers(&self) -> &[Address] {
        &self.0.routers
    }

    /// Whether it names no router that another machine can reach.
    pub fn is_loopback_only(&self) -> bool {
        self.routers().iter().all(Address::is_loopback)
    }
}

fn checksum(body: &[u8]) -> [u8; 4] {
    let hash = blake3::derive_key("cesto 1 link checksum", body);
    std::array::from_fn(|i| hash[i])
}

/// The text of a link: the scheme, then the bytes and their checksum in base 32.
fn spell(mut bytes: Vec<u8>) -> String {
    bytes.extend(checksum(&bytes));
    format!("{SCHEME}{}", BASE32_NOPAD.encode(&bytes).to_ascii_lowercase())
}

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&spell(codec::encode_versioned(LINK_VERSION, &self.0)))
    }
}

impl fmt::Debug for Capability {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        // The label is part of what a `Link` has printed since the first release.
        f.debug_struct("Ticket").field("routers", &self.routers).finish_non_exhaustive()
    }
}

impl FromStr for Link {
    type Err = Error;

    /// Forgives letter case, line breaks, and the punctuation that a message puts around a link.
    fn from_str(text: &str) -> Result<Self, Error> {
        Ok(parse_link(text)?)
    }
}

/// Reads a link as [`str::parse`] does, for a front end with its own advice on a broken one.
pub fn parse_link(text: &str) -> DetailedResult<Link> {
    let refuse = |cause| DetailedError::BrokenLink { cause };
    if text.len() > LONGEST {
        return Err(refuse("this is too long for a share link"));
    }
    let text: String = text.split_whitespace().collect::<String>().to_ascii_uppercase();
    let letters = text
        .trim_matches(|c: char| !c.is_alphanumeric())
        .strip_prefix(&SCHEME.to_ascii_uppercase())
        .ok_or_else(|| refuse("this is not a share link, which starts with \"cesto:\""))?;
    let bytes = BASE32_NOPAD.decode(letters.as_bytes()).unwrap_or_default();
    let (body, _) = bytes
        .split_last_chunk()
        .filter(|(body, sum)| checksum(body) == **sum)
        .ok_or_else(|| refuse("the link is cut short or mistyped: its checksum is wrong"))?;
    codec::decode_versioned(LINK_VERSION, body).map(Link).map_err(|error| match error {
        DecodeError::Newer { .. } => {
            Error::Upgrade(format!("cannot read the link: {error}")).into()
        }
        DecodeError::Malformed(_) => refuse("the link holds no list"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn link() -> Link {
        let routers = vec!["shop.example:7460".parse().unwrap(), "[::1]:80".parse().unwrap()];
        let keys = Keys::Write { secret: [7; 32] };
        Link(Capability { keys, permit: Some(Digest([9; 16])), routers })
    }

    #[test]
    fn a_link_survives_capitals_line_breaks_and_quotes() {
        let text = link().to_string();
        let wrapped = format!(" <{}\r\n  {}>.\n", &text[..40], &text[40..]);
        for typed in [text.to_uppercase(), wrapped, text] {
            assert_eq!(typed.parse(), Ok(link()));
        }
    }

    #[test]
    fn every_cut_and_every_wrong_letter_is_refused_by_the_checksum() {
        let text = link().to_string();
        for at in SCHEME.len() + 1..text.len() {
            let other = if &text[at..=at] == "a" { "b" } else { "a" };
            for broken in [text[..at].into(), [&text[..at], other, &text[at + 1..]].concat()] {
                let error = broken.parse::<Link>().unwrap_err().to_string();
                assert!(error.contains("checksum") && !error.contains(&text[6..14]), "{error}");
            }
        }
    }

    #[test]
    fn other_text_is_no_link() {
        for typed in ["", "cesto:", "https://shop.example", "é", &"a".repeat(100_000)] {
            assert!(matches!(typed.parse::<Link>(), Err(Error::Input(_))));
        }
        assert!(matches!(spell(vec![LINK_VERSION, 9]).parse::<Link>(), Err(Error::Input(_))));
    }

    #[test]
    fn a_newer_link_asks_for_an_upgrade() {
        assert!(matches!(spell(vec![LINK_VERSION + 1]).parse::<Link>(), Err(Error::Upgrade(_))));
    }

    #[test]
    fn debug_output_holds_no_key() {
        let shown = format!("{:?}", link());
        assert_eq!(shown, "Link(Ticket { routers: [shop.example:7460, [::1]:80], .. })");
    }
}
