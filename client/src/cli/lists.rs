//! The commands that make, choose and drop whole lists.

use std::io::{self, BufRead, IsTerminal, Read};

use anyhow::{Result, bail};
use cesto_common::server::block_on;
use serde_json::json;

use super::output::{self, column_width, pad};
use super::phrase::counted;
use super::session::Session;
use super::{background, render};
use crate::{Address, ListRef, ListView};

pub const NO_LIST: &str = "there is no list yet; start one with `cesto add milk`, or join one with \
                           `cesto join LINK`";

pub fn create(session: &Session, name: &str) -> Result<()> {
    let list = session.device.create(name)?;
    background::request(session, list.id);
    session.print(|| render::json(&list), &format!("made {}, and using it\n", list.name))
}

pub fn choose(session: &Session, name: &str) -> Result<()> {
    let list = session.device.choose(name)?;
    session.print(|| render::json(&list), &format!("using {}\n", list.name))
}

pub fn open_items(list: &ListView) -> usize {
    list.items.iter().filter(|item| !item.checked).count()
}

pub fn all(session: &Session) -> Result<()> {
    let all = session.device.lists()?;
    if all.lists.is_empty() {
        output::hint(NO_LIST);
    }
    let is_current = |list: &ListView| all.current == Some(list.id);
    let width = column_width(all.lists.iter().map(|list| &*list.name));
    let line = |list: &ListView| {
        let states = [
            (!list.fetched, ", not fetched yet"),
            (list.pending, ", edits pending"),
            (list.read_only, ", read-only"),
            (list.closed.is_some(), ", closed"),
        ];
        let states: String = states.iter().filter(|(is, _)| *is).map(|(_, text)| *text).collect();
        let mark = if is_current(list) { '*' } else { ' ' };
        format!("{mark} {}  {} to buy{states}\n", pad(&list.name, width), open_items(list))
    };
    let entry = |list: &ListView| {
        json!({
            "name": list.name, "current": is_current(list), "items": list.items.len(),
            "open": open_items(list), "pending": list.pending, "read_only": list.read_only,
            "closed": list.closed.is_some(),
        })
    };
    let json = || json!({"lists": all.lists.iter().map(entry).collect::<Vec<_>>()});
    session.print(json, &all.lists.iter().map(line).collect::<String>())
}

pub fn drop(session: &Session, name: Vec<String>, everywhere: bool, yes: bool) -> Result<()> {
    let named = (!name.is_empty()).then(|| ListRef::Named(name.join(" ")));
    let list = session.device.view(named.as_ref().unwrap_or(&session.list))?;
    if !yes {
        confirm(&list, everywhere)?;
    }
    let (list, place) = match everywhere {
        true => (block_on(session.device.drop_everywhere(list.id))??, "for everyone"),
        false => (session.device.drop_list(list.id)?, "from this device"),
    };
    background::forget(session, list.id);
    let json = || json!({"dropped": list.name, "everywhere": everywhere});
    session.print(json, &format!("dropped {} {place}\n", list.name))
}

fn confirm(list: &ListView, everywhere: bool) -> Result<()> {
    let items = counted(list.items.len(), "item");
    let unsent = if list.pending { " and edits that no other device has" } else { "" };
    let place = if everywhere { "for everyone" } else { "from this device" };
    let deed = format!("drop \"{}\", with {items}{unsent}, {place}", list.name);
    if !io::stdin().is_terminal() {
        bail!("this would {deed}, and cannot be undone; add --yes to go on");
    }
    output::aside(&format!("Really {deed}? This cannot be undone. [y/N] "));
    let mut answer = String::new();
    io::stdin().lock().take(100).read_line(&mut answer)?;
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => bail!("nothing was dropped"),
    }
}

pub fn servers(session: &Session, addresses: &[Address]) -> Result<()> {
    let routers = if addresses.is_empty() {
        session.view()?.routers
    } else {
        session.device.set_routers(&session.list, addresses)?;
        addresses.to_vec()
    };
    let text: String = routers.iter().map(|router| format!("{router}\n")).collect();
    session.print(|| json!({"servers": routers}), &text)
}
