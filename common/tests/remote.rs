//! `Remote` against scripted servers on real sockets.
#![allow(clippy::unwrap_used)]

use std::time::Duration;

use bytes::Bytes;
use cesto_common::codec::DecodeError;
use cesto_common::frame::{self, Channel, Frame, FrameError};
use cesto_common::remote::{CallError, Remote, within};
use cesto_common::request::{Code, Get, Op, Outcome, Put, Refusal, Reply, Request, Response};
use cesto_common::transport::Endpoint;
use cesto_common::{Address, Key, limits};
use futures_util::future::join_all;
use tokio::net::TcpSocket;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;

const LONG: Duration = Duration::from_secs(60);

struct Server {
    address: Address,
    frames: mpsc::UnboundedReceiver<Vec<Request>>,
    task: JoinHandle<()>,
}

/// A server that answers what `script` says, or nothing.
async fn server(mut script: impl FnMut(&Request) -> Option<Outcome> + Send + 'static) -> Server {
    framing_server(move |requests| {
        let answer = |r: &Request| Some(Response { id: r.id, outcome: script(r)? });
        vec![responses(&requests.iter().rev().filter_map(answer).collect::<Vec<_>>())]
    })
    .await
}

/// A server that answers each frame of requests with the frames that `script` gives.
async fn framing_server(
    mut script: impl FnMut(&[Request]) -> Vec<Bytes> + Send + 'static,
) -> Server {
    let any = "127.0.0.1:0".parse().unwrap();
    let mut endpoint = Endpoint::bind(&any, limits::CLIENT_FRAME_BYTES).await.unwrap();
    let address = endpoint.local_addr().unwrap().into();
    let (seen, frames) = mpsc::unbounded_channel();
    let task = tokio::spawn(async move {
        loop {
            let (link, bytes) = endpoint.recv().await;
            let requests: Vec<Request> = Frame::open(&bytes, None).unwrap().messages().unwrap();
            script(&requests).into_iter().for_each(|frame| endpoint.send(link.clone(), frame));
            let _ = seen.send(requests);
        }
    });
    Server { address, frames, task }
}

fn responses(responses: &[Response]) -> Bytes {
    frame::seal(Channel::Response, None, responses)
}

fn done(request: &Request) -> Bytes {
    responses(&[Response { id: request.id, outcome: Ok(Reply::Done) }])
}

/// The refusal, with id 0, of a frame that could not be opened.
fn rejection(error: impl Into<FrameError>) -> Bytes {
    responses(&[Response::to_bad_frame(&error.into())])
}

/// A port that is ours, and on which nothing listens.
fn refusing() -> (Address, TcpSocket) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    (socket.local_addr().unwrap().into(), socket)
}

async fn put(remote: &Remote, patience: Duration) -> Result<Reply, CallError> {
    remote.call(Key::raw("k"), Op::Put(Put::default()), within(patience)).await
}

async fn next_put(server: &mut Server) -> Put {
    match server.frames.recv().await.unwrap().remove(0).op {
        Op::Put(put) => put,
        other => panic!("{other:?}"),
    }
}

fn refuse(code: Code) -> Option<Outcome> {
    Some(Err(Refusal::new(code, "scripted")))
}

#[tokio::test]
async fn concurrent_calls_share_a_frame_and_each_gets_its_own_answer() {
    let echo = |r: &Request| Some(Err(Refusal::new(Code::Invalid, format!("{:?}", r.key))));
    let mut server = server(echo).await;
    let remote = Remote::new(vec![server.address.clone()], None);
    let keys: Vec<_> = (0..20).map(|i| Key::raw(i.to_string())).collect();
    let get = |key: &Key| remote.call(key.clone(), Op::Get(Get::default()), within(LONG));
    for (key, answer) in keys.iter().zip(join_all(keys.iter().map(get)).await) {
        assert_eq!(answer.unwrap_err().to_string(), format!("{key:?}"));
    }
    assert_eq!(server.frames.recv().await.unwrap().len(), 20);
}

#[tokio::test]
async fn a_call_fails_before_its_deadline_when_every_connection_is_refused() {
    let ((a, _a), (b, _b)) = (refusing(), refusing());
    let error = put(&Remote::new(vec![a.clone(), b.clone()], None), LONG).await.unwrap_err();
    let causes = format!("{a} (connection refused), {b} (connection refused)");
    assert_eq!((error.exit_status(), error), (3, CallError::Unreachable(causes)));
}

