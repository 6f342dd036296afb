//! `share` and `join`.

use std::io::{self, BufRead, IsTerminal, Read};

use anyhow::{Context, Result};
use cesto_common::server::block_on;
use cesto_lists::parse_link;
use serde_json::json;

use super::advice::advise;
use super::input::read_up_to;
use super::lists::open_items;
use super::session::Session;
use super::{output, render};
use crate::Access;

/// More than any link has.
const LINK_BYTES: usize = 16 * 1024;

pub fn share(session: &Session, read_only: bool, rotate: bool, qr: bool) -> Result<()> {
    let access = if read_only { Access::ReadOnly } else { Access::Edit };
    let shared = match rotate {
        true => block_on(session.device.rotate(&session.list, access))??,
        false => block_on(session.device.share(&session.list, access))??,
    };
    let link = &shared.link;
    let json = || {
        json!({
            "name": shared.list.name, "link": link.to_string(), "read_only": link.is_read_only(),
            "servers": link.routers(), "synced": shared.unsynced.is_none(),
        })
    };
    session.print(json, &format!("{link}\n"))?;
    if qr {
        let advice = "the link names too many routers for a QR code; send it as text";
        output::qr_code(&crate::qr::of_link(link).context(advice)?);
    }
    if let Some(error) = &shared.unsynced {
        output::warn(format_args!("others get the list only after `cesto sync` works: {error}"));
    }
    if link.is_loopback_only() {
        output::warn(
            "this link names only a loopback address, which no other machine can reach; serve the \
             network with `cesto up --listen 0.0.0.0:7460`, then share again",
        );
    }
    if link.is_read_only() && !read_only {
        output::warn("this device can only read the list, and so can the link");
    }
    if rotate {
        output::hint("earlier links no longer work; send this one to all who should keep the list");
    } else if io::stdout().is_terminal() {
        output::hint("on the other device, run `cesto join` with this link");
    }
    Ok(())
}

pub fn join(session: &Session, text: &str) -> Result<()> {
    let link = if text == "-" { parse_link(&pasted()?) } else { parse_link(text) };
    let link = link.map_err(advise)?;
    let synced = block_on(session.device.join(&link))??;
    synced.warnings.iter().for_each(output::warn);
    let list = &synced.list;
    let rights = if list.read_only { ", read-only" } else { "" };
    let text = format!("joined {} ({} to buy{rights})\n", list.name, open_items(list));
    session.print(|| render::json(list), &text)
}

fn pasted() -> io::Result<String> {
    let mut bytes = Vec::new();
    if io::stdin().is_terminal() {
        output::aside("Paste the link: ");
        io::stdin().lock().take(LINK_BYTES as u64).read_until(b'\n', &mut bytes)?;
    } else {
        bytes = read_up_to(io::stdin(), LINK_BYTES)?;
    }
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
