//! Edits of notes.

use std::collections::BTreeSet;

use super::select::Selection;
use super::state::Editor;
use crate::ids::NoteId;
use crate::list::fact::{Fact, Note};
use crate::list::parsed::{NoteIdPrefix, ParsedTarget};
use crate::list::thread;
use crate::name::{ItemKey, ItemName, clean, excerpt};
use crate::{Action, Change, Error, NeedId, Result};

impl Editor<'_> {
    pub(super) fn note(
        &mut self,
        target: &ParsedTarget,
        text: &str,
        reply_to: Option<&NoteIdPrefix>,
    ) -> Result<()> {
        let Some(selection) = self.noted_item(target)? else { return Ok(()) };
        let reply_to = match reply_to {
            Some(id) => Some(self.find_note(&selection, id)?.id),
            None => None,
        };
        let position = self.next_position(&selection.key);
        self.write_note(&selection, position, text.into(), reply_to);
        self.end_step(Change::new(Action::Noted, &selection.name).detail(text));
        Ok(())
    }

    /// `None` if the selection has no need to attach the note to.
    pub(super) fn write_note(
        &mut self,
        selection: &Selection,
        position: u32,
        text: String,
        reply_to: Option<NoteId>,
    ) -> Option<NoteId> {
        let (id, need) = (NoteId::random(self.random), *selection.needs.first()?);
        let item = selection.name.clone();
        self.insert_in(
            &selection.name,
            Fact::Note(Note { id, need, item, position, reply_to, text }),
        );
        Some(id)
    }

    pub(super) fn next_position(&self, key: &ItemKey) -> u32 {
        self.notes(key).map(|note| note.position.saturating_add(1)).max().unwrap_or(0)
    }

    pub(super) fn remove_note(&mut self, target: &ParsedTarget, id: &NoteIdPrefix) -> Result<()> {
        let Some(selection) = self.noted_item(target)? else { return Ok(()) };
        let note = self.find_note(&selection, id)?;
        let mut unwanted = BTreeSet::from([note.id]);
        for reply in thread::in_order(self.notes(&selection.key)) {
            if reply.reply_to.is_some_and(|parent| unwanted.contains(&parent)) {
                unwanted.insert(reply.id);
            }
        }
        self.delete_in(
            &selection.key,
            |fact| matches!(fact, Fact::Note(n) if unwanted.contains(&n.id)),
        );
        self.end_step(Change::new(Action::RemovedNote, &selection.name).detail(clean(&note.text)));
        Ok(())
    }

    /// Attaches the notes that `should_move` to another need and name. Replies follow their notes.
    pub(super) fn reattach_notes(
        &mut self,
        key: &ItemKey,
        need: NeedId,
        name: &ItemName,
        should_move: impl Fn(&Note) -> bool,
    ) {
        let moves = |note: &Note| note.reply_to.is_none() && should_move(note);
        let notes = thread::in_order(self.notes(key).filter(|note| moves(note)));
        let notes: Vec<_> = notes.into_iter().cloned().collect();
        self.delete_in(key, |fact| matches!(fact, Fact::Note(note) if moves(note)));
        for note in notes {
            self.insert_in(name, Fact::Note(Note { need, item: name.clone(), ..note }));
        }
    }

    pub(super) fn notes(&self, key: &ItemKey) -> impl Iterator<Item = &Note> {
        self.index.items.get(key).into_iter().flat_map(|item| item.notes(self.list))
    }

    /// The item that a note is for. If the needs that the shopper saw have been replaced since, as
    /// by a set, it is the item of the same name.
    fn noted_item(&self, target: &ParsedTarget) -> Result<Option<Selection>> {
        Ok(self.select(target)?.into_iter().next().or_else(|| match target {
            ParsedTarget::Seen(seen) => self.select_whole(&seen.key),
            ParsedTarget::Named(_) => None,
        }))
    }

    fn find_note(&self, selection: &Selection, id: &NoteIdPrefix) -> Result<Note> {
        let NoteIdPrefix(id) = id;
        let mut notes = thread::in_order(self.notes(&selection.key));
        notes.retain(|note| !id.is_empty() && thread::long_id(note.id).starts_with(id));
        match notes[..] {
            [note] => Ok(note.clone()),
            _ => Err(Error::Input(format!(
                "{} has no note \"{}\"; see the list for the ids of its notes",
                selection.name,
                excerpt(id)
            ))),
        }
    }
}
