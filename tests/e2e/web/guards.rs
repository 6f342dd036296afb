//! Who is turned away, and that a refused request changes nothing.

use super::*;

#[test]
fn every_route_needs_the_token() {
    let device = with_milk();
    let web = Web::start(&device, &[]);
    let script = format!("{}/main.js", web.state()["version"].as_str().unwrap());
    let body = web.operation("1", add("tea")).to_string();
    let reads = ["", "worker.js", "manifest.json", &script, "api/state", "api/events", "other"];
    let writes = ["api/edit", "api/new", "api/share", "api/join"];
    let routes = reads.map(|route| ("GET", route)).into_iter().chain(writes.map(|r| ("POST", r)));
    let (short, long) = (format!("/{}", &web.token[1..]), format!("/{}x", web.token));
    for (method, route) in routes {
        for prefix in ["", &short, &long] {
            let body = if method == "POST" { body.as_bytes() } else { b"" };
            web.ask(method, &format!("{prefix}/{route}"), &[], body).refuses(403, "token");
        }
    }
    assert_eq!(summary(&web.state()), "2 milk");
}

#[test]
fn the_token_outlasts_a_restart_until_it_is_renewed() {
    let device = with_milk();
    let mut first = Web::start(&device, &[]);
    first.process.terminate().ok();
    assert_eq!(Web::start(&device, &[]).token, first.token);
    let renewed = Web::start(&device, &["--new-token"]);
    renewed.ask("GET", &first.path("api/state"), &[], b"").refuses(403, "token");
    assert_eq!(Web::start(&device, &[]).token, renewed.token);
    assert_ne!(Web::start(&with_milk(), &[]).token, renewed.token);
}

#[test]
fn only_known_hosts_and_origins_are_served() {
    let device = with_milk();
    let web = Web::start(&device, &["--origin", "https://shop.example"]);
    assert!(web.process.stdout().starts_with("https://shop.example/"));
    let body = web.operation("1", add("tea")).to_string();
    let send = |host, origin| {
        let headers = [("Host", host), ("Origin", origin)];
        web.ask("POST", &web.path("api/edit"), &headers, body.as_bytes())
    };
    let own = format!("http://{}", web.address);
    for host in ["other.example", "localhost.other.example", "192.0.2.7", ""] {
        send(host, &own).refuses(403, "host name");
    }
    for origin in ["https://other.example", "null", "http://127.0.0.1:1", "http://shop.example"] {
        send(&web.address, origin).refuses(403, "another site");
    }
    assert_eq!(summary(&web.state()), "2 milk");
    for (host, origin) in [
        (web.address.as_str(), own.as_str()),
        ("localhost:8000", "http://localhost:8000"),
        ("shop.example", "https://shop.example"),
        (&web.address, "https://shop.example"),
    ] {
        assert_eq!(summary(&send(host, origin).json()), "2 milk, tea");
    }
}

#[test]
fn every_answer_has_the_content_security_policy_and_no_list_is_cached() {
    let device = with_milk();
    let web = Web::start(&device, &[]);
    let for_a_person = web.ask("GET", "/", &[("Accept", "text/html")], b"");
    assert!(for_a_person.status == 403 && for_a_person.body.contains("open the whole URL"));
    for answer in [web.get(""), web.get("api/state"), web.get("other"), for_a_person] {
        assert!(answer.head.contains("content-security-policy: default-src 'none'"), "{answer:?}");
        assert!(answer.head.contains("nosniff") && !answer.head.contains("unsafe-"));
    }
    assert!(web.get("api/state").head.contains("cache-control: no-store"));
}

#[test]
fn a_bad_or_oversized_request_is_refused_and_changes_nothing() {
    let device = with_milk();
    let web = Web::start(&device, &[]);
    let (before, path) = (device.show(), web.path("api/edit"));
    let good = web.operation("1", add("tea")).to_string();
    let as_form = [("Content-Type", "text/plain")];
    web.ask("POST", &path, &as_form, good.as_bytes()).refuses(415, "JSON");
    for body in [&good.as_bytes()[..20], b"", b"\xff\xfe", "[".repeat(100_000).as_bytes()] {
        web.ask("POST", &path, &[], body).refuses(400, "cannot read");
    }
    web.edit("1", add(&"tea, ".repeat(1 << 20))).refuses(413, "1 MiB");
    web.edit("", add("tea")).refuses(400, "id");
    web.edit("1", json!({"kind": "juggle"})).refuses(400, "juggle");
    web.edit("1", add("tea, 500 g")).refuses(422, "no item");
    web.edit("1", add(" , ")).refuses(422, "nothing to add");
    let elsewhere = json!({"id": "1", "list": "0".repeat(16), "edit": add("tea")});
    web.post("api/edit", &elsewhere).refuses(422, "no longer on this device");
    web.post("api/new", &json!({"name": " "})).refuses(422, "needs a name");
    web.post("api/join", &json!({"link": "milk"})).refuses(422, "link");
    web.get("api/edit").refuses(405, "method");
    web.get("../store/db").refuses(404, "no such route");
    assert_eq!((device.show(), web.state()["lists"].as_array().unwrap().len()), (before, 1));
}

#[test]
fn what_cannot_be_served_is_said_at_the_start() {
    let device = with_milk();
    let web = Web::start(&device, &[]);
    device.run(&["web", "--listen", &web.address]).fails(1, "--listen");
    let free = ["web", "--listen", "127.0.0.1:0"];
    device.cmd(&free).args(["--list", "party"]).run().fails(1, "no list \"party\"");
    device.cmd(&free).args(["--origin", "https://shop.example/a"]).run().fails(2, "no path");
}
