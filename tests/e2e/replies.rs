//! What commands say when a server's replies are odd, against a scripted server.

use std::pin::pin;

use bytes::Bytes;
use cesto_common::codec::DecodeError;
use cesto_common::frame::{self, Channel, Frame, FrameError};
use cesto_common::request::{Code, Found, Op, Outcome, Refusal, Reply, Request, Response};
use cesto_common::server::SECRET_VARIABLE;
use cesto_common::transport::Endpoint;
use cesto_common::{ClusterSecret, Digest, limits};

use crate::harness::{Cmd, Device, Run, SECRET, block_on};

/// Runs `command` with the address of a server that answers each request as `script` says.
fn against(
    mut script: impl FnMut(&Request) -> Vec<Bytes>,
    command: impl FnOnce(String) -> Run + Send + 'static,
) -> Run {
    let secret = ClusterSecret::new(SECRET).unwrap();
    block_on(async {
        let any = "127.0.0.1:0".parse().unwrap();
        let mut endpoint = Endpoint::bind(&any, limits::FRAME_BYTES).await.unwrap();
        let address = endpoint.local_addr().unwrap().to_string();
        let mut running = pin!(tokio::task::spawn_blocking(|| command(address)));
        loop {
            let (link, bytes) = tokio::select! {
                run = &mut running => return run.unwrap(),
                frame = endpoint.recv() => frame,
            };
            let requests = Frame::open(&bytes, Some(&secret)).unwrap().messages().unwrap();
            let frames = requests.iter().flat_map(&mut script);
            frames.for_each(|frame| endpoint.send(link.clone(), frame));
        }
    })
}

fn kv(args: &'static [&str]) -> impl FnOnce(String) -> Run {
    move |address| {
        let home = tempfile::tempdir().unwrap();
        let command = Cmd::new(home.path()).env(SECRET_VARIABLE, SECRET).arg("kv").args(args);
        command.args(["--server", &address]).run()
    }
}

fn sync_an_edit(address: String) -> Run {
    let device = Device::new(&address);
    device.ok(&["add", "milk", "--no-sync"]);
    device.run(&["sync"])
}

fn answer(request: &Request, outcome: Outcome) -> Bytes {
    frame::seal(Channel::Response, None, &[Response { id: request.id, outcome }])
}

fn no_value() -> Reply {
    Reply::Found(Found { values: Vec::new(), context: Bytes::new(), digest: Digest([0; 16]) })
}

const PUT: &[&str] = &["put", "k", "v"];
const CUT_SHORT: Bytes = Bytes::from_static(b"\x01\x01\0\x01");

#[test]
fn a_put_whose_answer_cannot_be_read_is_not_reported_as_refused() {
    let run = against(|_| vec![CUT_SHORT], kv(PUT));
    run.fails(3, "cannot be read").fails(3, "may still take effect");
    let run = against(|request| vec![answer(request, Ok(Reply::Unchanged))], kv(PUT));
    run.fails(3, "does not fit").fails(3, "may still take effect");
}

#[test]
fn a_sync_outlives_frames_that_it_cannot_read_and_keeps_its_edits_if_there_are_no_others() {
    let noisy = |request: &Request| {
        let reply = if matches!(request.op, Op::Get(_)) { no_value() } else { Reply::Done };
        vec![CUT_SHORT, Bytes::from_static(b"\x01\xc8\0news"), answer(request, Ok(reply))]
    };
    assert!(against(noisy, sync_an_edit).ok().contains("sent"));
    against(|_| vec![CUT_SHORT], sync_an_edit).fails(3, "cannot be read").fails(3, "are safe");
}

#[test]
fn a_wrong_secret_or_an_old_server_is_a_plain_refusal() {
    let reject = |error: FrameError| {
        let frame = frame::seal(Channel::Response, None, &[Response::to_bad_frame(&error)]);
        move |_: &Request| vec![frame.clone()]
    };
    against(reject(FrameError::WrongSecret), kv(PUT)).fails(1, "secret does not match");
    let old = || reject(DecodeError::Newer { found: 2, known: 1 }.into());
    against(old(), kv(PUT)).fails(1, "upgrade the server");
    against(old(), sync_an_edit).fails(1, "upgrade the server");
}

#[test]
fn a_get_outlasts_a_short_loss_of_the_quorum() {
    let mut outcomes = vec![Err(Refusal::new(Code::Unavailable, "no quorum")); 2].into_iter();
    let healing = |request: &Request| {
        vec![answer(request, outcomes.next().unwrap_or_else(|| Ok(no_value())))]
    };
    against(healing, kv(&["get", "k"])).ok();
}
