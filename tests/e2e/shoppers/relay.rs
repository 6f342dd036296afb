//! A TCP relay in front of a router, which holds up a put or its reply.
//!
//! It does not read the protocol. Only a put carries a list, so only a put of a list with
//! [`ballast`] on it makes a client send more than [`PUT_BYTES`].

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

use crate::harness::eventually;

const PUT_BYTES: usize = 1000;

/// A note that does not deflate to less than [`PUT_BYTES`].
pub fn ballast() -> String {
    let mut random = fastrand::Rng::with_seed(1);
    (0..2000).map(|_| random.alphanumeric()).collect()
}

#[derive(Clone, Copy, PartialEq)]
pub enum Trap {
    /// The put waits until [`Relay::release`].
    HoldPut,
    /// The put arrives, and nothing comes back after it.
    LoseReply,
}

#[derive(Default)]
struct State {
    sprung: AtomicBool,
    released: AtomicBool,
    closed: AtomicBool,
}

pub struct Relay {
    pub address: String,
    state: Arc<State>,
}

impl Relay {
    pub fn start(router: &str, trap: Trap) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let (state, router) = (Arc::new(State::default()), router.to_owned());
        let shared = state.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten().take_while(|_| !shared.closed.load(SeqCst))
            {
                if let Ok(server) = TcpStream::connect(&router) {
                    let state = shared.clone();
                    thread::spawn(move || connect(&client, &server, trap, &state));
                }
            }
        });
        Self { address, state }
    }

    /// Whether a put is held, or a reply was lost.
    pub fn has_sprung(&self) -> bool {
        self.state.sprung.load(SeqCst)
    }

    pub fn release(&self) {
        self.state.released.store(true, SeqCst);
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.release();
        self.state.closed.store(true, SeqCst);
        let _ = TcpStream::connect(&self.address);
    }
}

fn connect(client: &TcpStream, server: &TcpStream, trap: Trap, state: &State) {
    let put_seen = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            pump(server, client, |_| {
                let lost = trap == Trap::LoseReply && put_seen.load(SeqCst);
                state.sprung.fetch_or(lost, SeqCst);
                !lost
            })
        });
        let _ = pump(client, server, |total| {
            put_seen.store(total > PUT_BYTES, SeqCst);
            if trap == Trap::HoldPut && total > PUT_BYTES {
                state.sprung.store(true, SeqCst);
                eventually("the put is released", || state.released.load(SeqCst));
            }
            true
        });
    });
}

/// Copies what `passes`, which is told how many bytes have come so far.
fn pump(
    mut from: &TcpStream,
    mut to: &TcpStream,
    passes: impl Fn(usize) -> bool,
) -> io::Result<()> {
    let (mut buffer, mut total) = ([0; 16 * 1024], 0);
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        total += length;
        if passes(total) && to.write_all(&buffer[..length]).is_err() {
            break;
        }
    }
    to.shutdown(Shutdown::Both)
}
