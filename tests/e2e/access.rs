//! What a router that is open to others refuses: forgeries, replays, the uninvited and excess.

use std::fs;

use bytes::Bytes;
use cesto_common::frame::{self, Channel, Frame};
use cesto_common::machine::Link;
use cesto_common::remote::{CallError, Remote, within};
use cesto_common::request::{
    Code, Delete, Found, Get, Op, Outcome, Put, Refusal, Reply, Request, Response, permit,
};
use cesto_common::transport::Endpoint;
use cesto_common::{ClusterSecret, Key, limits};
use cesto_node::admin::{self, Answer, Ask, Command};
use ed25519_dalek::SigningKey;
use serde::de::DeserializeOwned;
use tokio::time::timeout;

use crate::harness::{Cluster, DEADLINE, Plan, SECRET, Server, block_on, eventually};

fn secret() -> ClusterSecret {
    ClusterSecret::new(SECRET).unwrap()
}

/// Sends one frame exactly as given, and decodes the first that comes back.
fn exchange<T: DeserializeOwned>(server: &Server, frame: Bytes) -> Vec<T> {
    block_on(async {
        let mut endpoint = Endpoint::unbound();
        endpoint.send(Link::Outbound(server.address.parse().unwrap()), frame);
        let (_, reply) = timeout(DEADLINE, endpoint.recv()).await.unwrap();
        Frame::open(&reply, Some(&secret())).unwrap().messages().unwrap()
    })
}

/// One attempt, with none of the checks that our own client makes first.
fn ask(server: &Server, secret: Option<&ClusterSecret>, key: Key, op: Op) -> Outcome {
    let frame = frame::seal(Channel::Request, secret, &[Request { id: 1, key, op }]);
    exchange::<Response>(server, frame).remove(0).outcome
}

/// Someone with a list's keys, and without the cluster secret.
struct Holder {
    remote: Remote,
    signer: SigningKey,
}

impl Holder {
    fn new(cluster: &Cluster, seed: u8) -> Self {
        let remote = Remote::new(cluster.remote().addresses().into(), None);
        Self { remote, signer: SigningKey::from_bytes(&[seed; 32]) }
    }

    fn list(&self) -> [u8; 32] {
        self.signer.verifying_key().to_bytes()
    }

    fn call(&self, op: Op) -> Result<Reply, Code> {
        let call = self.remote.call(Key::List(self.list()), op, within(DEADLINE));
        block_on(call).map_err(|error| match error {
            CallError::Refused(refusal) => refusal.code,
            other => panic!("{other}"),
        })
    }

    fn get(&self) -> Found {
        match self.call(Op::Get(Get::default())) {
            Ok(Reply::Found(found)) => found,
            other => panic!("{other:?}"),
        }
    }

    /// A put that replaces what is there now.
    fn next_put(&self, value: &str) -> Put {
        Put::signed(&self.signer, self.get().context, value.to_owned().into())
    }
}

#[test]
fn without_the_right_secret_nothing_is_read_or_changed() {
    let cluster = Cluster::start(1);
    cluster.kv(&["put", "k", "v"]).ok();
    let wrong = ClusterSecret::new("some other cluster's secret").unwrap();
    for server in [&cluster.routers[0], &cluster.nodes[0]] {
        for op in [Op::Get(Get::default()), Op::Put(Put::default())] {
            for secret in [None, Some(&wrong)] {
                let refusal = ask(server, secret, Key::raw("k"), op.clone()).unwrap_err();
                assert_eq!(refusal.code, Code::Denied, "{refusal}");
            }
        }
    }
    assert_eq!(cluster.get("k").0, ["v"]);
}

#[test]
fn a_list_changes_only_by_a_put_that_its_key_signed() {
    let cluster = Cluster::start(1);
    let owner = Holder::new(&cluster, 1);
    owner.call(Op::Put(owner.next_put("genuine"))).unwrap();
    let before = owner.get();
    // A read-only link holds the public key alone, so these are all that its holder can try.
    let unsigned = Put { signature: None, ..owner.next_put("unsigned") };
    let altered = Put { value: "altered".into(), ..owner.next_put("signed") };
    let other = Put::signed(&SigningKey::from_bytes(&[2; 32]), before.context.clone(), "x".into());
    let delete = Op::Delete(Delete { w: None, context: before.context.clone() });
    for op in [Op::Put(unsigned), Op::Put(altered), Op::Put(other), delete] {
        assert_eq!(owner.call(op), Err(Code::Denied));
    }
    assert_eq!(owner.get(), before);
}

