//! `web`: starts the page's server, and says how to open it.

use anyhow::{Context, Result};
use cesto_common::server::{block_on, reachable_at, stop_requested};
use qrcode::{EcLevel, QrCode};
use serde_json::json;
use tokio::net::TcpListener;

use super::output;
use super::session::Session;
use crate::store::wait_for_deferrals;
use crate::web::{Guard, Hub, Origin};
use crate::{Address, ListRef, web};

pub fn serve(session: &Session, listen: &Address, origins: Vec<Origin>, renew: bool) -> Result<()> {
    let served = block_on(async {
        let stop = stop_requested()?;
        let listener = TcpListener::bind(listen.as_str()).await.with_context(|| {
            format!("cannot listen on {listen}; choose another address with --listen")
        })?;
        let listen = listen.with_port(listener.local_addr()?.port());
        let first = (session.list != ListRef::Current).then(|| session.view()).transpose()?;
        let hub = Hub::open(session.device.clone(), first.map(|list| list.id))?;
        let token = web::token(&session.device, renew)?;
        announce(session, &listen, &origins, &token)?;
        tokio::select! {
            () = web::serve(listener, Guard::new(&token, listen, origins), hub) => {}
            () = stop => {}
        }
        Ok(())
    });
    wait_for_deferrals();
    served?
}

fn announce(session: &Session, listen: &Address, origins: &[Origin], token: &str) -> Result<()> {
    let direct = reachable_at(listen).into_iter().map(|address| format!("http://{address}"));
    let public = origins.iter().map(Origin::to_string).chain(direct);
    let public: Vec<_> = public.map(|origin| format!("{origin}/{token}/")).collect();
    let local = match listen.is_wildcard() {
        true => format!("http://localhost:{}/{token}/", listen.port()),
        false => format!("http://{listen}/{token}/"),
    };
    let url = public.first().unwrap_or(&local);
    session.print(|| json!({"url": url}), &format!("{url}\n"))?;
    if !public.is_empty() {
        QrCode::with_error_correction_level(url, EcLevel::L).iter().for_each(output::qr_code);
    } else if listen.is_wildcard() {
        output::warn("this machine is on no network, so no phone can reach it; connect it first");
    } else {
        let wildcard = format!("0.0.0.0:{}", listen.port());
        output::hint(format_args!("for a phone, run `cesto web --listen {wildcard}`"));
    }
    public.iter().skip(1).for_each(|url| output::hint(format_args!("also at {url}")));
    output::hint("whoever has this URL can use every list on this device; Ctrl-C stops serving");
    Ok(())
}
