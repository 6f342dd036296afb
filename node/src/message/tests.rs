//! Every message between servers and admins, as it was released. A rolling upgrade needs later
//! releases to read these, so none may change: a new message is a named call.

use std::fmt::Debug;

use cesto_common::call::{Abilities, Call, Hello, Method, Return};
use cesto_common::members::{DiskId, Health, Member, Members, Phase, Tenure};
use cesto_common::request::{Op, Reply, Request, Response};
use cesto_common::routing::{ToNode, ToRouter};
use cesto_common::{Digest, Key, Partition, codec};
use data_encoding::HEXLOWER;
use serde::de::DeserializeOwned;

use super::*;
use crate::admin::{self, Command};
use crate::placement::Placement;
use crate::record::Packed;

const GOLDEN: &str = include_str!("../../tests/golden/wire-v1.txt");
const GOLDEN_CALLS: &str = include_str!("../../tests/golden/calls-v1.txt");
const ID: CorrelationId = CorrelationId(1);
const DIGEST: Digest = Digest([0xdd; 16]);

#[track_caller]
fn assert_golden<T: Serialize + DeserializeOwned + Debug>(name: &str, messages: &[T]) {
    let line = GOLDEN
        .lines()
        .chain(GOLDEN_CALLS.lines())
        .find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
    let golden = HEXLOWER.decode(line.unwrap().as_bytes()).unwrap();
    assert_eq!(format!("{:?}", codec::decode::<Vec<T>>(&golden).unwrap()), format!("{messages:?}"));
    assert_eq!(codec::encode(messages), golden);
}

fn key() -> Key {
    Key::raw("k")
}

fn record() -> Packed {
    crate::probe::record(&key(), "milk".into(), 7)
}

/// Has every phase and health.
fn table() -> Members {
    use Phase::*;
    let mut table = Members::new(ClusterId(2), 3);
    table.absorb(ClusterId(4));
    let healths = [Health::Refilling, Health::Rebuilding, Health::Whole].into_iter().cycle();
    let phases = [Joining, Joined, Active, Leaving, Evicted, Drained, Gone];
    for ((name, phase), health) in ('a'..).zip(phases).zip(healths) {
        let address = format!("{name}:1").parse().unwrap();
        let tenure = Tenure { version: 5, disk: DiskId(6), address, health };
        table.update(Member { name: name.to_string().parse().unwrap(), life: 8, phase, tenure });
    }
    table
}

#[track_caller]
fn assert_peers(name: &str, messages: impl IntoIterator<Item = Message>) {
    let (cluster, from, to) = (Some(ClusterId(2)), NodeId(3), Some(NodeId(4)));
    let envelopes = messages.into_iter().map(|message| Envelope { cluster, from, to, message });
    assert_golden(name, &envelopes.collect::<Vec<_>>());
}

#[test]
fn membership_messages_keep_their_bytes() {
    use {GossipMessage::*, Heartbeat::*, JoinMessage::*};
    let welcome = Welcome { table: table(), namesake_is_up: true };
    assert_peers("join", [Knock, welcome, NotYet { eligible: true }].map(Message::Join));
    assert_peers("gossip", [Offer(DIGEST), Table(table()), Back(table())].map(Message::Gossip));
    let beat = || Beat { view: DIGEST, caught_up: true };
    assert_peers("heartbeat", [Ping(beat()), Pong(beat())].map(Message::Heartbeat));
}

#[test]
fn quorum_messages_keep_their_bytes() {
    use {ReplicaAnswer::*, ReplicaAsk::*, ReplicaCopy::*};
    let keep = |placement| Keep { id: Some(ID), placement, key: key(), record: record() };
    let fetch = Fetch { id: ID, key: key(), have: Some(DIGEST) };
    let asks = [keep(Placement::Owned), keep(Placement::HintFor(NodeId(5))), fetch];
    assert_peers("replica", asks.map(Message::Replica));
    let fetched = |copy| Fetched { id: ID, copy, complete: true };
    let copies = [Absent, Same, Other(record()), Damaged].map(fetched);
    let answers = [Kept(ID), Refused(ID, "no".into())].into_iter().chain(copies);
    assert_peers("coordinator", answers.map(Message::Coordinator));
}

#[test]
fn handoff_repair_and_scrub_messages_keep_their_bytes() {
    use {HandoffMessage::*, Verdict::*};
    use {RepairAnswer as Answer, RepairAsk as Ask};
    let (listed, records) = (vec![(key(), DIGEST)], vec![(key(), record())]);
    let verdicts = Verdicts(ID, vec![Has, Wants, NotNow]);
    let handoffs = [Offer(ID, listed.clone()), Deliver(ID, records.clone()), verdicts];
    assert_peers("handoff", handoffs.map(Message::Handoff));
    let hashes = |scope| Ask::Hashes { scope, level: 2, parents: vec![300] };
    let asks = [
        hashes(Scope::Shared),
        hashes(Scope::Only([Partition::at(4096)].into_iter().collect())),
        Ask::List { leaves: vec![9], after: Some(key()) },
        Ask::Swap { give: records, want: vec![key()] },
    ];
    assert_peers("repair", asks.map(|ask| Message::Repair(ID, ask)));
    let records = Answer::Records(vec![Some(record()), None]);
    let answers = [Answer::Hashes(vec![DIGEST]), Answer::Listing(listed), records];
    assert_peers("repaired", answers.map(|answer| Message::Repaired(ID, answer)));
    assert_peers("scrub", [Message::Scrub(MissingCopy(key()))]);
}

