//! `cesto web`, spoken to in plain HTTP. `scripts/browser-test` tests the page itself.

mod guards;
mod routes;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::harness::{DEADLINE, Device, Process};

struct Web {
    process: Process,
    address: String,
    token: String,
}

#[derive(Debug)]
struct Answer {
    status: u16,
    /// In lower case.
    head: String,
    body: String,
}

impl Web {
    fn start(device: &Device, flags: &[&str]) -> Self {
        let port = crate::harness::Port::reserve();
        let mut process = device.cmd(&["web", "--listen", &port.address]).args(flags).serve();
        let url = process.line_with("://");
        assert!(process.stdout().starts_with(&url));
        let token = url.split('/').nth(3).unwrap().to_owned();
        Self { process, address: port.address, token }
    }

    fn path(&self, route: &str) -> String {
        format!("/{}/{route}", self.token)
    }

    /// `headers` replace the usual ones of the same name. HTTP/1.0 keeps the answer in one piece.
    fn open(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &[u8]) -> TcpStream {
        let length = body.len().to_string();
        let usual = [
            ("Host", self.address.as_str()),
            ("Content-Type", "application/json"),
            ("Content-Length", &length),
        ];
        let kept = usual.iter().filter(|(name, _)| !headers.iter().any(|given| given.0 == *name));
        let head: String = kept.chain(headers).map(|(k, v)| format!("{k}: {v}\r\n")).collect();
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(DEADLINE)).unwrap();
        let head = format!("{method} {path} HTTP/1.0\r\n{head}\r\n");
        stream.write_all(&[head.as_bytes(), body].concat()).unwrap();
        stream
    }

    fn ask(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &[u8]) -> Answer {
        let mut bytes = Vec::new();
        self.open(method, path, headers, body).read_to_end(&mut bytes).unwrap();
        let text = String::from_utf8_lossy(&bytes);
        let (head, body) = text.split_once("\r\n\r\n").unwrap();
        let status = head.split(' ').nth(1).unwrap().parse().unwrap();
        Answer { status, head: head.to_lowercase(), body: body.into() }
    }

    fn get(&self, route: &str) -> Answer {
        self.ask("GET", &self.path(route), &[], b"")
    }

    fn post(&self, route: &str, body: &Value) -> Answer {
        self.ask("POST", &self.path(route), &[], body.to_string().as_bytes())
    }

    fn state(&self) -> Value {
        self.get("api/state").json()
    }

    /// For the current list.
    fn operation(&self, id: &str, edit: Value) -> Value {
        json!({"id": id, "list": self.state()["current"], "edit": edit})
    }

    fn edit(&self, id: &str, edit: Value) -> Answer {
        self.post("api/edit", &self.operation(id, edit))
    }

    /// The states that the server sends, until the deadline.
    fn events(&self) -> impl Iterator<Item = Value> + use<> {
        let start = std::time::Instant::now();
        let lines = BufReader::new(self.open("GET", &self.path("api/events"), &[], b"")).lines();
        let lines = lines.map(Result::unwrap).take_while(move |_| start.elapsed() < DEADLINE);
        let data = lines.filter_map(|line| serde_json::from_str(line.strip_prefix("data: ")?).ok());
        data.filter(Value::is_object)
    }
}

impl Answer {
    #[track_caller]
    fn json(&self) -> Value {
        assert_eq!(self.status, 200, "{self:?}");
        serde_json::from_str(&self.body).unwrap()
    }

    #[track_caller]
    fn refuses(&self, status: u16, words: &str) {
        let body: Value = serde_json::from_str(&self.body).unwrap_or_default();
        let says = body["error"].as_str().is_some_and(|cause| cause.contains(words));
        assert!(self.status == status && says, "expected {status} and {words:?}, got {self:?}");
    }
}

/// The first list of a state, as `2 milk, ✓ tea`.
fn summary(state: &Value) -> String {
    let words = |item: &Value| {
        let tick = if item["checked"] == true { "✓" } else { "" };
        let words = [tick, item["amount"].as_str().unwrap(), item["name"].as_str().unwrap()];
        words.into_iter().filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
    };
    let items = state["lists"][0]["items"].as_array().unwrap();
    items.iter().map(words).collect::<Vec<_>>().join(", ")
}

fn with_milk() -> Device {
    let device = Device::offline();
    device.ok(&["add", "2 milk"]);
    device
}

fn add(text: &str) -> Value {
    json!({"kind": "add", "text": text})
}
