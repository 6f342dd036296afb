//! The thread that waits for the disk: it commits batches, and reopens a store that has failed.

use std::io;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use tokio::sync::mpsc::{Receiver, channel};

use super::start::{StartError, start_node};
use crate::config::{Config, Exit};
use crate::node::Node;
use crate::storage::engine::{DataFolder, OpenError};
use crate::storage::{Batch, Storage};

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// A store that fails within this time of its recovery has not really recovered.
const PROBATION: Duration = Duration::from_secs(60);
/// Such failures in a row after which the log says what else to try.
const RELAPSES: u32 = 5;
/// One commit, and a recovery behind it.
const JOBS: usize = 2;

/// What the disk thread is asked to do.
enum Job {
    Commit(Arc<Batch>),
    Recover,
}

/// What came of a [`Job`].
pub enum Done {
    Committed(io::Result<()>),
    /// The node that takes the failed one's place.
    Recovered(Result<Box<Node>, Exit>),
}

/// The driver's handle on the disk thread.
pub struct DiskThread {
    jobs: mpsc::SyncSender<Job>,
    done: Receiver<Done>,
    committing: bool,
    recovering: bool,
    /// Batches committed since the start.
    pub commits: u64,
    /// Times that the store has failed.
    pub failures: u64,
}

impl DiskThread {
    pub fn spawn(config: Config, folder: Arc<DataFolder>) -> io::Result<Self> {
        let ((jobs, queue), (report, done)) = (mpsc::sync_channel(JOBS), channel(JOBS));
        let mut recovery = Recovery { pause: FIRST_PAUSE, relapses: 0, recovered_at: None };
        thread::Builder::new().name("commit".into()).spawn(move || {
            for job in queue {
                let done = match job {
                    Job::Commit(batch) => Done::Committed(folder.commit(&batch)),
                    Job::Recover => Done::Recovered(recovery.run(&config, &folder).map(Box::new)),
                };
                report.blocking_send(done).ok();
            }
        })?;
        Ok(Self { jobs, done, committing: false, recovering: false, commits: 0, failures: 0 })
    }

    pub fn commit(&mut self, batch: Arc<Batch>) {
        self.committing = true;
        self.jobs.send(Job::Commit(batch)).expect("the thread outlives its handle");
    }

    /// Starts a recovery, unless one is under way.
    pub fn recover(&mut self) {
        if !std::mem::replace(&mut self.recovering, true) {
            self.failures += 1;
            self.jobs.send(Job::Recover).expect("the thread outlives its handle");
        }
    }

    pub fn is_committing(&self) -> bool {
        self.committing
    }

    /// The end of the oldest job. Cancel safe.
    pub async fn done(&mut self) -> Done {
        let done = self.done.recv().await.expect("the thread outlives its handle");
        match &done {
            Done::Committed(result) => {
                self.committing = false;
                self.commits += u64::from(result.is_ok());
            }
            Done::Recovered(_) => self.recovering = false,
        }
        done
    }
}

/// Paces the attempts to reopen a store that has failed.
struct Recovery {
    pause: Duration,
    relapses: u32,
    recovered_at: Option<Instant>,
}

impl Recovery {
    /// Tries until the store opens, or shows that it never will.
    fn run(&mut self, config: &Config, folder: &Arc<DataFolder>) -> Result<Node, Exit> {
        if self.recovered_at.is_some_and(|at| at.elapsed() < PROBATION) {
            self.relapses += 1;
        } else {
            (self.pause, self.relapses) = (FIRST_PAUSE, 0);
        }
        if self.relapses == RELAPSES {
            tracing::error!(
                "the store keeps failing; if its disk has room and works, its files are damaged: \
                 stop the node, move the data folder away, and start it with the same name and a \
                 --seed"
            );
        }
        let mut told = String::new();
        let node = loop {
            thread::sleep(self.pause);
            self.pause = LONGEST_PAUSE.min(self.pause * 2);
            let cause = match folder.reopen().map(|()| start_node(config, folder.clone())) {
                Ok(Ok(node)) => break node,
                Ok(Err(StartError::Exit(exit))) => return Err(exit),
                Err(OpenError::Damaged(cause)) => return Err(Exit::Unreadable(cause)),
                Ok(Err(error)) => error.to_string(),
                Err(error) => error.to_string(),
            };
            if cause != told {
                tracing::error!(cause, "cannot reopen the store yet; still trying");
                told = cause;
            }
        };
        self.recovered_at = Some(Instant::now());
        tracing::warn!("the store is open again, and the node is back in service");
        Ok(node)
    }
}
