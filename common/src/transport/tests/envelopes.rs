//! Each reply goes out under the envelope of its own request.

use bytes::Bytes;

use super::*;
use crate::frame::{self, Channel};

impl Peer {
    /// Sends `payload` as a REQ socket that numbers its requests does.
    async fn ask_as(&mut self, id: u32, payload: &[u8]) {
        let parts = [part(MORE, &id.to_be_bytes()), part(MORE, b""), part(0, payload)];
        self.write(&parts.concat()).await;
    }

    async fn assert_reply_to(&mut self, id: u32, payload: &[u8]) {
        let reply = [self.read().await, self.read().await, self.read().await];
        assert_eq!(reply, [(MORE, id.to_be_bytes().into()), (MORE, vec![]), (0, payload.into())]);
    }
}

/// A frame that holds `count` messages.
fn frame_of(channel: Channel, count: usize) -> Bytes {
    frame::seal(channel, None, &vec![0u8; count])
}

#[tokio::test]
async fn replies_in_any_order_go_under_their_own_envelopes() {
    let (mut server, address) = bound(lenient()).await;
    let mut peer = Peer::dealer(&address).await;
    peer.ask_as(1, b"first").await;
    peer.write(&part(0, b"bare")).await;
    peer.ask_as(2, b"second").await;
    let (first, bare) = (soon(server.recv()).await, soon(server.recv()).await);
    for (link, frame) in [first, soon(server.recv()).await, bare] {
        server.send(link, frame);
    }
    peer.assert_reply_to(1, b"first").await;
    peer.assert_reply_to(2, b"second").await;
    assert_eq!(peer.read().await, (0, b"bare".into()));
}

#[tokio::test]
async fn an_envelope_is_kept_for_the_last_request_of_its_frame_however_many_come_between() {
    let (mut server, address) = bound(lenient()).await;
    let mut peer = Peer::dealer(&address).await;
    let (request, response) = (frame_of(Channel::Request, 1), frame_of(Channel::Response, 1));
    peer.ask_as(0, &frame_of(Channel::Request, 2)).await;
    let (waiting, _) = soon(server.recv()).await;
    server.send(waiting.clone(), response.clone());
    peer.assert_reply_to(0, &response).await;
    for id in 1..2000 {
        peer.ask_as(id, &request).await;
        let (link, _) = soon(server.recv()).await;
        server.send(link, response.clone());
        peer.assert_reply_to(id, &response).await;
    }
    server.send(waiting, response.clone());
    peer.assert_reply_to(0, &response).await;
}

#[tokio::test]
async fn envelopes_share_the_backlog_of_their_connection() {
    let (mut server, address) = bound(Bounds { backlog_bytes: 1 << 20, ..lenient() }).await;
    let mut peer = Peer::dealer(&address).await;
    let mut links = Vec::new();
    for id in 0..100 {
        peer.ask_as(id, b"").await;
        links.push(soon(server.recv()).await.0);
    }
    links.iter().for_each(|link| server.send(link.clone(), vec![0; 100_000].into()));
    assert!(links.iter().all(|link| server.is_behind(link)));
    for id in 0..11 {
        peer.assert_reply_to(id, &[0; 100_000]).await;
    }
    server.send(links[99].clone(), "end".into());
    peer.assert_reply_to(99, b"end").await;
}

#[tokio::test]
async fn envelopes_that_are_never_answered_share_the_memory_limit() {
    let (mut server, address) = bound(Bounds { memory_bytes: 1 << 20, ..lenient() }).await;
    let mut peer = Peer::dealer(&address).await;
    tokio::spawn(async move {
        loop {
            server.recv().await;
        }
    });
    for id in 0..20_000 {
        peer.ask_as(id, b"").await;
    }
    peer.assert_cut_off().await;
}
