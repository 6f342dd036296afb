//! `--metrics`, on nodes and routers.

use std::io::{Read, Write};
use std::net::TcpStream;

use super::{assert_filled, fill};
use crate::harness::{Cluster, DEADLINE, Plan, Server, eventually};

const FLAGS: &[&str] = &["--metrics=127.0.0.1:0"];

fn address(server: &mut Server) -> String {
    server.line_with("metrics at").split('/').nth(2).unwrap().into()
}

/// The status and the body.
fn get(server: &mut Server, route: &str) -> (u16, String) {
    let mut stream = TcpStream::connect(address(server)).unwrap();
    stream.set_read_timeout(Some(DEADLINE)).unwrap();
    write!(stream, "GET {route} HTTP/1.1\r\nHost: test\r\n\r\n").unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    let (head, body) = response.split_once("\r\n\r\n").unwrap();
    (head.split(' ').nth(1).unwrap().parse().unwrap(), body.into())
}

fn metric(server: &mut Server, series: &str) -> f64 {
    let (_, text) = get(server, "/metrics");
    let value = text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
    value.unwrap_or_else(|| panic!("no {series} in {text}")).parse().unwrap()
}

fn watched(nodes: usize) -> Cluster {
    Cluster::with(Plan { nodes, node_flags: FLAGS, router_flags: FLAGS, ..Plan::default() })
}

#[test]
fn metrics_count_requests_siblings_and_keys() {
    let mut cluster = watched(1);
    fill(&cluster, 0..10);
    assert_filled(&cluster, 0..10);
    cluster.kv(&["put", "key-0", "a sibling"]).ok();
    cluster.get("key-0");
    let router = &mut cluster.routers[0];
    assert_eq!(metric(router, r#"cesto_requests_total{op="put",outcome="ok"}"#), 11.0);
    assert_eq!(metric(router, r#"cesto_request_duration_seconds_count{op="put"}"#), 11.0);
    assert_eq!(metric(router, "cesto_read_siblings_sum"), 12.0);
    assert_eq!(metric(router, r#"cesto_members{state="active"}"#), 1.0);
    let node = &mut cluster.nodes[0];
    assert!(metric(node, r#"cesto_requests_total{op="put",outcome="ok"}"#) >= 11.0);
    assert_eq!(metric(node, "cesto_keys"), 10.0);
    assert!(metric(node, "cesto_disk_commits_total") > 1.0);
    assert!(metric(node, "cesto_disk_free_bytes") > 0.0);
    assert_eq!(get(node, "/").0, 404);
    assert_eq!(node.stderr(), "", "the log is quiet while all is well");
}

#[test]
fn the_manual_names_every_metric_and_the_alerts_use_no_other() {
    let mut cluster = watched(1);
    let text =
        get(&mut cluster.nodes[0], "/metrics").1 + &get(&mut cluster.routers[0], "/metrics").1;
    let manual = include_str!("../../../docs/monitoring.md");
    for name in text.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next()) {
        assert!(name.starts_with("cesto_") && manual.contains(&format!("`{name}`")), "{name}");
    }
    let alerts = include_str!("../../../packaging/alerts.yml");
    for word in alerts.split(|c: char| !c.is_alphanumeric() && c != '_') {
        assert!(!word.starts_with("cesto_") || text.contains(&format!("\n{word}")), "{word}");
    }
    let manual = include_str!("../../../docs/operations.md");
    for alert in alerts.lines().filter_map(|line| line.trim().strip_prefix("- alert: ")) {
        assert!(manual.contains(&format!("`{alert}`")), "{alert}");
    }
}

#[test]
fn without_a_quorum_servers_stay_healthy_but_are_not_ready() {
    let mut cluster = watched(2);
    assert_eq!(get(&mut cluster.nodes[0], "/ready"), (200, "ready\n".into()));
    assert_eq!(get(&mut cluster.routers[0], "/ready").0, 200);
    cluster.nodes[1].kill();
    cluster.kv(&["put", "k", "v", "--node", &cluster.nodes[0].address]).fails(3, "");
    for server in [&mut cluster.nodes[0], &mut cluster.routers[0]] {
        eventually("it is not ready", || get(server, "/ready").0 == 503);
        assert_eq!(get(server, "/health"), (200, "ok\n".into()));
        assert_eq!(metric(server, "cesto_ready"), 0.0);
    }
    let node = &mut cluster.nodes[0];
    assert_eq!(metric(node, "cesto_members_down"), 1.0);
    eventually("the failure is counted", || metric(node, "cesto_quorum_failures_total") > 0.0);
}

#[test]
fn a_silent_connection_is_closed_and_holds_nobody_up() {
    let mut cluster =
        Cluster::with(Plan { nodes: 1, routers: 0, node_flags: FLAGS, ..Plan::default() });
    let mut silent = TcpStream::connect(address(&mut cluster.nodes[0])).unwrap();
    silent.set_read_timeout(Some(DEADLINE)).unwrap();
    assert_eq!(get(&mut cluster.nodes[0], "/health").0, 200);
    assert_eq!(silent.read(&mut [0]).unwrap(), 0);
}

#[test]
fn silent_connections_in_every_place_make_way_for_a_scrape() {
    let mut cluster =
        Cluster::with(Plan { nodes: 1, routers: 0, node_flags: FLAGS, ..Plan::default() });
    let address = address(&mut cluster.nodes[0]);
    let silent: Vec<_> = (0..80).map(|_| TcpStream::connect(&address).unwrap()).collect();
    assert_eq!(get(&mut cluster.nodes[0], "/health").0, 200);
    // Had the scrape waited for lifetimes to end, the first 64 would all be closed.
    silent[63].set_nonblocking(true).unwrap();
    assert!(silent[63].peek(&mut [0]).is_err_and(|e| e.kind() == std::io::ErrorKind::WouldBlock));
}
