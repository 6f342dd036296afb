//! The one load driver. A key is a number, and its value follows from it, so each read is checked.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::pin::pin;
use std::time::Duration;

use anyhow::{Result, ensure};
use bytes::Bytes;
use futures_util::stream::{FuturesUnordered, StreamExt, TryStreamExt};
use hdrhistogram::Histogram;
use tokio::time::{Instant, interval};

use crate::systems::Client;

const VALUE_BYTES: usize = 1024;
const STEADY_GAP: Duration = Duration::from_millis(1000 / 500);

/// How a run of requests went.
pub struct Run {
    pub failed: u64,
    took: Duration,
    micros: Histogram<u64>,
}

impl Run {
    fn new() -> Result<Self> {
        Ok(Self { failed: 0, took: Duration::ZERO, micros: Histogram::new(3)? })
    }

    fn note(&mut self, since: Instant) -> Result<()> {
        Ok(self.micros.record(since.elapsed().as_micros() as u64)?)
    }

    pub fn per_second(&self) -> f64 {
        self.micros.len() as f64 / self.took.as_secs_f64()
    }

    pub fn ms_at(&self, quantile: f64) -> f64 {
        self.micros.value_at_quantile(quantile) as f64 / 1000.0
    }
}

/// Random, so that no store gains by compression.
pub fn value(key: u64, bytes: usize) -> Bytes {
    let mut value = vec![0; bytes];
    fastrand::Rng::with_seed(key).fill(&mut value);
    value.into()
}

pub async fn write(client: &mut impl Client, key: u64) -> Result<()> {
    client.put(&format!("key-{key:08}"), value(key, VALUE_BYTES)).await
}

pub async fn read(client: &mut impl Client, key: u64) -> Result<()> {
    let found = client.get(&format!("key-{key:08}")).await?;
    ensure!(found == Some(value(key, VALUE_BYTES)), "key {key} did not read back as written");
    Ok(())
}

/// Works through `keys`, with one request in flight for each client. Any failure ends the run.
pub async fn flat_out<C>(
    clients: &mut [C],
    keys: Range<u64>,
    request: impl AsyncFn(&mut C, u64) -> Result<()>,
) -> Result<Run> {
    let (next, run, started) = (Cell::new(keys.start), RefCell::new(Run::new()?), Instant::now());
    let work = async |client: &mut C| {
        while next.get() < keys.end {
            let sent = Instant::now();
            request(client, next.replace(next.get() + 1)).await?;
            run.borrow_mut().note(sent)?;
        }
        anyhow::Ok(())
    };
    let workers: FuturesUnordered<_> = clients.iter_mut().map(&work).collect();
    workers.try_collect::<()>().await?;
    Ok(Run { took: started.elapsed(), ..run.into_inner() })
}

/// Makes 500 requests a second until `event` is over: by turns a write of the next `fresh` key,
/// and a read of a `stored` one. Each is timed from when it was due, however late it left.
pub async fn steady(
    client: &impl Client,
    stored: Range<u64>,
    fresh: &mut u64,
    event: impl Future<Output = Result<()>>,
) -> Result<Run> {
    let (mut run, started, mut event) = (Run::new()?, Instant::now(), pin!(event));
    let (mut schedule, mut in_flight) = (interval(STEADY_GAP), FuturesUnordered::new());
    let (mut over, mut writing) = (false, false);
    while !over || !in_flight.is_empty() {
        tokio::select! {
            ended = &mut event, if !over => over = ended.map(|()| true)?,
            due = schedule.tick(), if !over => {
                writing = !writing;
                *fresh += u64::from(writing);
                let key = if writing { *fresh } else { fastrand::u64(stored.clone()) };
                let mut client = client.clone();
                in_flight.push(async move {
                    let client = &mut client;
                    (due, if writing { write(client, key).await } else { read(client, key).await })
                });
            }
            Some((due, outcome)) = in_flight.next() => {
                run.note(due)?;
                run.failed += u64::from(outcome.inspect_err(|e| eprintln!("failed: {e}")).is_err());
            }
        }
    }
    Ok(Run { took: started.elapsed(), ..run })
}
