//! A request that was not carried out, as an HTTP answer.

use axum::Json;
use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Response};
use serde_json::json;

use crate::Error;
use crate::name::clean;

/// What a route gives.
pub type Answer = Result<Response, Refusal>;

/// A status, and a cause for the page to show.
pub struct Refusal {
    status: StatusCode,
    cause: String,
}

impl Refusal {
    pub fn new(status: StatusCode, cause: impl ToString) -> Self {
        // A parser's message may quote much of the request.
        Self { status, cause: clean(&cause.to_string()).chars().take(600).collect() }
    }

    /// For someone who opened an address in a browser.
    pub fn into_page(self) -> Response {
        let cause = self.cause.replace('&', "&amp;").replace('<', "&lt;");
        let page = include_str!("page/refused.html").replace("{{cause}}", &cause);
        (self.status, Html(page)).into_response()
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::Input(_) => StatusCode::UNPROCESSABLE_ENTITY,
            Error::Denied(_) => StatusCode::CONFLICT,
            Error::Unreachable(_) => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self::new(status, error)
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.status, Json(json!({"error": self.cause}))).into_response()
    }
}
