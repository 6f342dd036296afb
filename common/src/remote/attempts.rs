//! One call's attempts: whom to ask next, how long to wait, and when to give up.

use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use super::CallError;
use super::switchboard::{Heard, Line};
use crate::limits;
use crate::request::{Code, Op, Refusal, Reply, Request};

/// For an answer, before the next address is asked too. Doubles with each round of them all.
const PATIENCE: Duration = Duration::from_millis(750);
/// A slow uplink, so that a large put is not sent again while it is still leaving.
const BYTES_PER_SECOND: f64 = 500_000.0;
const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(640);

/// What is known of one address.
#[derive(Clone)]
enum Standing {
    Unheard,
    Busy(Refusal),
    Unavailable(Refusal),
    Unreachable(String),
}

pub(super) struct Attempts<'a> {
    line: Line<'a>,
    request: Request,
    standings: Vec<Standing>,
    silences: usize,
    pause: Duration,
}

impl<'a> Attempts<'a> {
    pub fn new(line: Line<'a>, request: Request) -> Self {
        let standings = vec![Standing::Unheard; line.addresses().len()];
        Self { line, request, standings, silences: 0, pause: FIRST_PAUSE }
    }

    pub async fn run(&mut self) -> Result<Reply, CallError> {
        let mut turn = self.line.preferred();
        while let Some(server) = self.next_hope(turn) {
            self.line.send(server, self.request.clone());
            if let Op::Put(put) = &mut self.request.op {
                put.retry = true;
            }
            if let Some(outcome) = self.listen(server).await {
                return outcome;
            }
            turn = server + 1;
            self.line.pass_over(server);
        }
        Err(self.failure())
    }

    /// The first address from `turn` on that has not failed. While the call waits for a silent one
    /// anyway, those that could not be reached get further turns: they may be back.
    fn next_hope(&self, turn: usize) -> Option<usize> {
        let count = self.standings.len();
        let is_waiting = self.standings.iter().any(|s| matches!(s, Standing::Unheard));
        (turn..turn + count).map(|server| server % count).find(|&server| {
            match self.standings[server] {
                Standing::Unheard | Standing::Busy(_) => true,
                Standing::Unreachable(_) => is_waiting,
                Standing::Unavailable(_) => false,
            }
        })
    }

    /// Waits until it is time for another attempt. A late answer to an earlier one counts too.
    async fn listen(&mut self, asked: usize) -> Option<Result<Reply, CallError>> {
        let mut until = Instant::now() + self.patience();
        let mut silent = true;
        while let Ok((server, heard)) = timeout_at(until, self.line.hear()).await {
            let mut pause = Duration::ZERO;
            self.standings[server] = match heard {
                Heard::Answer(Ok(reply)) => {
                    self.line.prefer(server);
                    return Some(Ok(reply));
                }
                Heard::Answer(Err(refusal)) => match refusal.code {
                    Code::Busy => {
                        pause = self.back_off();
                        Standing::Busy(refusal)
                    }
                    Code::Unavailable => Standing::Unavailable(refusal),
                    _ => return Some(Err(refusal.into())),
                },
                Heard::Unreachable(cause) => Standing::Unreachable(cause),
                Heard::Disconnected => Standing::Unheard,
            };
            if server == asked {
                if pause.is_zero() {
                    return None;
                }
                (until, silent) = (Instant::now() + pause, false);
            }
        }
        self.silences += usize::from(silent);
        None
    }

    fn patience(&self) -> Duration {
        let expected = match &self.request.op {
            Op::Get(get) => Duration::from_millis(get.wait_ms.min(limits::WAIT_MS).into()),
            Op::Put(put) => Duration::from_secs_f64(put.value.len() as f64 / BYTES_PER_SECOND),
            _ => Duration::ZERO,
        };
        expected + PATIENCE * (1 << (self.silences / self.standings.len()).min(4))
    }

    /// Jittered, so that the clients that were turned away together do not return together.
    fn back_off(&mut self) -> Duration {
        let pause = self.pause.mul_f64(0.5 + fastrand::f64());
        self.pause = (self.pause * 2).min(LONGEST_PAUSE);
        pause
    }

    /// What to report if there is no further attempt. A server's own word says most.
    pub fn failure(&self) -> CallError {
        let mut causes = Vec::new();
        for (address, standing) in self.line.addresses().iter().zip(&self.standings) {
            match standing {
                Standing::Busy(refusal) | Standing::Unavailable(refusal) => {
                    return refusal.clone().into();
                }
                Standing::Unreachable(cause) => causes.push(format!("{address} ({cause})")),
                Standing::Unheard => causes.push(format!("{address} (no answer in time)")),
            }
        }
        if causes.is_empty() {
            causes.push("no address was given".into());
        }
        CallError::Unreachable(causes.join(", "))
    }
}
