//! Shares connections among concurrent calls: batches their requests, hands out the responses.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::{Notify, mpsc};
use tokio::task::JoinHandle;

use super::ledger::{Event, Ledger, ROUTES, Route};
use crate::frame::{self, Channel, Frame, FrameError};
use crate::machine::Link;
use crate::request::{Request, Response};
use crate::transport::{self, Endpoint};
use crate::{Address, ClusterSecret};

/// Events that are handed out before requests get their turn.
const BURST: usize = 256;
/// A connection that owes an answer, and brings no byte for this long, may be stuck.
const QUIET: Duration = Duration::from_millis(500);

/// The connections of one [`Remote`](super::Remote), and the task that serves them.
pub(super) struct Multiplexer {
    shared: Arc<Shared>,
    task: Mutex<Option<JoinHandle<()>>>,
}

/// What the calls and that task both use.
struct Shared {
    addresses: Vec<Address>,
    secret: Option<ClusterSecret>,
    ledger: Mutex<Ledger>,
    unsent: Notify,
}

/// One request in all its attempts: its way to send them, and to hear what came of them.
pub(super) struct Call<'a> {
    shared: &'a Shared,
    id: u64,
    news: mpsc::Receiver<(usize, Event)>,
}

impl Multiplexer {
    pub fn new(given: Vec<Address>, secret: Option<ClusterSecret>) -> Self {
        let mut addresses = Vec::new();
        for address in given {
            if !addresses.contains(&address) {
                addresses.push(address);
            }
        }
        let ledger = Mutex::new(Ledger::new(addresses.len()));
        let shared = Arc::new(Shared { addresses, secret, ledger, unsent: Notify::new() });
        Self { shared, task: Mutex::new(None) }
    }

    pub fn addresses(&self) -> &[Address] {
        &self.shared.addresses
    }

    pub fn open_call(&self) -> Call<'_> {
        let mut task = self.task.lock().unwrap_or_else(PoisonError::into_inner);
        // It has finished if the runtime of an earlier call is gone.
        if task.as_ref().is_none_or(JoinHandle::is_finished) {
            self.shared.forget_connections();
            *task = Some(tokio::spawn(run(self.shared.clone())));
        }
        let (id, news) = self.shared.ledger().open();
        Call { shared: &self.shared, id, news }
    }
}

impl Drop for Multiplexer {
    fn drop(&mut self) {
        if let Ok(Some(task)) = self.task.get_mut() {
            task.abort();
        }
    }
}

async fn run(shared: Arc<Shared>) {
    // An endpoint has one connection to each address, so each route's number has its own.
    let mut endpoints: [_; ROUTES] = std::array::from_fn(|_| Endpoint::unbound());
    loop {
        let [first, second, third] = &mut endpoints;
        tokio::select! {
            biased;
            () = shared.unsent.notified() => {
                // The end of an earlier connection says nothing of the requests that leave now.
                for (number, endpoint) in endpoints.iter_mut().enumerate() {
                    let earlier = std::iter::from_fn(|| endpoint.try_next_event());
                    earlier.take(BURST).for_each(|event| shared.dispatch(number, event));
                }
                shared.send_all(&endpoints);
            }
            event = first.next_event() => shared.dispatch(0, event),
            event = second.next_event() => shared.dispatch(1, event),
            event = third.next_event() => shared.dispatch(2, event),
        }
    }
}

impl Shared {
    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn forget_connections(&self) {
        for server in 0..self.addresses.len() {
            for number in 0..ROUTES {
                self.ledger().hang_up(Route { server, number }, &Event::Disconnected);
            }
        }
    }

    fn send_all(&self, endpoints: &[Endpoint; ROUTES]) {
        for (server, address) in self.addresses.iter().enumerate() {
            let link = || Link::Outbound(address.clone());
            let is_quiet = |route: Route| endpoints[route.number].is_quiet(&link(), QUIET);
            let (route, requests) = self.ledger().take_unsent(server, is_quiet);
            for frame in frame::seal_all(Channel::Request, self.secret.as_ref(), &requests) {
                self.ledger().count_frame(route);
                endpoints[route.number].send(link(), frame);
            }
        }
    }

    /// Takes in an event of the endpoint with this `number`.
    fn dispatch(&self, number: usize, event: transport::Event) {
        let (transport::Event::Frame(Link::Outbound(address), _)
        | transport::Event::Unreachable(address, _)
        | transport::Event::Disconnected(address)) = &event
        else {
            return;
        };
        let Some(server) = self.addresses.iter().position(|known| known == address) else {
            return;
        };
        let route = Route { server, number };
        match event {
            transport::Event::Frame(_, frame) => match responses(&frame) {
                Ok(responses) => {
                    let mut ledger = self.ledger();
                    responses.into_iter().for_each(|response| ledger.answer(route, response));
                }
                Err(error) => self.ledger().warn(route, format!("a reply cannot be read: {error}")),
            },
            transport::Event::Unreachable(_, cause) => {
                self.ledger().hang_up(route, &Event::Unreachable(describe(&cause)));
            }
            transport::Event::Disconnected(_) => self.ledger().hang_up(route, &Event::Disconnected),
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

impl Call<'_> {
    pub fn id(&self) -> u64 {
        self.id
    }

    pub fn addresses(&self) -> &[Address] {
        &self.shared.addresses
    }

    /// The server to ask first.
    pub fn preferred(&self) -> usize {
        self.shared.ledger().preferred
    }

    pub fn prefer(&self, server: usize) {
        self.shared.ledger().preferred = server;
    }

    /// Lets later calls start with the next server, so that only one pays for a silent one.
    pub fn pass_over(&self, server: usize) {
        let mut ledger = self.shared.ledger();
        if ledger.preferred == server {
            ledger.preferred = (server + 1) % self.shared.addresses.len();
        }
    }

    pub fn send(&self, server: usize, request: Request) {
        self.shared.ledger().queue(server, request);
        self.shared.unsent.notify_one();
    }

    /// Whether an attempt may yet be answered, or its answer is still to be read.
    pub fn expects_news(&self) -> bool {
        self.shared.ledger().is_open(self.id) || !self.news.is_empty()
    }

    /// False only if every attempt is known to have done nothing.
    pub fn may_have_landed(&self) -> bool {
        self.shared.ledger().may_have_landed(self.id)
    }

    pub async fn next_event(&mut self) -> (usize, Event) {
        self.news.recv().await.expect("the ledger keeps the sender until the call is dropped")
    }
}

impl Drop for Call<'_> {
    fn drop(&mut self) {
        self.shared.ledger().close(self.id);
    }
}
