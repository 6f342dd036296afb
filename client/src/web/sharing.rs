//! The routes that give a list to another device, and take one from it.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::response::IntoResponse;
use cesto_lists::{DetailedError, parse_link};
use qrcode::{Color, QrCode};
use serde::Deserialize;
use serde_json::json;

use super::body::Body;
use super::hub::Hub;
use super::refusal::Answer;
use crate::{Access, Error, ListId};

/// The body of `/api/share`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Share {
    list: ListId,
    #[serde(default)]
    read_only: bool,
}

pub async fn share(
    State(hub): State<Arc<Hub>>,
    Body(Share { list, read_only }): Body<Share>,
) -> Answer {
    let access = if read_only { Access::ReadOnly } else { Access::Edit };
    let crate::Shared { link, unsynced, .. } = hub.device.share(list, access).await?;
    let answer = json!({
        "link": link.to_string(),
        "qr": crate::qr::of_link(&link).as_ref().map(modules),
        "read_only": link.is_read_only(),
        "loopback_only": link.is_loopback_only(),
        "synced": unsynced.is_none(),
    });
    Ok(Json(answer).into_response())
}

/// Rows of `0` for light and `1` for dark.
fn modules(code: &QrCode) -> Vec<String> {
    let row = |row: &[Color]| row.iter().map(|color| color.select('1', '0')).collect();
    code.to_colors().chunks(code.width()).map(row).collect()
}

/// The body of `/api/join`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Join {
    link: String,
}

pub async fn join(State(hub): State<Arc<Hub>>, Body(Join { link }): Body<Join>) -> Answer {
    let link = parse_link(&link).map_err(|error| match error {
        DetailedError::BrokenLink { cause } => {
            Error::Input(format!("{cause}; copy all of what `cesto share` prints, and try again"))
        }
        other => other.into(),
    })?;
    let list = match hub.device.join(&link).await {
        Ok(synced) => synced.list.id,
        Err(Error::Unreachable(_)) => {
            let cause = "the list cannot be fetched yet; the link is remembered, and the list \
                         will arrive once its server has it and can be reached";
            return Err(Error::Unreachable(cause.into()).into());
        }
        Err(error) => return Err(error.into()),
    };
    Ok(Json(json!({"list": list, "state": hub.refresh().await?})).into_response())
}
