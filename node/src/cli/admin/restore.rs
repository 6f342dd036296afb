//! `admin restore`: checks a whole backup, then merges each record in at today's owners.

use std::fs::File;
use std::io::{BufReader, Seek};
use std::path::Path;

use cesto_common::Key;
use cesto_common::members::Member;
use serde_json::json;
use tokio::time::{Instant, sleep};

use super::console::{Console, Order, PATIENT, POLL};
use super::failure::Failure;
use super::output::{Printout, count, names_are, progress, warn};
use super::survey::Survey;
use crate::admin::Command;
use crate::backup::{ReadError, Reader};
use crate::record::Packed;

pub async fn restore(console: &mut Console, path: &Path) -> Result<Printout, Failure> {
    let unreadable =
        |error: ReadError| Failure::Refused(format!("cannot restore {}: {error}", path.display()));
    let mut file = File::open(path).map_err(|error| {
        Failure::Refused(format!("cannot open {}: {error}; check the name", path.display()))
    })?;
    if !file.metadata().is_ok_and(|metadata| metadata.is_file()) {
        return Err(unreadable(ReadError::NotABackup));
    }
    let records = verify(&file).await.map_err(unreadable)?;
    let survey = Survey::take(console).await?;
    check_quorums(&survey)?;
    file.rewind().map_err(|error| unreadable(error.into()))?;
    let mut reader = Reader::new(BufReader::new(file)).map_err(unreadable)?;
    let bar = progress("Restoring", records);
    while let Some(block) = reader.next_block().map_err(unreadable)? {
        import(console, &survey, &block).await?;
        bar.inc(block.len() as u64);
        bar.set_message(count(bar.position(), "record"));
    }
    Ok(Printout {
        json: json!({ "records": records, "skipped": survey.down() }),
        text: format!(
            "Merged {} from {} into the cluster.",
            count(records, "record"),
            path.display()
        ),
    })
}

/// Reads the file to its end, and counts its records.
async fn verify(file: &File) -> Result<u64, ReadError> {
    let bar = progress("Checking", file.metadata()?.len());
    let (mut reader, mut records) = (Reader::new(BufReader::new(file))?, 0);
    while let Some(block) = reader.next_block()? {
        if let Some(error) = block.iter().find_map(|(key, record)| record.unpack(key).err()) {
            return Err(ReadError::Damaged { at: bar.position(), cause: error.to_string() });
        }
        records += block.len() as u64;
        bar.set_position(reader.position());
        // Lets a Ctrl-C through.
        tokio::task::yield_now().await;
    }
    Ok(records)
}

fn check_quorums(survey: &Survey) -> Result<(), Failure> {
    let down = survey.down();
    if survey.fewest_copies(|_| true) < survey.view.quorum(None) {
        return Err(Failure::Unavailable(format!(
            "{} down, so some records would reach no quorum; nothing was restored; start those \
             nodes, or remove them",
            names_are(&down)
        )));
    }
    if !down.is_empty() {
        warn(format_args!("{} down, and will get the records by repair", names_are(&down)));
    }
    Ok(())
}

/// Returns once every owner that is up has its part of `block` on disk.
async fn import(
    console: &mut Console,
    survey: &Survey,
    block: &[(Key, Packed)],
) -> Result<(), Failure> {
    let partitions: Vec<_> = block.iter().map(|(key, _)| key.partition()).collect();
    let part_of = |member: &Member| -> Vec<(Key, Packed)> {
        let owned =
            block.iter().zip(&partitions).filter(|(_, p)| survey.view.owns(member.id(), **p));
        owned.map(|(record, _)| record.clone()).collect()
    };
    let parts = survey.up().map(|member| (member, part_of(member)));
    let mut waiting: Vec<_> = parts.filter(|(_, part)| !part.is_empty()).collect();
    let deadline = Instant::now() + PATIENT;
    loop {
        let orders = waiting.iter().map(|(member, part)| Order {
            member: Some((*member).clone()),
            command: Command::Import(part.clone()),
            patience: PATIENT,
        });
        let outcomes = console.run_all(orders.collect()).await;
        let mut again = Vec::new();
        for (part, outcome) in waiting.into_iter().zip(outcomes) {
            match outcome {
                Ok(_) => {}
                Err(Failure::Unavailable(_)) if Instant::now() < deadline => again.push(part),
                Err(failure) => return Err(failure),
            }
        }
        if again.is_empty() {
            return Ok(());
        }
        waiting = again;
        sleep(POLL).await;
    }
}
