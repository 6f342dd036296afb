//! The ZeroMQ handshake, by a `zeromq` socket that sees nothing of the peer but its opening.
//!
//! Such a socket takes no stream but one that it connects itself, so it gets a private one.

use std::io;

use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{UnixListener, UnixStream};
use zeromq::{Socket, SocketOptions};

use super::reader::Reader;
use super::zmtp::Decoded;

/// Ends once a socket of the kind `S` has accepted the peer.
pub(super) async fn shake<S: Socket>(
    from_peer: &mut Reader<ReadHalf<'_>>,
    to_peer: &mut WriteHalf<'_>,
) -> io::Result<()> {
    let rendezvous = Rendezvous::new()?;
    let connecting = rendezvous.connect::<S>();
    let relay = async {
        let mut private = rendezvous.accept().await?;
        let (from_socket, mut to_socket) = private.split();
        let mut from_socket = Reader::new(from_socket, 0);
        for _greeting_then_ready in 0..2 {
            pass(&mut from_socket, to_peer).await?;
            pass(from_peer, &mut to_socket).await?;
        }
        // Kept open until the socket has read it.
        Ok(private)
    };
    tokio::try_join!(biased; connecting, relay).map(drop)
}

async fn pass(
    from: &mut Reader<impl AsyncRead + Unpin>,
    to: &mut (impl AsyncWrite + Unpin),
) -> io::Result<()> {
    match from.next(|_| {}).await? {
        Decoded::Opening(bytes) => to.write_all(&bytes).await,
        _ => unreachable!("a stream's first two pieces are its opening"),
    }
}

/// An ipc address that exists only until our own socket has connected to it.
struct Rendezvous {
    listener: UnixListener,
    endpoint: String,
    _folder: Option<tempfile::TempDir>,
}

impl Rendezvous {
    fn new() -> io::Result<Self> {
        let (path, folder) = if cfg!(any(target_os = "linux", target_os = "android")) {
            // An abstract address is no file, so not even kill -9 leaves anything behind.
            (format!("\0cesto-{:032x}", fastrand::u128(..)), None)
        } else {
            let folder = tempfile::tempdir()?;
            (format!("{}/ipc", folder.path().display()), Some(folder))
        };
        let listener = UnixListener::bind(&path)?;
        Ok(Self { listener, endpoint: format!("ipc://{path}"), _folder: folder })
    }

    /// A new socket, once it has shaken hands with whoever speaks on the private stream.
    fn connect<S: Socket>(&self) -> impl Future<Output = io::Result<S>> + use<S> {
        let endpoint = self.endpoint.clone();
        async move {
            let mut options = SocketOptions::default();
            options.no_connect_timeout().read_buffer(2048, 2048, 16);
            let mut socket = S::with_options(options);
            socket.connect(&endpoint).await.map_err(io::Error::other)?;
            Ok(socket)
        }
    }

    /// Our end of the private stream.
    async fn accept(self) -> io::Result<UnixStream> {
        loop {
            let (stream, _) = self.listener.accept().await?;
            // Any local process can connect to an abstract address.
            let caller = stream.peer_cred()?.pid();
            if caller.is_none_or(|pid| pid as u32 == std::process::id()) {
                return Ok(stream);
            }
        }
    }
}
