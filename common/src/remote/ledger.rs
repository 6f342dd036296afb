//! Follows each attempt of each call to its end, and so knows whether a write may have landed.
//!
//! A server is an index into the addresses.

use std::collections::HashMap;

use tokio::sync::mpsc;

use crate::request::{Code, Outcome, Refusal, Request, Response};

/// Connections that there may be to one server. All but the first are made only when one is stuck.
pub(super) const ROUTES: usize = 3;
/// News for one call that it has not yet looked at. More is dropped, as the network might.
const UNREAD: usize = 16;
/// A larger request may be unanswered because it is still leaving.
const SMALL_BYTES: usize = 64 * 1024;

/// News from one server.
#[derive(Clone)]
pub(super) enum Event {
    Answer(Outcome),
    Unreachable(String),
    Disconnected,
    /// Something went wrong on the connection, which may or may not concern this call.
    Trouble(String),
}

/// One of the connections to a server.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Route {
    pub server: usize,
    /// Below [`ROUTES`].
    pub number: usize,
}

/// The calls under way, and what has passed on each connection.
pub(super) struct Ledger {
    /// The server to ask first.
    pub preferred: usize,
    last_id: u64,
    calls: HashMap<u64, Entry>,
    servers: Vec<Server>,
}

/// The requests and connections for one address.
#[derive(Clone, Default)]
struct Server {
    unsent: Vec<Request>,
    /// The number of the route that requests take.
    route: usize,
    connections: [Connection; ROUTES],
}

/// What has passed on the present connection of a route.
#[derive(Clone, Default)]
struct Connection {
    frames_sent: usize,
    /// Frames that the server refused for their secret or their version.
    frames_rejected: usize,
    /// Whether the server has answered a request.
    has_served: bool,
}

/// Where one call's attempts stand.
struct Entry {
    news: mpsc::Sender<(usize, Event)>,
    /// Attempts that have not left yet.
    unsent: usize,
    /// The route of each attempt that has left, and may yet be answered.
    open: Vec<Route>,
    /// Whether an attempt has ended that may have taken effect.
    in_doubt: bool,
}

impl Ledger {
    pub fn new(servers: usize) -> Self {
        let servers = vec![Server::default(); servers];
        Self { preferred: 0, last_id: 0, calls: HashMap::new(), servers }
    }

    /// Begins a call. Gives its id, and where its news will come.
    pub fn open(&mut self) -> (u64, mpsc::Receiver<(usize, Event)>) {
        let (news, receiver) = mpsc::channel(UNREAD);
        self.last_id += 1;
        let call = Entry { news, unsent: 0, open: Vec::new(), in_doubt: false };
        self.calls.insert(self.last_id, call);
        (self.last_id, receiver)
    }

    pub fn close(&mut self, id: u64) {
        self.calls.remove(&id);
    }

    pub fn queue(&mut self, server: usize, request: Request) {
        self.calls.entry(request.id).and_modify(|call| call.unsent += 1);
        self.servers[server].unsent.push(request);
    }

    /// The requests that wait for `server`, and the route on which they must now be sent.
    ///
    /// A request that is sent again on a connection that `is_quiet` would only queue behind its
    /// first copy, which TCP may not resend for seconds. So it takes the next route.
    pub fn take_unsent(
        &mut self,
        server: usize,
        is_quiet: impl FnOnce(Route) -> bool,
    ) -> (Route, Vec<Request>) {
        let requests = std::mem::take(&mut self.servers[server].unsent);
        let mut route = Route { server, number: self.servers[server].route };
        let is_repeat = |request: &Request| {
            self.calls.get(&request.id).is_some_and(|call| call.open.contains(&route))
                && request.weight() <= SMALL_BYTES
        };
        if requests.iter().any(is_repeat) && is_quiet(route) {
            route.number = (route.number + 1) % ROUTES;
            self.servers[server].route = route.number;
        }
        for request in &requests {
            if let Some(call) = self.calls.get_mut(&request.id) {
                call.unsent -= 1;
                call.open.push(route);
            }
        }
        (route, requests)
    }

    pub fn count_frame(&mut self, route: Route) {
        self.connection(route).frames_sent += 1;
    }

    pub fn answer(&mut self, route: Route, Response { id, outcome }: Response) {
        if id == Response::NO_REQUEST {
            return outcome.err().into_iter().for_each(|refusal| self.reject(route, refusal));
        }
        self.connection(route).has_served = true;
        self.servers[route.server].route = route.number;
        if let Some(call) = self.calls.get_mut(&id)
            && let Some(attempt) = call.open.iter().position(|&open| open == route)
        {
            call.open.swap_remove(attempt);
            call.tell(route, Event::Answer(outcome));
        }
    }

    /// Ends the attempts on a connection that has ended, or could not be made.
    pub fn hang_up(&mut self, route: Route, event: &Event) {
        *self.connection(route) = Connection::default();
        self.end_attempts(route, event);
    }

    /// Tells the calls on `route` of `trouble`, and ends none of their attempts.
    pub fn warn(&mut self, route: Route, trouble: String) {
        for call in self.calls.values_mut().filter(|call| call.open.contains(&route)) {
            // However many there are, they must leave room for the answer.
            if call.news.capacity() > UNREAD / 2 {
                call.tell(route, Event::Trouble(trouble.clone()));
            }
        }
    }

    /// Whether an attempt of the call may yet be answered.
    pub fn is_open(&self, id: u64) -> bool {
        self.calls.get(&id).is_some_and(|call| call.unsent > 0 || !call.open.is_empty())
    }

    /// False only if every attempt of the call is known to have done nothing.
    pub fn may_have_landed(&self, id: u64) -> bool {
        self.is_open(id) || self.calls.get(&id).is_some_and(|call| call.in_doubt)
    }

    /// Takes in the refusal of a frame, which does not say which. A wrong secret or version is the
    /// same in every frame, so that one is the answer to all, once all have had it.
    fn reject(&mut self, route: Route, refusal: Refusal) {
        let connection = self.connection(route);
        let is_general = matches!(refusal.code, Code::Denied | Code::Upgrade);
        connection.frames_rejected += usize::from(is_general);
        if is_general
            && !connection.has_served
            && connection.frames_rejected >= connection.frames_sent
        {
            self.end_attempts(route, &Event::Answer(Err(refusal)));
        } else {
            self.warn(route, format!("it refused a frame: {refusal}"));
        }
    }

    fn end_attempts(&mut self, route: Route, event: &Event) {
        for call in self.calls.values_mut().filter(|call| call.open.contains(&route)) {
            call.open.retain(|&open| open != route);
            call.tell(route, event.clone());
        }
    }

    fn connection(&mut self, route: Route) -> &mut Connection {
        &mut self.servers[route.server].connections[route.number]
    }
}

impl Entry {
    fn tell(&mut self, route: Route, event: Event) {
        self.in_doubt |= match &event {
            Event::Answer(Err(refusal)) => refusal.code == Code::Unavailable,
            Event::Answer(Ok(_)) | Event::Disconnected => true,
            Event::Unreachable(_) | Event::Trouble(_) => false,
        };
        let _ = self.news.try_send((route.server, event));
    }
}
