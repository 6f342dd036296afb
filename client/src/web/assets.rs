//! The page's files, from within the binary.
//!
//! A browser may keep them all for a year, so that the page opens with no signal even where there
//! can be no service worker. Their paths hold their version, and the page reloads itself when the
//! server names another.

use std::sync::LazyLock;

use axum::Router;
use axum::body::Bytes;
use axum::http::header;
use axum::routing::{MethodRouter, get};
use serde_json::json;

macro_rules! embedded {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_bytes!(concat!("page/", $name)))),*]
    };
}

const FILES: &[(&str, &[u8])] = embedded![
    "actions.js",
    "add.js",
    "aisles.js",
    "api.js",
    "base.css",
    "board.js",
    "connection.js",
    "dom.js",
    "frame.css",
    "icon.png",
    "icon.svg",
    "item.js",
    "keyboard.js",
    "list.css",
    "lists.js",
    "main.js",
    "model.js",
    "notes.js",
    "notices.js",
    "offline.js",
    "overlay.js",
    "places.js",
    "queue.js",
    "row.js",
    "share.js",
    "sheet.js",
    "sheets.css",
    "status.js",
    "steady.js",
    "storage.js",
];
const INDEX: &str = include_str!("page/index.html");
const MANIFEST: &str = include_str!("page/manifest.json");
const WORKER: &str = include_str!("page/worker.js");

const KEEP: &str = "private, max-age=31536000";
const ASK: &str = "private, no-cache";

/// Changes whenever a file does.
pub fn version() -> &'static str {
    static VERSION: LazyLock<String> = LazyLock::new(|| {
        let mut hasher = blake3::Hasher::new();
        let templates = [INDEX, MANIFEST, WORKER].map(str::as_bytes);
        for bytes in FILES.iter().map(|(_, bytes)| *bytes).chain(templates) {
            hasher.update(bytes);
        }
        hasher.finalize().to_hex()[..12].into()
    });
    &VERSION
}

pub fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    let path = |name| format!("{}/{name}", version());
    let paths: Vec<_> = FILES.iter().map(|(name, _)| path(name)).collect();
    let fill = |template: &str| {
        let text = template.replace("[\"{{files}}\"]", &json!(paths).to_string());
        Bytes::from(text.replace("{{version}}", version()))
    };
    let fixed = Router::new()
        .route("/", file("index.html", KEEP, fill(INDEX)))
        .route("/manifest.json", file("manifest.json", ASK, fill(MANIFEST)))
        .route("/worker.js", file("worker.js", ASK, fill(WORKER)));
    FILES.iter().fold(fixed, |routes, (name, bytes)| {
        routes.route(&format!("/{}", path(name)), file(name, KEEP, Bytes::from_static(bytes)))
    })
}

fn file<S>(name: &str, caching: &'static str, bytes: Bytes) -> MethodRouter<S>
where
    S: Clone + Send + Sync + 'static,
{
    let kind = match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("html") => "text/html; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("json") => "application/manifest+json",
        Some("png") => "image/png",
        Some("svg") => "image/svg+xml",
        _ => "application/octet-stream",
    };
    get(([(header::CONTENT_TYPE, kind), (header::CACHE_CONTROL, caching)], bytes))
}
