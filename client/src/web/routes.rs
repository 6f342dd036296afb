//! The routes, as they are once the guard has taken the token off the path.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::routing::{get, post};
use axum::{Json, Router};
use futures_util::stream;
use serde::Deserialize;
use serde_json::json;

use super::body::Body;
use super::edits::Operation;
use super::refusal::{Answer, Refusal};
use super::{Hub, assets, sharing};

/// A page that hears nothing for much longer than this knows that its signal is gone.
const HEARTBEAT: Duration = Duration::from_secs(5);

pub fn all(hub: Arc<Hub>) -> Router {
    let refuse = |status, cause: &'static str| move || async move { Refusal::new(status, cause) };
    assets::routes()
        .route("/api/state", get(state))
        .route("/api/events", get(events))
        .route("/api/edit", post(edit))
        .route("/api/new", post(create))
        .route("/api/share", post(sharing::share))
        .route("/api/join", post(sharing::join))
        .fallback(refuse(StatusCode::NOT_FOUND, "there is no such route; reload the page"))
        .method_not_allowed_fallback(refuse(
            StatusCode::METHOD_NOT_ALLOWED,
            "this route takes another method; see the Allow header",
        ))
        .with_state(hub)
}

async fn state(State(hub): State<Arc<Hub>>) -> Answer {
    Ok(Json(hub.refresh().await?).into_response())
}

/// The state at once, and then each later one. A slow reader skips to the latest.
async fn events(State(hub): State<Arc<Hub>>) -> impl IntoResponse {
    let mut states = hub.subscribe();
    states.mark_changed();
    let events = stream::unfold(states, |mut states| async {
        states.changed().await.ok()?;
        let state = states.borrow_and_update().clone();
        Some((Event::default().event("state").json_data(state), states))
    });
    let beat = KeepAlive::new().interval(HEARTBEAT).event(Event::default().event("beat").data("0"));
    // nginx would otherwise hold events back until its buffer is full.
    ([("x-accel-buffering", "no")], Sse::new(events).keep_alive(beat))
}

async fn edit(State(hub): State<Arc<Hub>>, Body(operation): Body<Operation>) -> Answer {
    Ok(Json(hub.apply(operation).await?).into_response())
}

/// The body of `/api/new`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct New {
    name: String,
}

async fn create(State(hub): State<Arc<Hub>>, Body(New { name }): Body<New>) -> Answer {
    let list = hub.create(name).await?;
    Ok(Json(json!({"list": list, "state": hub.refresh().await?})).into_response())
}
