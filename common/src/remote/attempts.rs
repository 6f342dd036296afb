//! One call's attempts: whom to ask next, how long to wait, and when to give up.

use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use super::error::CallError;
use super::ledger::Event;
use super::multiplexer::Call;
use crate::limits;
use crate::request::{Code, Op, Refusal, Reply, Request};

/// For an answer, before the next address is asked too. From the third round of them all, it
/// doubles with each.
const PATIENCE: Duration = Duration::from_millis(750);
/// A slow uplink, so that a large put is not sent again while it is still leaving.
const BYTES_PER_SECOND: f64 = 500_000.0;
const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(640);
/// How long a write goes on asking servers that find no quorum. A fault is often over by then, or
/// the nodes have found a way round it.
const PERSISTENCE: Duration = Duration::from_secs(5);
/// Between two rounds of such servers.
const QUORUM_PAUSE: Duration = Duration::from_millis(200);

/// What is known of one address.
#[derive(Clone)]
enum ServerState {
    /// With the last trouble on its connection, if there was any.
    Unheard(Option<String>),
    Busy(Refusal),
    Unavailable(Refusal),
    Unreachable(String),
}

/// The retries and failover of one call.
pub(super) struct Attempts<'a> {
    call: Call<'a>,
    request: Request,
    states: Vec<ServerState>,
    silences: usize,
    pause: Duration,
    began: Instant,
    /// A refusal after which no further attempt is made.
    refusal: Option<Refusal>,
}

impl<'a> Attempts<'a> {
    pub fn new(call: Call<'a>, request: Request) -> Self {
        let states = vec![ServerState::Unheard(None); call.addresses().len()];
        let began = Instant::now();
        Self { call, request, states, silences: 0, pause: FIRST_PAUSE, began, refusal: None }
    }

    pub async fn run(&mut self) -> Result<Reply, CallError> {
        let mut turn = self.call.preferred();
        while let Some(server) = self.next_server(turn) {
            self.call.send(server, self.request.clone());
            if let Op::Put(put) = &mut self.request.op {
                put.retry = true;
            }
            if let Some(reply) = self.listen(server).await {
                return Ok(reply);
            }
            if self.refusal.is_some() {
                break;
            }
            turn = server + 1;
            self.call.pass_over(server);
        }
        self.await_open_attempts().await.ok_or_else(|| self.failure())
    }

    /// The first address from `turn` on that has not failed. While the call goes on anyway, those
    /// that could not be reached get further turns: they may be back.
    fn next_server(&self, turn: usize) -> Option<usize> {
        let count = self.states.len();
        let persists = self.persists();
        let goes_on = persists || self.states.iter().any(|s| matches!(s, ServerState::Unheard(_)));
        (turn..turn + count).map(|server| server % count).find(|&server| {
            match self.states[server] {
                ServerState::Unheard(_) | ServerState::Busy(_) => true,
                ServerState::Unreachable(_) => goes_on,
                ServerState::Unavailable(_) => persists,
            }
        })
    }

    /// Whether a server has found no quorum, and is to be asked again.
    fn persists(&self) -> bool {
        let lacks_quorum = self.states.iter().any(|s| matches!(s, ServerState::Unavailable(_)));
        lacks_quorum && self.is_write() && self.began.elapsed() < PERSISTENCE
    }

    fn is_write(&self) -> bool {
        matches!(self.request.op, Op::Put(_) | Op::Delete(_))
    }

    /// Waits until it is time for another attempt. A late answer to an earlier one counts too.
    async fn listen(&mut self, asked: usize) -> Option<Reply> {
        let mut until = Instant::now() + self.patience();
        let mut silent = true;
        while let Ok((server, event)) = timeout_at(until, self.call.next_event()).await {
            let ends_attempt = server == asked && !matches!(event, Event::Trouble(_));
            if let Some(reply) = self.note(server, event) {
                return Some(reply);
            }
            if self.refusal.is_some() {
                return None;
            }
            if ends_attempt {
                let pause = self.pause_after(server);
                if pause.is_zero() {
                    return None;
                }
                (until, silent) = (Instant::now() + pause, false);
            }
        }
        self.silences += usize::from(silent);
        None
    }

