//! `admin backup`: merges every node's copies, in ring order, into one file.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io;
use std::path::Path;

use cesto_common::Key;
use cesto_common::members::Member;
use indicatif::HumanBytes;
use serde_json::json;
use tempfile::NamedTempFile;

use super::console::{Console, Order, PATIENT};
use super::failure::Failure;
use super::output::{Printout, count, names_are, progress, warn};
use super::survey::{Survey, contact_report};
use crate::admin::{Answer, Command};
use crate::backup::{ReadError, Reader, Writer};
use crate::record::Packed;

/// One node's records, a page at a time.
struct Source<'a> {
    member: &'a Member,
    page: VecDeque<(u16, Key, Packed)>,
    after: Option<Key>,
    ended: bool,
}

pub async fn backup(console: &mut Console, path: &Path) -> Result<Printout, Failure> {
    let unwritable = |error: io::Error| {
        let path = path.display();
        Failure::Refused(format!("cannot write {path}: {error}; make room, or name another file"))
    };
    let folder = folder_of(path)?;
    check_replaceable(path)?;
    let survey = Survey::take(console).await?;
    check_coverage(&survey)?;
    // Made with mode 0600, and deleted unless it is complete.
    let draft = NamedTempFile::with_prefix_in(".cesto-backup-", folder).map_err(unwritable)?;
    let mut writer = Writer::new(draft.as_file()).map_err(unwritable)?;
    let source = |member| Source { member, page: VecDeque::new(), after: None, ended: false };
    let mut sources: Vec<Source> = survey.up().map(source).collect();
    let (bar, mut records) = (progress("Backing up", u16::MAX.into()), 0);
    while let Some((key, record)) = next(console, &mut sources).await? {
        records += 1;
        if !bar.is_hidden() {
            bar.set_position(key.position().into());
            bar.set_message(count(records, "record"));
        }
        writer.push(key, record).map_err(unwritable)?;
    }
    // Only a change of members moves records from a node not yet read to one read already.
    let (_, mut table) = contact_report(console).await?;
    survey.view.table().iter().for_each(|member| table.update(member.clone()));
    if table != *survey.view.table() {
        return Err(Failure::Unavailable(
            "the members changed during the backup, so it might miss records; run it again once \
             `cesto admin status` says settled"
                .into(),
        ));
    }
    let bytes = writer.finish().and_then(File::metadata).map_err(unwritable)?.len();
    publish(draft, folder, path).map_err(unwritable)?;
    let (shown, size) = (path.display(), HumanBytes(bytes));
    Ok(Printout {
        json: json!({ "records": records, "bytes": bytes, "skipped": survey.down() }),
        text: format!("Saved {} to {shown} ({size}).", count(records, "record")),
    })
}

fn publish(draft: NamedTempFile, folder: &Path, path: &Path) -> io::Result<()> {
    draft.as_file().sync_all()?;
    draft.persist(path)?;
    File::open(folder)?.sync_all()
}

fn folder_of(path: &Path) -> Result<&Path, Failure> {
    if path == "-" {
        return Err(Failure::refused("a backup cannot go to standard output; name a file"));
    }
    let folder = path.parent().filter(|p| !p.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if !folder.is_dir() {
        let (path, folder) = (path.display(), folder.display());
        return Err(Failure::Refused(format!(
            "cannot write {path}: there is no folder {folder}; make it, or name another file"
        )));
    }
    Ok(folder)
}

/// A backup replaces an older one, and no other file.
fn check_replaceable(path: &Path) -> Result<(), Failure> {
    let Ok(existing) = fs::symlink_metadata(path) else { return Ok(()) };
    let header = || File::open(path).map_err(ReadError::from).and_then(Reader::new);
    if existing.is_file() && matches!(header(), Ok(_) | Err(ReadError::CutOff(_))) {
        return Ok(());
    }
    let path = path.display();
    Err(Failure::Refused(format!("{path} exists and is not a backup; name another file")))
}

fn check_coverage(survey: &Survey) -> Result<(), Failure> {
    let (down, fewest) = (survey.down(), survey.fewest_copies(Member::is_whole));
    let cause =
        if down.is_empty() { "nodes are refilling".into() } else { names_are(&down) + " down" };
    if fewest == 0 {
        return Err(Failure::Unavailable(format!(
            "{cause}, so a backup would miss whole partitions; see `cesto admin status`"
        )));
    }
    let copies = survey.view.replicas().min(survey.view.members().len());
    if fewest + survey.view.quorum(None) <= copies {
        warn(format_args!("{cause}, so the backup may miss the latest writes to some keys"));
    } else if !down.is_empty() {
        warn(format_args!("{cause}; the backup is taken from the others"));
    }
    Ok(())
}

/// The next key in ring order, with all its copies merged.
async fn next(
    console: &mut Console,
    sources: &mut [Source<'_>],
) -> Result<Option<(Key, Packed)>, Failure> {
    while sources.iter().any(Source::is_dry) {
        refill(console, sources).await?;
    }
    let heads = sources.iter().filter_map(|source| source.page.front());
    let Some((_, key)) = heads.map(|(position, key, _)| (position, key)).min() else {
        return Ok(None);
    };
    let key = key.clone();
    let pages = sources.iter_mut().map(|source| &mut source.page);
    let mut copies = pages.filter_map(|page| Some(page.pop_front_if(|head| head.1 == key)?.2));
    let Some(first) = copies.next() else { return Ok(None) };
    let merged = copies.try_fold(first, |all, copy| {
        if all.digest == copy.digest {
            return Ok(all);
        }
        let mut record = all.unpack(&key)?;
        record.merge(copy.unpack(&key)?);
        Ok(record.pack(&key))
    });
    // Checked as a restore will check it, so that no backup is written that would be refused.
    match merged.and_then(|merged: Packed| merged.unpack(&key).map(|_| merged)) {
        Ok(merged) => Ok(Some((key, merged))),
        Err(error) => Err(Failure::Refused(format!(
            "a node sent a record that cannot be read ({error}); run `cesto admin scrub`"
        ))),
    }
}

async fn refill(console: &mut Console, sources: &mut [Source<'_>]) -> Result<(), Failure> {
    let dry: Vec<&mut Source> = sources.iter_mut().filter(|source| source.is_dry()).collect();
    let orders = dry.iter().map(|source| Order {
        member: Some(source.member.clone()),
        command: Command::Export { after: source.after.clone() },
        patience: PATIENT,
    });
    let outcomes = console.run_all(orders.collect()).await;
    for (source, outcome) in dry.into_iter().zip(outcomes) {
        let Answer::Records { records, next } = outcome? else { return Err(Failure::unexpected()) };
        source.page = records.into_iter().map(|(key, copy)| (key.position(), key, copy)).collect();
        (source.ended, source.after) = (next.is_none(), next);
    }
    Ok(())
}

impl Source<'_> {
    fn is_dry(&self) -> bool {
        self.page.is_empty() && !self.ended
    }
}
