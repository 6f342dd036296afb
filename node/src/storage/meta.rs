//! The few facts that a node keeps about itself, each with a version and a checksum.

use cesto_common::codec::{self, DecodeError};
use cesto_common::members::{DiskId, Members, NodeName};
use cesto_common::{Digest, PartitionSet};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::layout::VALUE_VERSION;
use super::{RecordStore, Space};

/// Something kept in [`Space::Meta`].
pub trait Meta: Serialize + DeserializeOwned {
    const KEY: &'static str;
}

/// Written once the node belongs to a cluster, so a refused start leaves the folder free.
#[derive(Serialize, Deserialize)]
pub struct Identity {
    pub name: NodeName,
    pub disk: DiskId,
    pub secret: Digest,
    pub table: Members,
}

impl Meta for Identity {
    const KEY: &'static str = "identity";
}

/// The partitions that the node has caught up on.
#[derive(Default, Serialize, Deserialize)]
pub struct Held(pub PartitionSet);

impl Meta for Held {
    const KEY: &'static str = "held";
}

impl RecordStore {
    pub fn load_meta<T: Meta>(&self) -> Result<Option<T>, DecodeError> {
        let stored = self.buffer.get(Space::Meta, T::KEY.as_bytes());
        let Some(bytes) = stored.map_err(|error| DecodeError::Malformed(error.to_string()))? else {
            return Ok(None);
        };
        match bytes.split_last_chunk() {
            Some((body, sum)) if Digest::of(&[body]).0 == *sum => {
                codec::decode_versioned(VALUE_VERSION, body).map(Some)
            }
            _ => Err(DecodeError::Malformed(format!("its {} fails its checksum", T::KEY))),
        }
    }

    pub fn save_meta<T: Meta>(&mut self, value: &T) {
        let mut bytes = codec::encode_versioned(VALUE_VERSION, value);
        bytes.extend(Digest::of(&[&bytes]).0);
        self.buffer.set(Space::Meta, T::KEY.into(), Some(bytes.into()));
    }
}