    /// Gives a write's open attempts a last while: one may succeed, or all turn out to be refused.
    async fn await_open_attempts(&mut self) -> Option<Reply> {
        let until = Instant::now() + self.patience();
        while self.is_write() && self.call.expects_news() {
            let (server, event) = timeout_at(until, self.call.next_event()).await.ok()?;
            if let Some(reply) = self.note(server, event) {
                return Some(reply);
            }
        }
        None
    }

    /// Takes in news from a server, and gives the reply if that is what it is.
    fn note(&mut self, server: usize, event: Event) -> Option<Reply> {
        self.states[server] = match event {
            Event::Answer(Ok(reply)) => {
                self.call.prefer(server);
                return Some(reply);
            }
            Event::Answer(Err(refusal)) => match refusal.code {
                Code::Busy => ServerState::Busy(refusal),
                Code::Unavailable => ServerState::Unavailable(refusal),
                _ => {
                    self.refusal.get_or_insert(refusal);
                    return None;
                }
            },
            Event::Unreachable(cause) => ServerState::Unreachable(cause),
            Event::Disconnected => ServerState::Unheard(None),
            Event::Trouble(trouble) => ServerState::Unheard(Some(trouble)),
        };
        None
    }

    /// How long to wait for the next attempt, now that the one at `server` has failed.
    fn pause_after(&mut self, server: usize) -> Duration {
        let next = self.next_server(server + 1).map(|next| &self.states[next]);
        match (&self.states[server], next) {
            (ServerState::Busy(_), _) => self.back_off(),
            (_, Some(ServerState::Unavailable(_))) => {
                QUORUM_PAUSE.mul_f64(1.0 + fastrand::f64() / 2.0)
            }
            _ => Duration::ZERO,
        }
    }

    fn patience(&self) -> Duration {
        let expected = match &self.request.op {
            Op::Get(get) => Duration::from_millis(get.wait_ms.min(limits::WAIT_MS).into()),
            Op::Put(put) => Duration::from_secs_f64(put.value.len() as f64 / BYTES_PER_SECOND),
            _ => Duration::ZERO,
        };
        // A silent server must not keep the call long from one that may have a quorum by now.
        let rounds = if self.persists() { 0 } else { self.silences / self.states.len() };
        expected + PATIENCE * (1 << rounds.saturating_sub(1).min(4))
    }

    /// Jittered, so that the clients that were turned away together do not return together.
    fn back_off(&mut self) -> Duration {
        let pause = self.pause.mul_f64(0.5 + fastrand::f64());
        self.pause = (self.pause * 2).min(LONGEST_PAUSE);
        pause
    }

    /// What to report if there is no further attempt.
    pub fn failure(&self) -> CallError {
        const DOUBT: &str = "the write may still take effect";
        let unavailable = |message| Refusal::new(Code::Unavailable, message).into();
        match self.cause() {
            cause if !self.is_write() || !self.call.may_have_landed() => cause,
            CallError::Unreachable(causes) => CallError::Unreachable(format!("{causes}; {DOUBT}")),
            CallError::Unavailable(refusal) => unavailable(format!("{refusal}; {DOUBT}")),
            CallError::Refused(refusal) => {
                unavailable(format!("{refusal}; another attempt was not refused, so {DOUBT}"))
            }
        }
    }

    /// A server's refusal explains more than a failed connection does, so it comes first.
    fn cause(&self) -> CallError {
        if let Some(refusal) = &self.refusal {
            return refusal.clone().into();
        }
        let mut causes = Vec::new();
        for (address, state) in self.call.addresses().iter().zip(&self.states) {
            match state {
                ServerState::Busy(refusal) | ServerState::Unavailable(refusal) => {
                    return refusal.clone().into();
                }
                ServerState::Unreachable(cause) | ServerState::Unheard(Some(cause)) => {
                    causes.push(format!("{address} ({cause})"))
                }
                ServerState::Unheard(None) => causes.push(format!("{address} (no answer in time)")),
            }
        }
        if causes.is_empty() {
            causes.push("no address was given".into());
        }
        CallError::Unreachable(causes.join(", "))
    }
}