#[tokio::test]
async fn a_put_passes_dead_silent_and_cut_off_routers_with_one_nonce() {
    let (dead, _port) = refusing();
    let mut silent = server(|_| None).await;
    let cut_off = server(|_| refuse(Code::Unavailable)).await;
    let mut good = server(|_| Some(Ok(Reply::Done))).await;
    let addresses = [&silent.address, &dead, &cut_off.address, &good.address];
    let remote = Remote::new(addresses.map(Address::clone).into(), None);
    assert_eq!(put(&remote, LONG).await, Ok(Reply::Done));
    let (first, last) = (next_put(&mut silent).await, next_put(&mut good).await);
    assert_eq!((first.retry, last.retry, first.nonce), (false, true, last.nonce));
    assert_ne!(first.nonce, 0);
}

#[tokio::test]
async fn a_router_that_dies_in_mid_request_is_left_for_the_next() {
    let mut dying = server(|_| None).await;
    let good = server(|_| Some(Ok(Reply::Unchanged))).await;
    let remote = Remote::new(vec![dying.address.clone(), good.address.clone()], None);
    let wait = Op::Get(Get { wait_ms: limits::WAIT_MS, ..Get::default() });
    // Shorter than the wait, so only the lost connection can end the first attempt.
    let call = remote.call(Key::raw("k"), wait, within(Duration::from_secs(25)));
    let (answer, ()) = tokio::join!(call, async {
        dying.frames.recv().await;
        dying.task.abort();
    });
    assert_eq!(answer, Ok(Reply::Unchanged));
}

#[tokio::test]
async fn a_router_that_comes_back_is_tried_again_while_the_other_is_silent() {
    let (restarting, port) = refusing();
    let mut silent = server(|_| None).await;
    let remote = Remote::new(vec![restarting, silent.address.clone()], None);
    let called_again = async {
        // By its second attempt there, the call has been refused here.
        next_put(&mut silent).await;
        next_put(&mut silent).await;
        port.listen(1).unwrap().accept().await.unwrap();
    };
    tokio::select! {
        outcome = put(&remote, LONG) => panic!("it was never called again: {outcome:?}"),
        () = called_again => {}
    }
}

#[tokio::test]
async fn busy_is_tried_again_at_a_falling_rate() {
    let mut answers = [refuse(Code::Busy), refuse(Code::Busy)].into_iter();
    let recovering = server(move |_| answers.next().unwrap_or(Some(Ok(Reply::Done)))).await;
    assert_eq!(put(&Remote::new(vec![recovering.address], None), LONG).await, Ok(Reply::Done));

    let busy = server(|_| refuse(Code::Busy)).await;
    let error = put(&Remote::new(vec![busy.address], None), Duration::from_millis(500)).await;
    assert_eq!(error.unwrap_err().exit_status(), 3);
    assert!(busy.frames.len() <= 8, "{} attempts", busy.frames.len());
}

#[tokio::test]
async fn a_value_too_large_for_any_frame_is_refused_by_name() {
    let (address, _port) = refusing();
    let op = Op::Put(Put { value: vec![0; 8 << 20].into(), ..Put::default() });
    let error = Remote::new(vec![address], None).call(Key::raw("k"), op, within(LONG)).await;
    assert!(matches!(error, Err(CallError::Refused(refusal)) if refusal.message.contains("1 MiB")));
}

/// Frames that answer no call: cut short, empty, of a later version, and a refusal with id 0.
fn unreadable_frames() -> [Bytes; 4] {
    let [short, empty, later] = [&b"\x01\x01\0\x01"[..], b"", b"\x02\x01\0"].map(Bytes::from);
    [short, empty, later, rejection(DecodeError::Malformed("it is cut short".into()))]
}

#[track_caller]
fn assert_in_doubt(outcome: Result<Reply, CallError>, cause: &str) {
    let error = outcome.unwrap_err();
    let text = error.to_string();
    assert!(text.contains(cause) && text.contains("may still take effect"), "{text}");
    assert_eq!(error.exit_status(), 3, "{text}");
}

#[tokio::test]
async fn a_frame_that_answers_no_call_fails_none() {
    let unknown_channel = Bytes::from_static(b"\x01\xc8\0news");
    for noise in unreadable_frames().into_iter().chain([unknown_channel]) {
        let script = move |requests: &[Request]| {
            [noise.clone()].into_iter().chain(requests.iter().map(done)).collect()
        };
        let remote = Remote::new(vec![framing_server(script).await.address], None);
        let outcomes = join_all((0..5).map(|_| put(&remote, LONG))).await;
        assert_eq!(outcomes, vec![Ok(Reply::Done); 5]);
    }
}

#[tokio::test]
async fn a_put_that_gets_only_such_frames_may_have_landed() {
    let causes = ["cannot be read", "cannot be read", "cannot be read", "cut short"];
    join_all(unreadable_frames().into_iter().zip(causes).map(async |(noise, cause)| {
        let server = framing_server(move |_| vec![noise.clone()]).await;
        let remote = Remote::new(vec![server.address], None);
        assert_in_doubt(put(&remote, Duration::from_secs(5)).await, cause);
    }))
    .await;
}

