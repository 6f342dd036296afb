//! The three routes, behind a bound on how many connections there are and how long each lasts.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use axum::extract::State;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::serve::Listener;
use prometheus_client::encoding::prometheus_text;
use tokio::io::{DuplexStream, copy_bidirectional, duplex};
use tokio::net::TcpListener;
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinHandle;
use tokio::time::{Instant, timeout, timeout_at};

use super::readings::Readings;
use crate::server::Descriptors;

/// How long a connection is safe from those that wait for its place.
const GRACE: Duration = Duration::from_millis(250);
const LIFETIME: Duration = Duration::from_secs(10);

/// Someone who waits to hear how the server stands.
pub struct Probe(pub(super) oneshot::Sender<Readings>);

type Probes = State<mpsc::Sender<Probe>>;
type Unavailable = (StatusCode, String);

pub fn serve(listener: TcpListener) -> mpsc::Receiver<Probe> {
    let places = Descriptors::shares().scrapes;
    let (probes, received) = mpsc::channel(places);
    let routes = axum::Router::new()
        .route("/metrics", get(metrics))
        .route("/health", get(health))
        .route("/ready", get(ready))
        .fallback((StatusCode::NOT_FOUND, "the routes are /metrics, /health and /ready\n"))
        .layer(axum::middleware::map_response(close_afterwards))
        .with_state(probes);
    let listener = Bounded { listener, places, open: VecDeque::new() };
    tokio::spawn(axum::serve(listener, routes).into_future());
    received
}

async fn metrics(probes: Probes) -> Result<impl IntoResponse, Unavailable> {
    let format = [(header::CONTENT_TYPE, prometheus_text::CONTENT_TYPE)];
    Ok((format, read(probes).await?.encode()))
}

async fn health(probes: Probes) -> Result<&'static str, Unavailable> {
    read(probes).await.map(|_| "ok\n")
}

async fn ready(probes: Probes) -> Result<&'static str, Unavailable> {
    read(probes).await?.ready.map(|()| "ready\n").map_err(|cause| unavailable(&cause))
}

async fn read(State(probes): Probes) -> Result<Readings, Unavailable> {
    let (reply, readings) = oneshot::channel();
    probes.send(Probe(reply)).await.ok();
    readings.await.map_err(|_| unavailable("the server is stopping"))
}

fn unavailable(cause: &str) -> Unavailable {
    (StatusCode::SERVICE_UNAVAILABLE, format!("{cause}\n"))
}

/// A connection that was kept would meet the end of its lifetime in the middle of a scrape.
async fn close_afterwards(mut response: Response) -> Response {
    response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
    response
}

/// axum keeps silent connections for ever, and they would use up the server's descriptors.
struct Bounded {
    listener: TcpListener,
    places: usize,
    /// Each connection's task and when it began, oldest first.
    open: VecDeque<(JoinHandle<()>, Instant)>,
}

impl Bounded {
    /// Closes the oldest connection if need be, so that silent ones cannot keep a scrape out.
    async fn make_room(&mut self) {
        self.open.retain(|(task, _)| !task.is_finished());
        if self.open.len() >= self.places
            && let Some((mut oldest, began)) = self.open.pop_front()
            && timeout_at(began + GRACE, &mut oldest).await.is_err()
        {
            oldest.abort();
            oldest.await.ok();
        }
    }
}

impl Listener for Bounded {
    type Io = DuplexStream;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (DuplexStream, SocketAddr) {
        let (mut peer, from) = Listener::accept(&mut self.listener).await;
        self.make_room().await;
        let (inner, mut outer) = duplex(16 << 10);
        let task = tokio::spawn(async move {
            timeout(LIFETIME, copy_bidirectional(&mut peer, &mut outer)).await.ok();
        });
        self.open.push_back((task, Instant::now()));
        (inner, from)
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }
}
