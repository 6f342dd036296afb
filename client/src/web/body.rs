//! Reads a request's JSON, within bounds of size and time.

use std::time::Duration;

use axum::extract::{FromRequest, Request};
use axum::http::{StatusCode, header};
use futures_util::StreamExt;
use serde::de::DeserializeOwned;
use tokio::time::timeout;

use super::refusal::Refusal;

const BYTES: usize = 1024 * 1024;
/// A client that is cut off while it sends sees a broken connection, and not the refusal.
const DRAINED_BYTES: usize = 16 * BYTES;
const PATIENCE: Duration = Duration::from_secs(30);

/// A request's JSON body, read within this server's limits.
pub struct Body<T>(pub T);

impl<T: DeserializeOwned, S: Sync> FromRequest<S> for Body<T> {
    type Rejection = Refusal;

    async fn from_request(request: Request, _: &S) -> Result<Self, Refusal> {
        let kind = request.headers().get(header::CONTENT_TYPE);
        let is_json = kind.is_some_and(|kind| kind.as_bytes().starts_with(b"application/json"));
        let bytes = timeout(PATIENCE, read(request)).await.map_err(|_| unfinished())??;
        if !is_json {
            let cause = "the request is not JSON; send it as Content-Type: application/json";
            return Err(Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, cause));
        }
        serde_json::from_slice(&bytes).map(Self).map_err(|error| {
            Refusal::new(StatusCode::BAD_REQUEST, format!("cannot read the request: {error}"))
        })
    }
}

async fn read(request: Request) -> Result<Vec<u8>, Refusal> {
    let (mut chunks, mut bytes, mut length) = (request.into_body().into_data_stream(), vec![], 0);
    while length <= DRAINED_BYTES
        && let Some(chunk) = chunks.next().await
    {
        let chunk = chunk.map_err(|_| unfinished())?;
        length += chunk.len();
        if length <= BYTES {
            bytes.extend_from_slice(&chunk);
        }
    }
    if length > BYTES {
        let cause = "a request may have at most 1 MiB; send less at a time";
        return Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, cause));
    }
    Ok(bytes)
}

fn unfinished() -> Refusal {
    Refusal::new(StatusCode::REQUEST_TIMEOUT, "the request did not arrive whole; send it again")
}
