//! Shares one endpoint among concurrent calls: batches their requests, hands out the responses.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use tokio::sync::{Notify, mpsc};
use tokio::task::JoinHandle;

use crate::frame::{self, Channel, Frame, FrameError};
use crate::machine::Link;
use crate::request::{Code, Outcome, Refusal, Request, Response};
use crate::transport::{Endpoint, Event};
use crate::{Address, ClusterSecret};

/// News for one call that it has not yet looked at. More is dropped, as the network might.
const UNREAD: usize = 16;

/// News from one server.
#[derive(Clone)]
pub(super) enum Heard {
    Answer(Outcome),
    Unreachable(String),
    Disconnected,
}

pub(super) struct Switchboard {
    shared: Arc<Shared>,
    operator: Mutex<Option<JoinHandle<()>>>,
}

struct Shared {
    addresses: Vec<Address>,
    secret: Option<ClusterSecret>,
    state: Mutex<State>,
    unsent: Notify,
}

/// A server is an index into the addresses.
#[derive(Default)]
struct State {
    last_id: u64,
    preferred: usize,
    calls: HashMap<u64, Call>,
    unsent: Vec<Vec<Request>>,
}

struct Call {
    news: mpsc::Sender<(usize, Heard)>,
    asked: Vec<usize>,
}

/// One call's connection to the switchboard.
pub(super) struct Line<'a> {
    shared: &'a Shared,
    id: u64,
    news: mpsc::Receiver<(usize, Heard)>,
}

impl Switchboard {
    pub fn new(given: Vec<Address>, secret: Option<ClusterSecret>) -> Self {
        let mut addresses = Vec::new();
        for address in given {
            if !addresses.contains(&address) {
                addresses.push(address);
            }
        }
        let state = Mutex::new(State { unsent: vec![vec![]; addresses.len()], ..State::default() });
        let shared = Arc::new(Shared { addresses, secret, state, unsent: Notify::new() });
        Self { shared, operator: Mutex::new(None) }
    }

    pub fn addresses(&self) -> &[Address] {
        &self.shared.addresses
    }

    pub fn open_line(&self) -> Line<'_> {
        let mut operator = self.operator.lock().unwrap_or_else(PoisonError::into_inner);
        // It has finished if the runtime of an earlier call is gone.
        if operator.as_ref().is_none_or(JoinHandle::is_finished) {
            *operator = Some(tokio::spawn(operate(self.shared.clone())));
        }
        let (sender, news) = mpsc::channel(UNREAD);
        let mut state = self.shared.state();
        state.last_id += 1;
        let id = state.last_id;
        state.calls.insert(id, Call { news: sender, asked: Vec::new() });
        Line { shared: &self.shared, id, news }
    }
}

impl Drop for Switchboard {
    fn drop(&mut self) {
        if let Ok(Some(operator)) = self.operator.get_mut() {
            operator.abort();
        }
    }
}

async fn operate(shared: Arc<Shared>) {
    let mut endpoint = Endpoint::unbound();
    loop {
        tokio::select! {
            biased;
            () = shared.unsent.notified() => shared.send_all(&endpoint),
            event = endpoint.next_event() => shared.hand_out(event),
        }
    }
}

impl Shared {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn send_all(&self, endpoint: &Endpoint) {
        for (server, address) in self.addresses.iter().enumerate() {
            let requests = std::mem::take(&mut self.state().unsent[server]);
            for frame in frame::seal_all(Channel::Request, self.secret.as_ref(), &requests) {
                endpoint.send(Link::Outbound(address.clone()), frame);
            }
        }
    }

    fn hand_out(&self, event: Event) {
        let (address, news) = match event {
            Event::Frame(Link::Outbound(address), frame) => (address, answers(&frame)),
            Event::Frame(Link::Inbound(_), _) => return,
            Event::Unreachable(address, cause) => {
                (address, vec![(Response::NO_REQUEST, Heard::Unreachable(describe(&cause)))])
            }
            Event::Disconnected(address) => {
                (address, vec![(Response::NO_REQUEST, Heard::Disconnected)])
            }
        };
        let Some(server) = self.addresses.iter().position(|known| *known == address) else {
            return;
        };
        let state = self.state();
        for (id, heard) in news {
            if id == Response::NO_REQUEST {
                state.calls.values().for_each(|call| call.tell(server, heard.clone()));
            } else if let Some(call) = state.calls.get(&id) {
                call.tell(server, heard);
            }
        }
    }
}

fn answers(frame: &Bytes) -> Vec<(u64, Heard)> {
    let responses = Frame::open(frame, None)
        .and_then(|frame| frame.messages::<Response>().map_err(FrameError::from));
    match responses {
        Ok(responses) => responses.into_iter().map(|r| (r.id, Heard::Answer(r.outcome))).collect(),
        Err(error) => {
            let message = format!("the server's reply cannot be read: {error}");
            vec![(Response::NO_REQUEST, Heard::Answer(Err(Refusal::new(Code::Invalid, message))))]
        }
    }
}

fn describe(cause: &io::Error) -> String {
    match cause.raw_os_error() {
        Some(_) => cause.kind().to_string(),
        None => cause.to_string(),
    }
}

impl Call {
    fn tell(&self, server: usize, heard: Heard) {
        if self.asked.contains(&server) {
            let _ = self.news.try_send((server, heard));
        }
    }
}

impl Line<'_> {
    pub fn id(&self) -> u64 {
        self.id
    }

    pub fn addresses(&self) -> &[Address] {
        &self.shared.addresses
    }

    /// The server to ask first.
    pub fn preferred(&self) -> usize {
        self.shared.state().preferred
    }

    pub fn prefer(&self, server: usize) {
        self.shared.state().preferred = server;
    }

    /// Lets later calls start with the next server, so that only one pays for a silent one.
    pub fn pass_over(&self, server: usize) {
        let mut state = self.shared.state();
        if state.preferred == server {
            state.preferred = (server + 1) % self.shared.addresses.len();
        }
    }

    pub fn send(&self, server: usize, request: Request) {
        let mut state = self.shared.state();
        if let Some(call) = state.calls.get_mut(&self.id)
            && !call.asked.contains(&server)
        {
            call.asked.push(server);
        }
        state.unsent[server].push(request);
        self.shared.unsent.notify_one();
    }

    pub async fn hear(&mut self) -> (usize, Heard) {
        self.news.recv().await.expect("the call keeps its sender until the line is dropped")
    }
}

impl Drop for Line<'_> {
    fn drop(&mut self) {
        self.shared.state().calls.remove(&self.id);
    }
}
