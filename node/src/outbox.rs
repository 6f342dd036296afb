//! What a node has to send, and the rule that an acknowledgement waits for its fsync.

use std::collections::{BTreeMap, VecDeque};
use std::mem::take;

use bytes::Bytes;
use cesto_common::call::{Call, Method, Return, call_frames, return_frames};
use cesto_common::frame::{Channel, seal_all};
use cesto_common::machine::{Link, Served};
use cesto_common::members::{ClusterId, Member, NodeId};
use cesto_common::request::Response;
use cesto_common::routing::ToRouter;
use cesto_common::{Address, ClusterSecret};

use crate::message::{CorrelationId, Envelope, Message, Sender, admin};
use crate::storage::{BatchNumber, WriteBuffer};

/// Observations kept for a driver that is not collecting them.
const MAX_SERVED: usize = 16_384;
/// Bytes that reads may put into one flush. Their requests are small, so nothing else bounds them.
const READ_BYTES_PER_FLUSH: usize = 16 << 20;

/// Something for one link.
pub enum Item {
    Peer(Envelope),
    Client(Response),
    Router(ToRouter),
    Admin(admin::Request),
    AdminReply(admin::Response),
    Return(Return),
}

/// An answer that must not leave before a batch is durable.
enum AwaitingFsync {
    Reply(Sender, Message),
    Item(Link, Item),
}

/// What is to go out on one link, by channel.
#[derive(Default)]
struct Queue {
    peer: Vec<Envelope>,
    client: Vec<Response>,
    router: Vec<ToRouter>,
    admin: Vec<admin::Request>,
    admin_reply: Vec<admin::Response>,
    calls: Vec<Call>,
    returns: Vec<Return>,
}

/// Collects all that a node sends, until the next flush turns it into frames.
pub struct Outbox {
    me: NodeId,
    pub cluster: Option<ClusterId>,
    last_id: u64,
    queues: BTreeMap<Link, Queue>,
    to_self: VecDeque<Message>,
    held: VecDeque<(BatchNumber, AwaitingFsync)>,
    served: Vec<Served>,
    read_bytes: usize,
}

impl Outbox {
    pub fn new(me: NodeId, first_id: u64) -> Self {
        Self {
            me,
            cluster: None,
            last_id: first_id,
            queues: BTreeMap::new(),
            to_self: VecDeque::new(),
            held: VecDeque::new(),
            served: Vec::new(),
            read_bytes: 0,
        }
    }

    /// An id that this node has not used before.
    pub fn new_id(&mut self) -> CorrelationId {
        self.last_id = self.last_id.wrapping_add(1);
        CorrelationId(self.last_id)
    }

    /// Sends to a member. What the node sends to itself touches no socket.
    pub fn send(&mut self, to: &Member, message: Message) {
        let link = (to.id() != self.me).then(|| Link::Outbound(to.address().clone()));
        self.reply(&Sender { id: to.id(), link }, message);
    }

    /// Sends to whichever node is at `address`.
    pub fn send_to_address(&mut self, address: &Address, message: Message) {
        self.post(Link::Outbound(address.clone()), None, message);
    }

    /// Calls whichever node is at `address`, and gives the call's id.
    pub fn call<M: Method>(&mut self, address: &Address, arguments: &M) -> u64 {
        let CorrelationId(id) = self.new_id();
        self.call_as(id, address, arguments);
        id
    }

    /// As [`call`](Self::call), under an id from [`new_id`](Self::new_id).
    pub fn call_as<M: Method>(&mut self, id: u64, address: &Address, arguments: &M) {
        let queue = self.queues.entry(Link::Outbound(address.clone())).or_default();
        queue.calls.push(Call::new(id, arguments));
    }

    /// Takes back the calls and returns for `link`, if there are any.
    pub fn take_calls(&mut self, link: &Link) -> Option<(Vec<Call>, Vec<Return>)> {
        let queue = self.queues.get_mut(link).filter(|q| q.calls.len() + q.returns.len() > 0)?;
        Some((take(&mut queue.calls), take(&mut queue.returns)))
    }

