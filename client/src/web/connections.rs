//! Takes connections, with a bound on their number and on how long one may stay silent.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::serve::Listener;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

const CONNECTIONS: usize = 200;
/// For a request's head, counted from the end of the last request.
const SILENCE: Duration = Duration::from_secs(15);
const HEAD_BYTES: usize = 64 * 1024;

pub async fn accept(mut listener: TcpListener, routes: Router) {
    let places = Arc::new(Semaphore::new(CONNECTIONS));
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(SILENCE).max_buf_size(HEAD_BYTES);
    loop {
        let place = places.clone().acquire_owned().await;
        let (stream, _) = Listener::accept(&mut listener).await;
        // Events are small, and should not wait for one another.
        stream.set_nodelay(true).ok();
        let service = TowerToHyperService::new(routes.clone());
        let connection = http.serve_connection(TokioIo::new(stream), service);
        tokio::spawn(async move {
            connection.await.ok();
            drop(place);
        });
    }
}
