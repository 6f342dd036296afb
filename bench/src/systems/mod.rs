//! The stores under test. Each runs three replicas on loopback, and fsyncs before it answers.

mod cesto;
mod etcd;
mod redis;

use anyhow::Result;
use bytes::Bytes;

pub use self::cesto::Cesto;
pub use self::etcd::Etcd;
pub use self::redis::Redis;
use crate::lab::Server;

/// A running store that the benchmark can measure.
pub trait System {
    type Client: Client;

    /// One client for each request in flight. They share a connection where the protocol lets
    /// requests overtake each other.
    async fn clients(&self, count: usize) -> Result<Vec<Self::Client>>;

    fn replicas(&self) -> &[Server];

    /// The peak resident memory of the largest replica.
    fn peak_mib(&self) -> Result<f64> {
        self.replicas().iter().try_fold(0.0, |most, server| Ok(server.peak_mib()?.max(most)))
    }
}

/// A store's connection, as the load driver uses it.
pub trait Client: Clone {
    /// Returns once at least two replicas have the value.
    async fn put(&mut self, key: &str, value: Bytes) -> Result<()>;

    async fn get(&mut self, key: &str) -> Result<Option<Bytes>>;
}
