//! The server behind `cesto web`: a page, and the few routes that it calls.
//!
//! Each request passes the [`guard`] and then meets [`routes`] or [`assets`]. The [`hub`] applies
//! [`edits`] and publishes one [`state`] of the whole home, which [`follow`] keeps fresh. The page
//! in `page/` draws that state, with its unsent edits laid over it.

mod assets;
mod body;
mod connections;
mod edits;
mod follow;
mod guard;
mod hub;
mod origin;
mod refusal;
mod routes;
mod sharing;
mod state;
mod token;

use std::sync::Arc;

use axum::Router;
use axum::middleware::from_fn_with_state;
use tokio::net::TcpListener;

pub use self::guard::Guard;
pub use self::hub::Hub;
pub use self::origin::Origin;
pub use self::token::token;

/// Serves the page and keeps every list in sync, until it is dropped.
pub async fn serve(listener: TcpListener, guard: Guard, hub: Arc<Hub>) {
    // The guard takes the token off the path, so it must come before any routing.
    let guarded = Router::new()
        .fallback_service(routes::all(hub.clone()))
        .layer(from_fn_with_state(Arc::new(guard), guard::admit));
    tokio::join!(connections::accept(listener, guarded), follow::home(hub));
}
