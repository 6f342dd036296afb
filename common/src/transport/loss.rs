//! Tells a connection that loses its packets from one whose peer holds it back.
//!
//! TCP doubles its pause with each resend, so it long outlasts a partition, and a new connection
//! is quicker. `TCP_USER_TIMEOUT` alone will not do: it also strikes while the peer answers, but has
//! no room. So that option gets the time that a stall may last, and Linux is asked how resending
//! goes. The question is `sock_diag(7)`, since `TCP_INFO` would need unsafe code.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use rustix::net::netlink::{SOCK_DIAG, SocketAddrNetlink};
use rustix::net::sockopt::{set_tcp_thin_linear_timeouts, set_tcp_user_timeout};
use rustix::net::{
    AddressFamily, RecvFlags, SendFlags, SocketFlags, SocketType, recv, sendto, socket_with,
};
use tokio::net::TcpStream;
use tokio::time::sleep;

use super::links::ConnectionGuard;

/// How often the kernel is asked, while the peer is silent.
const LOOK_EVERY: Duration = Duration::from_millis(250);
/// A connection is lost once this many resends in a row have had no answer,
const RESENDS: u8 = 3;
/// and the next is at least this far off. On a LAN, that is after 1.5 to 3 s.
const NEXT_RESEND: Duration = Duration::from_secs(1);
/// For bytes to be acknowledged, on a system that does not say how resending goes.
const BLIND_PATIENCE: Duration = Duration::from_secs(3);

/// Has TCP resend at a steady pace while few packets are under way, as in a handshake or a single
/// request. A few losses in a row then cost a second, and not the request's deadline. Under BBR
/// the kernel ignores this.
pub(super) fn resend_steadily(peer: &TcpStream) {
    // A kernel without this option is only slower.
    let _ = set_tcp_thin_linear_timeouts(peer, true);
}

/// A future that ends once the packets of `peer` are being lost.
pub(super) fn watch<'a>(
    peer: &TcpStream,
    guard: &'a ConnectionGuard,
) -> io::Result<impl Future<Output = ()> + use<'a>> {
    let question = question(peer.local_addr()?, peer.peer_addr()?);
    let patience =
        if is_lost(&question).is_ok() { guard.links.bounds.stall } else { BLIND_PATIENCE };
    set_tcp_user_timeout(peer, patience.as_millis() as u32)?;
    Ok(async move {
        while guard.usage().heard.elapsed() < LOOK_EVERY || !is_lost(&question).unwrap_or(false) {
            sleep(LOOK_EVERY).await;
        }
    })
}

const HEADER_BYTES: usize = 16;
const SOCK_DIAG_BY_FAMILY: u16 = 20;

/// An `nlmsghdr` and an `inet_diag_req_v2`, which ask for one TCP connection.
fn question(local: SocketAddr, remote: SocketAddr) -> Vec<u8> {
    const LENGTH: u32 = 72;
    const NLM_F_REQUEST: u16 = 1;
    const TCP: u8 = 6;
    let padded = |address: SocketAddr| match address.ip() {
        IpAddr::V4(ip) => [&ip.octets()[..], &[0; 12]].concat(),
        IpAddr::V6(ip) => ip.octets().into(),
    };
    let (family, interface) = match remote {
        SocketAddr::V4(_) => (AddressFamily::INET, 0),
        SocketAddr::V6(remote) => (AddressFamily::INET6, remote.scope_id()),
    };
    let (sequence_and_sender, any_state, any_cookie) = ([0; 8], [0xff; 4], [0xff; 8]);
    [
        &LENGTH.to_ne_bytes()[..],
        &SOCK_DIAG_BY_FAMILY.to_ne_bytes(),
        &NLM_F_REQUEST.to_ne_bytes(),
        &sequence_and_sender,
        &[family.as_raw() as u8, TCP, 0, 0],
        &any_state,
        &local.port().to_be_bytes(),
        &remote.port().to_be_bytes(),
        &padded(local),
        &padded(remote),
        &interface.to_ne_bytes(),
        &any_cookie,
    ]
    .concat()
}

/// Does not block: the kernel answers within the call that asks.
fn is_lost(question: &[u8]) -> io::Result<bool> {
    let flags = SocketFlags::CLOEXEC;
    let socket = socket_with(AddressFamily::NETLINK, SocketType::DGRAM, flags, Some(SOCK_DIAG))?;
    sendto(&socket, question, SendFlags::DONTWAIT, &SocketAddrNetlink::new(0, 0))?;
    let mut answer = [0; HEADER_BYTES + 56];
    recv(&socket, &mut answer, RecvFlags::DONTWAIT)?;
    let (header, message) = answer.split_at(HEADER_BYTES);
    if header[4..6] != SOCK_DIAG_BY_FAMILY.to_ne_bytes() {
        return Err(io::ErrorKind::Unsupported.into());
    }
    // Of an `inet_diag_msg`: `idiag_retrans` and `idiag_expires`. While the peer has no room, the
    // first counts the probes of its window since the last that it answered.
    let resends = message[3];
    let next = u32::from_ne_bytes([message[52], message[53], message[54], message[55]]);
    Ok(resends >= RESENDS && Duration::from_millis(next.into()) >= NEXT_RESEND)
}
