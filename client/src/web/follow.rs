//! Keeps every list in sync, and tells the hub of what other processes and devices do.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinHandle;
use tokio::time::sleep;

use super::Hub;
use super::state::Trouble;
use crate::{Error, ListId, Update, Warning};

/// The time between two looks at the home's revision.
const POLL_EVERY: Duration = Duration::from_millis(200);
/// The wait after the home could not be read.
const REST: Duration = Duration::from_secs(1);

/// Has one task for each list, as lists come and go.
pub async fn home(hub: Arc<Hub>) {
    let mut tasks = HashMap::<ListId, JoinHandle<()>>::new();
    let mut seen = None;
    loop {
        let revision = Some(hub.device.revision());
        if revision != seen {
            let Ok(state) = hub.refresh().await else {
                sleep(REST).await;
                continue;
            };
            let gone = tasks.extract_if(|id, _| !state.lists.iter().any(|list| list.id == *id));
            gone.for_each(|(_, task)| task.abort());
            for id in state.lists.iter().map(|list| list.id) {
                tasks.entry(id).or_insert_with(|| tokio::spawn(list(hub.clone(), id)));
            }
            seen = revision;
        }
        sleep(POLL_EVERY).await;
    }
}

async fn list(hub: Arc<Hub>, id: ListId) {
    loop {
        let mut watch = hub.device.watch(id);
        // A joined list may turn out to be a rotated list of this home, which has its own task.
        while let Ok(update) = watch.next().await
            && update.list.id == id
        {
            hub.report(id, trouble(&update)).await;
        }
        sleep(REST).await;
    }
}

fn trouble(update: &Update) -> Option<Trouble> {
    let unreachable = match &update.trouble {
        Some(error) => matches!(error, Error::Unreachable(_)),
        None => update.warnings.contains(&Warning::NotRead),
    };
    let warning = update.warnings.first().map(ToString::to_string);
    let cause = update.trouble.as_ref().map(Error::to_string).or(warning)?;
    Some(Trouble { cause, unreachable })
}