#[test]
fn router_messages_keep_their_bytes() {
    let request = Request { id: 1, key: key(), op: Op::Addresses };
    assert_golden("to-node", &[ToNode::Ping(Some(DIGEST)), ToNode::Request(ClusterId(2), request)]);
    let pong = ToRouter::Pong { boot: 3, serving: true, table: Some(table()) };
    let done = ToRouter::Response(Response { id: 1, outcome: Ok(Reply::Done) });
    assert_golden("to-router", &[pong, done]);
}

fn ticket() -> admin::Ticket {
    codec::decode(&[1, 2, 3]).unwrap()
}

#[test]
fn admin_commands_keep_their_bytes() {
    let name = || "a".parse().unwrap();
    let commands = [
        Command::Report,
        Command::Inspect(key()),
        Command::StartRepair { dry_run: true },
        Command::RepairProgress { skip: 4 },
        Command::StartScrub,
        Command::ScrubProgress,
        Command::Leave(name()),
        Command::Remove { name: name(), force: true },
        Command::Export { after: Some(key()) },
        Command::Import(vec![(key(), record())]),
    ];
    let asks = commands.map(|command| admin::Ask::Run(ticket(), command));
    let asks = asks.into_iter().chain([admin::Ask::Ticket]);
    let requests =
        asks.map(|ask| admin::Request { id: 1, node: Some(NodeId(2)), relayed: true, ask });
    assert_golden("admin", &requests.collect::<Vec<_>>());
}

#[test]
fn admin_answers_keep_their_bytes() {
    use admin::{Answer, Copy, Counters, RepairProgress, Report, ScrubProgress};
    let report = Report {
        name: "a".parse().unwrap(),
        table: Some(table()),
        down: vec![NodeId(1)],
        serving: true,
        keys: 2,
        hints: 3,
        strays: 4,
        partitions_wanted: 5,
        damaged: 6,
        disk_failure: Some("full".into()),
        counters: Counters {
            read_repairs: 7,
            keys_repaired: 8,
            repair_bytes: 9,
            handed_over: 10,
            restored: 11,
        },
    };
    let repair = RepairProgress {
        job: 1,
        done: true,
        peers: 2,
        peers_done: 3,
        failed: vec![NodeId(4)],
        partitions_compared: 5,
        bytes_exchanged: 6,
        keys: vec![7],
    };
    let scrub = ScrubProgress {
        job: 1,
        done: true,
        records: 2,
        records_checked: 3,
        damaged: 4,
        restored: 5,
    };
    let answers = [
        Answer::Ticket(ticket()),
        Answer::Done,
        Answer::Report(report.into()),
        Answer::Copies(vec![Copy { hint_for: Some(NodeId(1)), contents: Some((2, DIGEST)) }]),
        Answer::Repair(repair),
        Answer::Scrub(scrub),
        Answer::Records { records: vec![(key(), record())], next: Some(key()) },
    ];
    let outcomes = answers.map(Ok).into_iter().chain([Err("no".into())]);
    let responses = outcomes.map(|outcome| admin::Response { id: 1, outcome });
    assert_golden("admin-reply", &responses.collect::<Vec<_>>());
}

#[track_caller]
fn assert_method<M: Method>(arguments: &M, output: M::Output) {
    assert_golden(M::NAME, &[Call::new(1, arguments)]);
    assert_golden(&format!("{}-return", M::NAME), &[Return::new::<M>(1, Ok(output))]);
}

#[test]
fn named_calls_keep_their_bytes() {
    let entry = table().iter().next().unwrap().clone();
    let mut abilities = Abilities::new(&["hello", "status"]);
    abilities.version = "1.2.3".into();
    assert_method(&Hello::default(), abilities.clone());

    let (name, address) = (entry.name.clone(), entry.address().clone());
    let status = admin::Status {
        name: name.clone(),
        shared_features: abilities.features.clone(),
        abilities,
        waiting: Some("why".into()),
        outsiders: vec![admin::Outsider { name, address: address.clone(), cluster: ClusterId(2) }],
    };
    assert_method(&status::GetStatus { node: Some(NodeId(3)) }, status);

    let introduction = Introduction {
        entry: entry.clone(),
        moved_from: Some(ClusterId(2)),
        seeds: vec![address],
        replicas: 3,
        will_vote: true,
    };
    assert_method(&introduction, introduction.clone());

    let ballot = Ballot { round: 4, random: 5 };
    let vote = Vote { entry, promised: ballot, accepted: Some((ballot, table())) };
    assert_method(&Propose { ballot, charter: Some(table()) }, vote);

    let request = Request { id: 1, key: key(), op: Op::Delete(Default::default()) };
    assert_method(&Forward { cluster: ClusterId(2), request }, Reply::Done);
}
