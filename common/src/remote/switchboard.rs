//! Shares one endpoint among concurrent calls: batches their requests, hands out the responses.
//!
//! It also follows each attempt to its end, and so knows whether a write may have taken effect.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::{Notify, mpsc};
use tokio::task::JoinHandle;

use crate::frame::{self, Channel, Frame, FrameError};
use crate::machine::Link;
use crate::request::{Code, Outcome, Refusal, Request, Response};
use crate::transport::{Endpoint, Event};
use crate::{Address, ClusterSecret};

/// News for one call that it has not yet looked at. More is dropped, as the network might.
const UNREAD: usize = 16;
/// Events that are handed out before requests get their turn.
const BURST: usize = 256;

/// News from one server.
#[derive(Clone)]
pub(super) enum Heard {
    Answer(Outcome),
    Unreachable(String),
    Disconnected,
    /// Something went wrong on the connection, which may or may not concern this call.
    Trouble(String),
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
    servers: Vec<Server>,
}

#[derive(Clone, Default)]
struct Server {
    unsent: Vec<Request>,
    connection: Connection,
}

/// What has passed on the present connection to a server.
#[derive(Clone, Default)]
struct Connection {
    frames_sent: usize,
    /// Frames that the server refused for their secret or their version.
    frames_rejected: usize,
    /// Whether the server has answered a request.
    has_served: bool,
}

struct Call {
    news: mpsc::Sender<(usize, Heard)>,
    /// Attempts that have not left yet.
    unsent: usize,
    /// The server of each attempt that has left, and may yet be answered.
    open: Vec<usize>,
    /// Whether an attempt has ended that may have taken effect.
    in_doubt: bool,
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
        let servers = vec![Server::default(); addresses.len()];
        let state = Mutex::new(State { servers, ..State::default() });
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
        state.calls.insert(id, Call { news: sender, unsent: 0, open: Vec::new(), in_doubt: false });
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
            () = shared.unsent.notified() => {
                // The end of an earlier connection says nothing of the requests that leave now.
                let earlier = std::iter::from_fn(|| endpoint.try_next_event());
                earlier.take(BURST).for_each(|event| shared.hand_out(event));
                shared.send_all(&endpoint);
            }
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
            let requests = self.state().take_unsent(server);
            for frame in frame::seal_all(Channel::Request, self.secret.as_ref(), &requests) {
                self.state().servers[server].connection.frames_sent += 1;
                endpoint.send(Link::Outbound(address.clone()), frame);
            }
        }
    }

    fn hand_out(&self, event: Event) {
        let (Event::Frame(Link::Outbound(address), _)
        | Event::Unreachable(address, _)
        | Event::Disconnected(address)) = &event
        else {
            return;
        };
        let Some(server) = self.addresses.iter().position(|known| known == address) else {
            return;
        };
        match event {
            Event::Frame(_, frame) => match responses(&frame) {
                Ok(responses) => {
                    let mut state = self.state();
                    responses.into_iter().for_each(|response| state.answer(server, response));
                }
                Err(error) => self.state().warn(server, format!("a reply cannot be read: {error}")),
            },
            Event::Unreachable(_, cause) => {
                self.state().hang_up(server, &Heard::Unreachable(describe(&cause)));
            }
            Event::Disconnected(_) => self.state().hang_up(server, &Heard::Disconnected),
        }
    }
}

impl State {
    fn take_unsent(&mut self, server: usize) -> Vec<Request> {
        let requests = std::mem::take(&mut self.servers[server].unsent);
        for request in &requests {
            if let Some(call) = self.calls.get_mut(&request.id) {
                call.unsent -= 1;
                call.open.push(server);
            }
        }
        requests
    }

    fn answer(&mut self, server: usize, Response { id, outcome }: Response) {
        if id == Response::NO_REQUEST {
            return outcome.err().into_iter().for_each(|refusal| self.reject(server, refusal));
        }
        self.servers[server].connection.has_served = true;
        if let Some(call) = self.calls.get_mut(&id)
            && let Some(attempt) = call.open.iter().position(|&asked| asked == server)
        {
            call.open.swap_remove(attempt);
            call.tell(server, Heard::Answer(outcome));
        }
    }

    /// Takes in the refusal of a frame, which does not say which. A wrong secret or version is the
    /// same in every frame, so that one is the answer to all, once all have had it.
    fn reject(&mut self, server: usize, refusal: Refusal) {
        let connection = &mut self.servers[server].connection;
        let is_general = matches!(refusal.code, Code::Denied | Code::Upgrade);
        connection.frames_rejected += usize::from(is_general);
        if is_general
            && !connection.has_served
            && connection.frames_rejected >= connection.frames_sent
        {
            self.end_attempts(server, &Heard::Answer(Err(refusal)));
        } else {
            self.warn(server, format!("it refused a frame: {refusal}"));
        }
    }

    fn hang_up(&mut self, server: usize, heard: &Heard) {
        self.servers[server].connection = Connection::default();
        self.end_attempts(server, heard);
    }

    fn end_attempts(&mut self, server: usize, heard: &Heard) {
        for call in self.calls.values_mut().filter(|call| call.open.contains(&server)) {
            call.open.retain(|&asked| asked != server);
            call.tell(server, heard.clone());
        }
    }

    fn warn(&mut self, server: usize, trouble: String) {
        for call in self.calls.values_mut().filter(|call| call.open.contains(&server)) {
            // However many there are, they must leave room for the answer.
            if call.news.capacity() > UNREAD / 2 {
                call.tell(server, Heard::Trouble(trouble.clone()));
            }
        }
    }
}

/// A frame on another channel, known or not, holds none.
fn responses(frame: &[u8]) -> Result<Vec<Response>, FrameError> {
    if frame::channel_of(frame)? != Channel::Response as u8 {
        return Ok(Vec::new());
    }
    Ok(Frame::open(frame, None)?.messages()?)
}

fn describe(cause: &io::Error) -> String {
    match cause.raw_os_error() {
        Some(_) => cause.kind().to_string(),
        None => cause.to_string(),
    }
}

impl Call {
    fn tell(&mut self, server: usize, heard: Heard) {
        self.in_doubt |= match &heard {
            Heard::Answer(Err(refusal)) => refusal.code == Code::Unavailable,
            Heard::Answer(Ok(_)) | Heard::Disconnected => true,
            Heard::Unreachable(_) | Heard::Trouble(_) => false,
        };
        let _ = self.news.try_send((server, heard));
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
        state.calls.entry(self.id).and_modify(|call| call.unsent += 1);
        state.servers[server].unsent.push(request);
        self.shared.unsent.notify_one();
    }

    /// Whether an attempt may yet be answered, or its answer is still to be heard.
    pub fn expects_news(&self) -> bool {
        self.is(|call| call.unsent > 0 || !call.open.is_empty()) || !self.news.is_empty()
    }

    /// False only if every attempt is known to have done nothing.
    pub fn may_have_landed(&self) -> bool {
        self.is(|call| call.in_doubt || call.unsent > 0 || !call.open.is_empty())
    }

    fn is(&self, test: impl FnOnce(&Call) -> bool) -> bool {
        self.shared.state().calls.get(&self.id).is_some_and(test)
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
