//! The shopper's commands, from one device with no server to several on a failing cluster.

mod devices;
mod editing;
mod network;
mod outage;
mod readme;
mod relay;
mod sharing;
mod terminal;

use serde_json::Value;

use crate::harness::{Cluster, Device};

/// The items of a `show` document as `x 2 + 1 l milk`, in order of name.
fn rows_of(shown: &Value) -> Vec<String> {
    let amount = |amount: &Value| match amount["unit"].as_str() {
        Some(unit) => format!("{} {unit}", amount["value"]),
        None => amount["value"].to_string(),
    };
    let row = |item: &Value| {
        let amounts: Vec<_> = item["amounts"].as_array().unwrap().iter().map(amount).collect();
        let mark = if item["checked"] == true { "x" } else { "" };
        let words = [mark, &amounts.join(" + "), item["name"].as_str().unwrap()];
        words.into_iter().filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
    };
    let mut items = shown["items"].as_array().unwrap().clone();
    items.sort_by_key(|item| item["name"].to_string());
    items.iter().map(row).collect()
}

#[track_caller]
fn rows(device: &Device) -> Vec<String> {
    rows_of(&device.show())
}

#[track_caller]
fn link(device: &Device, flags: &[&str]) -> String {
    device.cmd(&["share"]).args(flags).run().ok().trim_end().to_owned()
}

/// Two devices that share a list called `groceries`, which holds `entries`.
#[track_caller]
fn pair(cluster: &Cluster, entries: &str) -> (Device, Device) {
    let (laptop, phone) = (cluster.device(), cluster.device());
    laptop.ok(&["new", "groceries"]);
    laptop.ok(&["add", entries]);
    phone.ok(&["join", &link(&laptop, &[])]);
    (laptop, phone)
}

/// Syncs twice round, and asserts that every device shows `expected` with nothing pending.
#[track_caller]
fn converge(devices: &[&Device], expected: &[&str]) {
    for device in devices.iter().chain(devices) {
        device.ok(&["sync"]);
    }
    for device in devices {
        let shown = device.show();
        assert_eq!(rows_of(&shown), expected);
        assert_eq!(shown["pending"], false);
    }
}
