//! The three routes, behind a bound on how many connections there are and how long each lasts.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::serve::Listener;
use prometheus_client::encoding::prometheus_text;
use tokio::io::{DuplexStream, copy_bidirectional, duplex};
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, mpsc, oneshot};
use tokio::time::timeout;

use super::{Probe, Readings};

const CONNECTIONS: usize = 64;
const LIFETIME: Duration = Duration::from_secs(10);

type Probes = State<mpsc::Sender<Probe>>;
type Unavailable = (StatusCode, String);

pub fn serve(listener: TcpListener) -> mpsc::Receiver<Probe> {
    let (probes, received) = mpsc::channel(CONNECTIONS);
    let routes = axum::Router::new()
        .route("/metrics", get(metrics))
        .route("/health", get(health))
        .route("/ready", get(ready))
        .fallback((StatusCode::NOT_FOUND, "the routes are /metrics, /health and /ready\n"))
        .layer(axum::middleware::map_response(close_afterwards))
        .with_state(probes);
    let listener = Bounded { listener, places: Arc::new(Semaphore::new(CONNECTIONS)) };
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
    places: Arc<Semaphore>,
}

impl Listener for Bounded {
    type Io = DuplexStream;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (DuplexStream, SocketAddr) {
        let place = self.places.clone().acquire_owned().await;
        let (mut peer, from) = Listener::accept(&mut self.listener).await;
        let (inner, mut outer) = duplex(16 << 10);
        tokio::spawn(async move {
            timeout(LIFETIME, copy_bidirectional(&mut peer, &mut outer)).await.ok();
            drop(place);
        });
        (inner, from)
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }
}
