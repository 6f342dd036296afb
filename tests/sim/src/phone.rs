//! A shopper's phone: the network, time and randomness that a device has in the simulator, and
//! the executor of its futures.
//!
//! No waker is used. Whenever a frame reaches the phone or one of its alarms is due, the world
//! polls all of its futures, in the order of their making.

use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use bytes::Bytes;
use cesto_common::frame::{self, Channel, Frame};
use cesto_common::machine::Time;
use cesto_common::request::{Code, Op, Outcome, Refusal, Reply, Request, Response};
use cesto_common::{Address, Key};
use cesto_lists::Random;
use cesto_lists::environment::{Network, NetworkError, Timer};
use fastrand::Rng;

use crate::network::Host;
use crate::process::Event;

/// How long a router may be silent before the next is asked. It doubles with each round of them.
const PATIENCE: Duration = Duration::from_millis(750);
/// The wait after a router has said that it is busy.
const BUSY_PAUSE: Duration = Duration::from_millis(50);

/// What becomes of a request as it leaves a phone, before the weather has its say.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    /// It goes out.
    Sent,
    /// It never arrives.
    Lost,
    /// It goes out, and the answer never arrives.
    AnswerLost,
    /// It waits for [`World::release_held`](crate::World::release_held).
    Held,
}

/// The environment of a simulated device. Clones are the same phone.
#[derive(Clone)]
pub struct Phone(Rc<RefCell<State>>);

/// What the clones of a phone share.
struct State {
    now: Time,
    rng: Rng,
    /// Addresses that lead to a router, besides the router's own.
    names: BTreeMap<Address, Host>,
    /// The router that answered last, which the next call asks first.
    preferred: Option<Host>,
    fate: Box<dyn FnMut(&Request) -> Fate>,
    last_id: u64,
    /// By the id of their request.
    calls: BTreeMap<u64, Inbox>,
    outgoing: Vec<(Host, Bytes)>,
    held: Vec<(Host, Bytes)>,
    /// The earliest time that a future has waited for in this round of polls.
    alarm: Option<Time>,
}

/// The answers to one open call that it has not taken yet.
#[derive(Default)]
struct Inbox {
    outcomes: VecDeque<Outcome>,
    loses_answers: bool,
}

/// One request's id. Dropping it closes the inbox.
struct Call<'a> {
    phone: &'a Phone,
    id: u64,
}

impl Phone {
    pub(crate) fn new(seed: u64) -> Self {
        Self(Rc::new(RefCell::new(State {
            now: Time::ZERO,
            rng: Rng::with_seed(seed),
            names: BTreeMap::new(),
            preferred: None,
            fate: Box::new(|_| Fate::Sent),
            last_id: 0,
            calls: BTreeMap::new(),
            outgoing: Vec::new(),
            held: Vec::new(),
            alarm: None,
        })))
    }

    /// Makes `address` lead to `router`, as an entry in a hosts file does.
    pub fn name_router(&self, address: Address, router: Host) {
        self.0.borrow_mut().names.insert(address, router);
    }

    /// Shows `fate` every request from now on, repeats too, and does what it says.
    pub fn set_fate(&self, fate: impl FnMut(&Request) -> Fate + 'static) {
        self.0.borrow_mut().fate = Box::new(fate);
    }

    /// The routers that `addresses` lead to, in order, starting from the preferred one.
    fn routers_at(&self, addresses: &[Address]) -> Vec<Host> {
        let state = self.0.borrow();
        let host = |address| state.names.get(address).copied().or_else(|| Host::at(address));
        let mut routers: Vec<Host> = addresses.iter().filter_map(host).collect();
        let first = routers.iter().position(|&router| Some(router) == state.preferred);
        routers.rotate_left(first.unwrap_or(0));
        routers
    }

    /// Whether `time` has come. If not, the phone is polled again then.
    fn has_reached(&self, time: Time) -> bool {
        let mut state = self.0.borrow_mut();
        if state.now < time {
            state.alarm = Some(state.alarm.map_or(time, |alarm| alarm.min(time)));
        }
        state.now >= time
    }
}

impl<'a> Call<'a> {
    fn open(phone: &'a Phone) -> Self {
        let mut state = phone.0.borrow_mut();
        state.last_id += 1;
        let id = state.last_id;
        state.calls.insert(id, Inbox::default());
        Self { phone, id }
    }

    /// Sends the request as a device does: with no cluster secret.
    fn send(&self, router: Host, request: &Request) {
        let mut state = self.phone.0.borrow_mut();
        let frame = frame::seal(Channel::Request, None, std::slice::from_ref(request));
        let fate = (state.fate)(request);
        state.calls.entry(self.id).or_default().loses_answers = fate == Fate::AnswerLost;
        match fate {
            Fate::Sent | Fate::AnswerLost => state.outgoing.push((router, frame)),
            Fate::Held => state.held.push((router, frame)),
            Fate::Lost => {}
        }
    }

    /// The next answer to any attempt. `None` if there is none by `until`.
    async fn answer(&self, until: Time) -> Option<Outcome> {
        poll_fn(|_| match self.take_answer() {
            None if !self.phone.has_reached(until) => Poll::Pending,
            answer => Poll::Ready(answer),
        })
        .await
    }

