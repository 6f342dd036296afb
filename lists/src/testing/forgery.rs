//! Puts that a link's holder can sign, but that no device of this release would make.

use bytes::Bytes;
use cesto_protocol::request::Put;
use cesto_protocol::{Digest, Key};

use crate::keys::{Keys, Rotation};
use crate::list::{Fact, Replica};
use crate::seal::{self, Contents};
use crate::{Link, Random};

/// A put that makes `value` one more sibling of the list that `link` can edit.
pub fn put_any_bytes(link: &Link, value: Bytes) -> (Key, Put) {
    let keys = &link.0.keys;
    (keys.storage_key(), Put::signed(&keys.signer().unwrap(), Bytes::new(), value))
}

/// A put by which the list of `link` claims to be the list of `victim`, rotated. The claim lacks
/// the victim's signature.
pub fn claim_to_succeed(link: &Link, victim: &Link, random: &dyn Random) -> (Key, Put) {
    let keys = &link.0.keys;
    let mut claim = Rotation::new(&Keys::generate(random).signer().unwrap(), keys.public());
    claim.from = victim.0.keys.public();
    let mut replica = Replica::new(Digest::default(), random);
    replica.add_facts([Fact::Rotation(claim.into())], random);
    put_any_bytes(link, seal::seal(keys, &Contents::Open(replica.list()), random))
}
