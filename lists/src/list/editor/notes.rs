//! Edits of notes.

use std::collections::BTreeSet;

use super::Editor;
use super::target::Pick;
use crate::ids::NoteId;
use crate::list::fact::{Fact, Note};
use crate::list::thread;
use crate::name::{ItemKey, ItemName, clean, excerpt};
use crate::{Action, Change, Error, NeedId, Result, Target, limits};

impl Editor<'_> {
    pub(super) fn note(
        &mut self,
        target: &Target,
        text: &str,
        reply_to: Option<&str>,
    ) -> Result<()> {
        let text = note_text(text)?;
        let Some(pick) = self.noted_item(target)? else { return Ok(()) };
        let reply_to = reply_to.map(|id| self.find_note(&pick, id)).transpose()?;
        self.write_note(
            &pick,
            self.next_place(&pick.key),
            text.clone(),
            reply_to.map(|note| note.id),
        );
        self.record(Change::new(Action::Noted, &pick.name).detail(text));
        Ok(())
    }

    pub(super) fn write_note(
        &mut self,
        pick: &Pick,
        place: u32,
        text: String,
        reply_to: Option<NoteId>,
    ) -> Option<NoteId> {
        let (id, need) = (NoteId::random(self.random), *pick.needs.first()?);
        let item = pick.name.clone();
        self.insert_in(&pick.name, Fact::Note(Note { id, need, item, place, reply_to, text }));
        Some(id)
    }

    pub(super) fn next_place(&self, key: &ItemKey) -> u32 {
        self.notes(key).map(|note| note.place.saturating_add(1)).max().unwrap_or(0)
    }

    pub(super) fn remove_note(&mut self, target: &Target, id: &str) -> Result<()> {
        let Some(pick) = self.noted_item(target)? else { return Ok(()) };
        let note = self.find_note(&pick, id)?;
        let mut doomed = BTreeSet::from([note.id]);
        for reply in thread::in_order(self.notes(&pick.key)) {
            if reply.reply_to.is_some_and(|parent| doomed.contains(&parent)) {
                doomed.insert(reply.id);
            }
        }
        self.delete_in(&pick.key, |fact| matches!(fact, Fact::Note(n) if doomed.contains(&n.id)));
        self.record(Change::new(Action::RemovedNote, &pick.name).detail(clean(&note.text)));
        Ok(())
    }

    /// Ties those of an item's notes that are `loose` to another need and name.
    pub(super) fn rewrite_notes(
        &mut self,
        key: &ItemKey,
        need: NeedId,
        name: &ItemName,
        loose: impl Fn(&Note) -> bool,
    ) {
        let loose = |note: &Note| note.reply_to.is_none() && loose(note);
        let notes = thread::in_order(self.notes(key).filter(|note| loose(note)));
        let notes: Vec<_> = notes.into_iter().cloned().collect();
        self.delete_in(key, |fact| matches!(fact, Fact::Note(note) if loose(note)));
        for note in notes {
            self.insert_in(name, Fact::Note(Note { need, item: name.clone(), ..note }));
        }
    }

    pub(super) fn notes(&self, key: &ItemKey) -> impl Iterator<Item = &Note> {
        self.index.rows.get(key).into_iter().flat_map(|row| row.notes(self.list))
    }

    /// A late note finds its item by name if the needs were replaced meanwhile.
    fn noted_item(&self, target: &Target) -> Result<Option<Pick>> {
        Ok(self.picks(target)?.into_iter().next().or_else(|| match target {
            Target::Seen(seen) => self.whole(&ItemKey::new(&seen.name)),
            Target::Named(_) => None,
        }))
    }

    fn find_note(&self, pick: &Pick, id: &str) -> Result<Note> {
        let id = id.trim().trim_start_matches('#').to_lowercase();
        let mut notes = thread::in_order(self.notes(&pick.key));
        notes.retain(|note| !id.is_empty() && thread::long_id(note.id).starts_with(&id));
        match notes[..] {
            [note] => Ok(note.clone()),
            _ => Err(Error::Input(format!(
                "{} has no note \"{}\"; see the list for the ids of its notes",
                pick.name,
                excerpt(&id)
            ))),
        }
    }
}

pub(super) fn note_text(text: &str) -> Result<String> {
    let text = clean(text);
    match text.chars().count() {
        0 => Err(Error::input("the note is empty; write something")),
        length if length > limits::NOTE_CHARS => Err(Error::Input(format!(
            "a note may have at most 2,000 characters, and this one has {length}; shorten it"
        ))),
        _ => Ok(text),
    }
}
