//! How an endpoint reaches others, and what they can do to it.

use tokio::net::{TcpListener, TcpSocket};

use super::*;

/// A port that refuses connections until the test listens on it.
fn closed_port() -> (TcpSocket, Address) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = socket.local_addr().unwrap().into();
    (socket, address)
}

async fn answer(listener: &TcpListener) -> Peer {
    Peer(soon(listener.accept()).await.unwrap().0).shake_hands("ROUTER").await
}

#[tokio::test]
async fn a_peer_is_reached_once_it_is_up_and_again_after_each_loss() {
    let (port, address) = closed_port();
    let mut client = Endpoint::within(lenient());
    let link = Link::Outbound(address);
    client.send(link.clone(), "too early".into());
    assert!(matches!(soon(client.next_event()).await, Event::Unreachable(..)));
    let listener = port.listen(8).unwrap();
    for text in ["first", "second", "third"] {
        client.send(link.clone(), text.into());
        let mut server = answer(&listener).await;
        assert_eq!(server.read().await.1, text.as_bytes());
        server.write(&part(0, b"goodbye")).await;
        drop(server);
        assert!(matches!(soon(client.next_event()).await, Event::Frame(_, f) if f == "goodbye"));
        assert!(matches!(soon(client.next_event()).await, Event::Disconnected(_)));
    }
}

#[tokio::test]
async fn a_server_that_announces_a_petabyte_is_hung_up_on() {
    let (port, address) = closed_port();
    let (listener, mut client) = (port.listen(8).unwrap(), Endpoint::within(lenient()));
    client.send(Link::Outbound(address), "hello".into());
    let mut server = answer(&listener).await;
    server.read().await;
    server.write(&header(0, 1 << 50)).await;
    assert!(matches!(soon(client.next_event()).await, Event::Disconnected(_)));
}

#[tokio::test]
async fn a_server_that_accepts_and_says_nothing_is_unreachable() {
    let (port, address) = closed_port();
    let _listener = port.listen(8).unwrap();
    let mut client = Endpoint::within(Bounds { handshake: SHORT, ..lenient() });
    client.send(Link::Outbound(address), "hello".into());
    let event = soon(client.next_event()).await;
    assert!(matches!(event, Event::Unreachable(_, cause) if cause.to_string().contains("nothing")));
}

#[tokio::test]
async fn a_dead_address_is_tried_at_a_falling_rate() {
    let (_port, address) = closed_port();
    let mut client = Endpoint::within(lenient());
    let mut attempts = 0;
    let _ = timeout(SHORT, async {
        loop {
            client.send(Link::Outbound(address.clone()), "hello".into());
            client.next_event().await;
            attempts += 1;
        }
    })
    .await;
    assert!(attempts <= 8, "{attempts} attempts");
}

#[tokio::test]
async fn an_address_that_is_no_longer_used_is_forgotten() {
    let (address, _) = echo_server(lenient()).await;
    let client = Endpoint::within(Bounds { idle: SHORT, ..lenient() });
    client.send(Link::Outbound(address), "hello".into());
    assert_eq!(client.connections(), 1);
    until(|| client.connections() == 0).await;
}

#[tokio::test]
async fn closing_lets_queued_frames_leave_first() {
    let (mut server, address) = bound(lenient()).await;
    let client = Endpoint::within(lenient());
    for number in 0..50 {
        client.send(Link::Outbound(address.clone()), vec![number; 10_000].into());
    }
    client.close(DEADLINE).await;
    for number in 0..50 {
        assert!(soon(server.recv()).await.1 == vec![number; 10_000]);
    }
}

#[tokio::test]
async fn a_host_name_is_resolved() {
    let (address, _) = echo_server(lenient()).await;
    assert_serves(&format!("localhost:{}", address.port()).parse().unwrap()).await;
}

#[tokio::test]
async fn a_link_that_is_held_back_is_kept_for_as_long_as_a_stall_may_last() {
    let held_back = async |frame_bytes: usize| {
        let (port, address) = closed_port();
        let (listener, mut client) = (port.listen(8).unwrap(), Endpoint::unbound());
        let count = (16 << 20) / (frame_bytes + 200);
        for _ in 0..count {
            client.send(Link::Outbound(address.clone()), vec![7; frame_bytes].into());
        }
        let mut server = answer(&listener).await;
        let event = timeout(Duration::from_secs(6), client.next_event()).await;
        assert!(event.is_err(), "{event:?}");
        for _ in 0..count {
            assert_eq!(server.read().await.1.len(), frame_bytes);
        }
    };
    tokio::join!(held_back(1 << 20), held_back(1000));
}

#[tokio::test]
async fn a_link_that_is_held_back_for_longer_is_given_up() {
    let (port, address) = closed_port();
    let mut client = Endpoint::within(Bounds { stall: SHORT, ..lenient() });
    let listener = port.listen(8).unwrap();
    client.send(Link::Outbound(address), vec![7; 16 << 20].into());
    let _deaf = answer(&listener).await;
    assert!(matches!(soon(client.next_event()).await, Event::Disconnected(_)));
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_link_that_loses_its_packets_is_redialled_without_waiting_for_a_stall() {
    use socket2::{SockFilter, SockRef};

    let losing = async |frame_bytes: usize| {
        let (port, address) = closed_port();
        let (listener, mut client) = (port.listen(8).unwrap(), Endpoint::within(lenient()));
        let link = Link::Outbound(address);
        client.send(link.clone(), "hello".into());
        let mut server = answer(&listener).await;
        server.read().await;
        // A socket filter of one instruction, "return 0", has the kernel drop every packet.
        SockRef::from(&server.0).attach_filter(&[SockFilter::new(6, 0, 0, 0)]).unwrap();
        client.send(link.clone(), vec![7; frame_bytes].into());
        assert!(matches!(soon(client.next_event()).await, Event::Disconnected(_)));
        client.send(link, "again".into());
        assert_eq!(answer(&listener).await.read().await.1, b"again");
    };
    tokio::join!(losing(10), losing(8 << 20));
}