    fn take_answer(&self) -> Option<Outcome> {
        self.phone.0.borrow_mut().calls.get_mut(&self.id)?.outcomes.pop_front()
    }
}

impl Drop for Call<'_> {
    fn drop(&mut self) {
        self.phone.0.borrow_mut().calls.remove(&self.id);
    }
}

impl Network for Phone {
    /// Asks the routers in turn, and goes on to the next when one is silent or finds no quorum.
    /// A router that has crashed is silent.
    async fn call(
        &self,
        addresses: &[Address],
        key: Key,
        op: Op,
        deadline: Time,
    ) -> Result<Reply, NetworkError> {
        let (routers, call) = (self.routers_at(addresses), Call::open(self));
        let mut request = Request { id: call.id, key, op };
        request.check(false).map_err(NetworkError::Refused)?;
        let wait = match &request.op {
            Op::Get(get) => Duration::from_millis(get.wait_ms.into()),
            _ => Duration::ZERO,
        };
        let mut failure = NetworkError::Unreachable("no server can be reached".into());
        let (mut without_quorum, mut may_have_landed) = (0, false);
        for (attempt, &router) in routers.iter().cycle().enumerate() {
            if self.now() >= deadline || without_quorum == routers.len() {
                break;
            }
            call.send(router, &request);
            let patience = wait + PATIENCE * (1 << (attempt / routers.len()).min(4));
            match call.answer(deadline.min(self.now() + patience)).await {
                None => {}
                Some(Ok(reply)) => {
                    self.0.borrow_mut().preferred = Some(router);
                    return Ok(reply);
                }
                Some(Err(refusal)) if refusal.code == Code::Busy => {
                    failure = NetworkError::Unavailable(refusal);
                    self.sleep_until(deadline.min(self.now() + BUSY_PAUSE)).await;
                }
                Some(Err(refusal)) if refusal.code == Code::Unavailable => {
                    failure = NetworkError::Unavailable(refusal);
                    without_quorum += 1;
                }
                Some(Err(refusal)) if may_have_landed => {
                    let message = format!("{refusal}; an earlier attempt may still take effect");
                    let refusal = Refusal::new(Code::Unavailable, message);
                    return Err(NetworkError::Unavailable(refusal));
                }
                Some(Err(refusal)) => return Err(NetworkError::Refused(refusal)),
            }
            if let Op::Put(put) = &mut request.op {
                (put.retry, may_have_landed) = (true, true);
            }
        }
        Err(failure)
    }
}

impl Timer for Phone {
    fn now(&self) -> Time {
        self.0.borrow().now
    }

    fn sleep_until(&self, time: Time) -> impl Future<Output = ()> {
        poll_fn(move |_| if self.has_reached(time) { Poll::Ready(()) } else { Poll::Pending })
    }
}

impl Random for Phone {
    fn fill(&self, bytes: &mut [u8]) {
        self.0.borrow_mut().rng.fill(bytes);
    }
}

/// The futures that are running on one phone.
pub struct Executor {
    phone: Phone,
    futures: Vec<Pin<Box<dyn Future<Output = ()>>>>,
    /// The earliest tick that the world has been asked for, and has still to give.
    next_tick: Option<Time>,
}

/// What a phone wants of the world after an event.
pub struct Wanted {
    pub frames: Vec<(Host, Bytes)>,
    pub tick_at: Option<Time>,
}

impl Executor {
    pub fn new(phone: Phone) -> Self {
        Self { phone, futures: Vec::new(), next_tick: None }
    }

    pub fn spawn(&mut self, future: impl Future<Output = ()> + 'static) {
        self.futures.push(Box::pin(future));
    }

    /// Drops every future where it stands. Frames that have left still arrive.
    pub fn kill(&mut self) {
        self.futures.clear();
        self.next_tick = None;
        self.phone.0.borrow_mut().preferred = None;
    }

    /// Lets the held requests leave with the next event.
    pub fn release_held(&mut self) {
        let state = &mut *self.phone.0.borrow_mut();
        state.outgoing.append(&mut state.held);
    }

    pub fn handle(&mut self, now: Time, event: Event) -> Wanted {
        self.phone.0.borrow_mut().now = now;
        if let Event::Frame(_, frame) = event {
            self.deliver(&frame);
        }
        let context = &mut Context::from_waker(Waker::noop());
        self.futures.retain_mut(|future| future.as_mut().poll(context).is_pending());

        let mut state = self.phone.0.borrow_mut();
        let coming = self.next_tick.filter(|&tick| tick > now);
        let tick_at = state.alarm.take().filter(|&alarm| coming.is_none_or(|tick| alarm < tick));
        self.next_tick = tick_at.or(coming);
        Wanted { frames: std::mem::take(&mut state.outgoing), tick_at }
    }

    fn deliver(&self, frame: &[u8]) {
        let frame = Frame::open(frame, None).expect("routers send frames");
        let mut state = self.phone.0.borrow_mut();
        for Response { id, outcome } in frame.messages().expect("they hold responses") {
            if let Some(inbox) = state.calls.get_mut(&id).filter(|inbox| !inbox.loses_answers) {
                inbox.outcomes.push_back(outcome);
            }
        }
    }
}