#[test]
fn recorded_puts_that_are_played_again_displace_nothing_and_cannot_fill_the_key() {
    let cluster = Cluster::start(1);
    let owner = Holder::new(&cluster, 1);
    let record = |version| {
        let put = owner.next_put(&format!("version {version}"));
        owner.call(Op::Put(put.clone())).unwrap();
        put
    };
    let recorded: Vec<Put> = (0..80).map(record).collect();
    let replay = |(nonce, put): (u64, &Put)| {
        let outcome = owner.call(Op::Put(Put { nonce, retry: nonce % 2 == 0, ..put.clone() }));
        assert!(matches!(outcome, Ok(Reply::Done) | Err(Code::MergeFirst)), "{outcome:?}");
    };
    (1..).zip(recorded[70..].iter().cycle().take(30)).for_each(replay);
    assert_eq!(owner.get().values, ["version 79"]);

    // Puts too old to be remembered come back as siblings, which every device has merged before.
    (1..).zip(&recorded).for_each(replay);
    let values = owner.get().values;
    assert!(values.len() <= limits::LIST_SIBLINGS && values.contains(&"version 79".into()));
    record(80);
    assert_eq!(owner.get().values, ["version 80"]);
}

#[test]
fn a_recorded_admin_command_is_refused_when_played_again() {
    let mut cluster = Cluster::start(1);
    let seal = |ask| {
        let request = admin::Request { id: 1, node: None, relayed: false, ask };
        frame::seal(Channel::Admin, Some(&secret()), &[request])
    };
    let send = |node: &Server, frame| exchange::<admin::Response>(node, frame).remove(0).outcome;
    let Ok(Answer::Ticket(ticket)) = send(&cluster.nodes[0], seal(Ask::Ticket)) else { panic!() };
    let recorded = seal(Ask::Run(ticket, Command::StartScrub));
    assert!(send(&cluster.nodes[0], recorded.clone()).is_ok());
    assert!(send(&cluster.nodes[0], recorded.clone()).unwrap_err().contains("ticket"));
    cluster.nodes[0].restart();
    cluster.settle(1);
    assert!(send(&cluster.nodes[0], recorded).unwrap_err().contains("ticket"));
}

#[test]
fn the_invite_file_decides_who_makes_lists_and_applies_without_a_restart() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("invites");
    fs::write(&file, "# the family\n  first invite  \n\n").unwrap();
    let flags = ["--invite-file", file.to_str().unwrap(), "--log-level=debug"];
    let cluster = Cluster::with(Plan { nodes: 1, router_flags: &flags, ..Plan::default() });
    let put = |holder: &Holder, invite: Option<&str>| {
        let permit = invite.map(|invite| permit(invite, &holder.list()));
        holder.call(Op::Put(Put { permit, ..holder.next_put("list") }))
    };
    let (first, second) = (Holder::new(&cluster, 1), Holder::new(&cluster, 2));
    for invite in [None, Some("a guess"), Some(""), Some("# the family")] {
        assert_eq!(put(&first, invite), Err(Code::NotInvited), "{invite:?}");
    }
    assert_eq!(put(&first, Some("first invite")), Ok(Reply::Done));
    let borrowed = Some(permit("first invite", &first.list()));
    let with_borrowed = Put { permit: borrowed, ..second.next_put("list") };
    assert_eq!(second.call(Op::Put(with_borrowed)), Err(Code::NotInvited));

    fs::write(&file, "second invite\n").unwrap();
    eventually("the new invite works", || put(&second, Some("second invite")).is_ok());
    assert_eq!(put(&first, None), Ok(Reply::Done), "a list that exists needs no invite");
    fs::remove_file(&file).unwrap();
    eventually("the router warns", || cluster.routers[0].log().contains("keeping the last"));
    assert_eq!(put(&Holder::new(&cluster, 3), Some("first invite")), Err(Code::NotInvited));
    assert!(!cluster.routers[0].log().contains("second invite"));
}

