//! The private way to a `zeromq` socket, which takes no stream but one that it connects itself.

use std::io;

use tokio::net::{UnixListener, UnixStream};
use zeromq::{Socket, SocketOptions};

/// An ipc address that exists only until our own socket has connected to it.
pub(super) struct Rendezvous {
    listener: UnixListener,
    endpoint: String,
    _folder: Option<tempfile::TempDir>,
}

impl Rendezvous {
    pub fn new() -> io::Result<Self> {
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

    /// A new socket, once it has shaken hands with whoever is at the other side of the gate.
    pub fn connect<S: Socket>(&self) -> impl Future<Output = io::Result<S>> + use<S> {
        let endpoint = self.endpoint.clone();
        async move {
            let mut options = SocketOptions::default();
            options.no_connect_timeout().read_buffer(2048, 64 * 1024, 16);
            let mut socket = S::with_options(options);
            socket.connect(&endpoint).await.map_err(io::Error::other)?;
            Ok(socket)
        }
    }

    /// The gate's end of the stream.
    pub async fn accept(self) -> io::Result<UnixStream> {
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