    pub fn reply(&mut self, to: &Sender, message: Message) {
        match &to.link {
            Some(link) => self.post(link.clone(), Some(to.id), message),
            None => self.to_self.push_back(message),
        }
    }

    /// Replies once everything written so far is through fsync. That holds even if this request
    /// wrote nothing, since what it found may be another's write that is not yet durable.
    pub fn reply_when_durable(&mut self, buffer: &WriteBuffer, to: &Sender, message: Message) {
        self.held.push_back((buffer.latest(), AwaitingFsync::Reply(to.clone(), message)));
        self.release(buffer);
    }

    /// As [`reply_when_durable`](Self::reply_when_durable), for any link.
    pub fn push_when_durable(&mut self, buffer: &WriteBuffer, link: Link, item: Item) {
        self.held.push_back((buffer.latest(), AwaitingFsync::Item(link, item)));
        self.release(buffer);
    }

    /// Lets out what was waiting for batches that are now durable.
    pub fn release(&mut self, buffer: &WriteBuffer) {
        while let Some((_, held)) = self.held.pop_front_if(|(batch, _)| *batch <= buffer.durable())
        {
            match held {
                AwaitingFsync::Reply(to, message) => self.reply(&to, message),
                AwaitingFsync::Item(link, item) => self.push(link, item),
            }
        }
    }

    pub fn push(&mut self, link: Link, item: Item) {
        let queue = self.queues.entry(link).or_default();
        match item {
            Item::Peer(envelope) => queue.peer.push(envelope),
            Item::Client(response) => queue.client.push(response),
            Item::Router(message) => queue.router.push(message),
            Item::Admin(request) => queue.admin.push(request),
            Item::AdminReply(response) => queue.admin_reply.push(response),
            Item::Return(answer) => queue.returns.push(answer),
        }
    }

    /// Counts the bytes of an answer to a read.
    pub fn count_read_bytes(&mut self, bytes: usize) {
        self.read_bytes += bytes;
    }

    /// Whether further reads are to be refused until the next flush.
    pub fn is_full_of_reads(&self) -> bool {
        self.read_bytes >= READ_BYTES_PER_FLUSH
    }

    pub fn observe(&mut self, served: Served) {
        if self.served.len() < MAX_SERVED {
            self.served.push(served);
        }
    }

    pub fn take_served(&mut self) -> Vec<Served> {
        take(&mut self.served)
    }

    pub fn next_to_self(&mut self) -> Option<Message> {
        self.to_self.pop_front()
    }

    /// Forgets everything unsent, since it may rest on what a failed disk said.
    pub fn clear(&mut self) {
        self.queues.clear();
        self.to_self.clear();
        self.held.clear();
    }

    /// One frame for each link and channel, where the limits allow.
    pub fn frames(&mut self, secret: &ClusterSecret) -> Vec<(Link, Bytes)> {
        let secret = Some(secret);
        let mut frames = Vec::new();
        self.read_bytes = 0;
        for (link, queue) in take(&mut self.queues) {
            let encoded = [
                seal_all(Channel::Peer, secret, &queue.peer),
                seal_all(Channel::Response, None, &queue.client),
                seal_all(Channel::ToRouter, secret, &queue.router),
                seal_all(Channel::Admin, secret, &queue.admin),
                seal_all(Channel::AdminReply, secret, &queue.admin_reply),
                call_frames(secret, &queue.calls),
                return_frames(secret, &queue.returns),
            ];
            frames.extend(encoded.into_iter().flatten().map(|frame| (link.clone(), frame)));
        }
        frames
    }

    pub fn post(&mut self, link: Link, to: Option<NodeId>, message: Message) {
        self.push(link, Item::Peer(Envelope { cluster: self.cluster, from: self.me, to, message }));
    }
}