#[tokio::test]
async fn the_refusal_of_one_frame_fails_no_call_in_another() {
    let mut seen = Vec::new();
    let mut server = framing_server(move |requests| {
        seen.extend_from_slice(requests);
        match &seen[..] {
            [_] => Vec::new(),
            [first, _] => vec![rejection(FrameError::WrongSecret), done(first)],
            _ => requests.iter().map(done).collect(),
        }
    })
    .await;
    let remote = Remote::new(vec![server.address.clone()], None);
    let (first, _) = tokio::join!(put(&remote, LONG), async {
        next_put(&mut server).await;
        put(&remote, LONG).await
    });
    assert_eq!(first, Ok(Reply::Done));
}

#[tokio::test]
async fn a_wrong_secret_or_an_old_server_refuses_every_call_at_once() {
    let old = DecodeError::Newer { found: 2, known: 1 }.into();
    for (error, code) in [(FrameError::WrongSecret, Code::Denied), (old, Code::Upgrade)] {
        let server = framing_server(move |_| vec![rejection(error.clone())]).await;
        let remote = Remote::new(vec![server.address], None);
        // More than one frame holds.
        for outcome in join_all((0..600).map(|_| put(&remote, LONG))).await {
            assert!(
                matches!(&outcome, Err(CallError::Refused(r)) if r.code == code),
                "{outcome:?}"
            );
        }
    }
}

#[tokio::test]
async fn a_put_that_is_refused_after_an_attempt_that_may_have_landed_is_in_doubt() {
    for earlier in [None, refuse(Code::Unavailable)] {
        let first = server(move |_| earlier.clone()).await;
        let second = server(|_| refuse(Code::MergeFirst)).await;
        let remote = Remote::new(vec![first.address, second.address], None);
        assert_in_doubt(put(&remote, LONG).await, "scripted");
    }
    let mut dying = server(|_| None).await;
    let strange = framing_server(|_| vec![rejection(FrameError::WrongSecret)]).await;
    let remote = Remote::new(vec![dying.address.clone(), strange.address], None);
    let (outcome, ()) = tokio::join!(put(&remote, LONG), async {
        dying.frames.recv().await;
        dying.task.abort();
    });
    assert_in_doubt(outcome, "secret");
}

#[tokio::test]
async fn a_put_that_is_refused_after_attempts_that_did_nothing_is_refused() {
    let (dead, _port) = refusing();
    let busy = server(|_| refuse(Code::Busy)).await;
    let strict = server(|_| refuse(Code::MergeFirst)).await;
    let remote = Remote::new(vec![dead, busy.address, strict.address], None);
    assert!(matches!(put(&remote, LONG).await, Err(CallError::Refused(_))));
}

#[tokio::test]
async fn a_put_outlasts_a_short_loss_of_the_quorum_and_gives_up_on_a_long_one() {
    let mut answers = [refuse(Code::Unavailable), refuse(Code::Unavailable)].into_iter();
    let healing = server(move |_| answers.next().unwrap_or(Some(Ok(Reply::Done)))).await;
    assert_eq!(put(&Remote::new(vec![healing.address], None), LONG).await, Ok(Reply::Done));

    let cut_off = server(|_| refuse(Code::Unavailable)).await;
    assert_in_doubt(put(&Remote::new(vec![cut_off.address], None), LONG).await, "scripted");
    assert!(cut_off.frames.len() <= 25, "{} attempts", cut_off.frames.len());
}

#[tokio::test]
async fn a_request_on_a_connection_that_is_stuck_is_sent_again_on_another() {
    let any = "127.0.0.1:0".parse().unwrap();
    let mut server = Endpoint::bind(&any, limits::CLIENT_FRAME_BYTES).await.unwrap();
    let remote = Remote::new(vec![server.local_addr().unwrap().into()], None);
    let mut on_the_stuck = 0;
    let serve = async {
        let (stuck, _) = server.recv().await;
        loop {
            let (link, bytes) = server.recv().await;
            let requests: Vec<Request> = Frame::open(&bytes, None).unwrap().messages().unwrap();
            match link == stuck {
                true => on_the_stuck += requests.iter().filter(|request| request.id > 1).count(),
                false => requests.iter().for_each(|r| server.send(link.clone(), done(r))),
            }
        }
    };
    let patience = Duration::from_secs(20);
    tokio::select! {
        outcomes = async { [put(&remote, patience).await, put(&remote, patience).await] } => {
            assert_eq!(outcomes, [Ok(Reply::Done), Ok(Reply::Done)]);
        }
        () = serve => {}
    }
    assert_eq!(on_the_stuck, 0, "the next call starts on the connection that answered");
}