#[test]
fn the_rate_limit_holds_back_anonymous_clients_and_not_those_with_the_secret() {
    let router_flags = &["--rate-limit", "5"];
    let cluster = Cluster::with(Plan { nodes: 1, router_flags, ..Plan::default() });
    let refusals = |secret: Option<&ClusterSecret>| -> Vec<Refusal> {
        let request = |id| Request { id, key: Key::raw(""), op: Op::Addresses };
        let requests: Vec<_> = (1..=100).map(request).collect();
        let frame = frame::seal(Channel::Request, secret, &requests);
        let responses = exchange::<Response>(&cluster.routers[0], frame);
        responses.into_iter().filter_map(|response| response.outcome.err()).collect()
    };
    let refused = refusals(None);
    assert_eq!((refused.len(), refused[0].code), (90, Code::Busy));
    assert!(refused[0].message.contains("5 requests a second"));
    assert_eq!(refusals(Some(&secret())), []);
    assert!(Holder::new(&cluster, 1).get().values.is_empty(), "a client that backs off is served");
}

#[test]
fn each_limit_is_refused_by_name_and_what_fits_is_stored() {
    let cluster = Cluster::start(1);
    let put = |key: &str, value: usize, context: usize| {
        let (value, context) = (vec![b'v'; value].into(), vec![0; context].into());
        let op = Op::Put(Put { value, context, ..Put::default() });
        ask(&cluster.routers[0], Some(&secret()), Key::raw(key), op)
    };
    let assert_refused = |outcome: Outcome, code, words| {
        let refusal = outcome.unwrap_err();
        assert!(refusal.code == code && refusal.message.contains(words), "{refusal:?}");
    };
    assert_eq!(put(&"k".repeat(1024), 1 << 20, 0), Ok(Reply::Done));
    assert_refused(put(&"k".repeat(1025), 1, 0), Code::TooLarge, "1 KiB");
    assert_refused(put("k", (1 << 20) + 1, 0), Code::TooLarge, "1 MiB");
    assert_refused(put("k", 1, (1 << 20) + 1), Code::TooLarge, "context");
    assert_refused(put("", 1, 0), Code::Invalid, "empty");
    let list = Op::Put(Put { value: vec![0; (4 << 20) + 1].into(), ..Put::default() });
    assert_refused(
        ask(&cluster.routers[0], None, Key::List([1; 32]), list),
        Code::TooLarge,
        "4 MiB",
    );

    for (key, fitting, size) in [("many", 64, 1), ("heavy", 4, 1 << 20)] {
        (0..fitting).for_each(|_| assert_eq!(put(key, size, 0), Ok(Reply::Done)));
        assert_refused(put(key, size, 0), Code::MergeFirst, "64 or 4 MiB");
        cluster.kv(&["put", key, "merged", "--context", &cluster.get(key).1]).ok();
        assert_eq!(cluster.get(key).0, ["merged"]);
    }
    let endless = cluster.cmd(&["kv", "put", "k", "-", "--server", &cluster.server()]);
    endless.input(vec![0; 8 << 20]).run().fails(1, "1 MiB");
}

#[test]
fn a_frame_that_cannot_be_read_is_answered_with_the_cause() {
    let cluster = Cluster::start(1);
    for (bytes, code) in [
        (&b""[..], Code::Invalid),
        (b"\x01\0\0\xfd\0\0\0\0\0\0\x04\0", Code::Invalid),
        (b"\x02\0\0", Code::Upgrade),
    ] {
        let response = exchange::<Response>(&cluster.routers[0], bytes.into()).remove(0);
        assert_eq!((response.id, response.outcome.unwrap_err().code), (Response::NO_REQUEST, code));
    }
}

#[test]
fn a_router_tells_clients_the_addresses_that_it_advertises() {
    let router_flags = &["--advertise", "shop.example:80,[2001:db8::1]:80"];
    let mut cluster = Cluster::with(Plan { nodes: 1, router_flags, ..Plan::default() });
    cluster.add_router(&[]).line_with("listening");
    let told = |router: &Server| {
        let remote = Remote::new(vec![router.address.parse().unwrap()], None);
        format!("{:?}", block_on(remote.public_addresses(within(DEADLINE))).unwrap())
    };
    assert_eq!(told(&cluster.routers[0]), "[shop.example:80, [2001:db8::1]:80]");
    assert_eq!(told(&cluster.routers[1]), "[]");
}
