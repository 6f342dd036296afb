//! Notes in the order in which they are read, and the short ids that people type.

use std::collections::{BTreeMap, HashMap};

use data_encoding::BASE32_NOPAD;

use super::fact::Note;
use crate::ids::NoteId;

/// Letters in a short id.
const SHORT_ID: usize = 4;

/// Each note once, followed by its replies. A reply whose note is missing is left out.
pub fn in_order<'a>(notes: impl Iterator<Item = &'a Note>) -> Vec<&'a Note> {
    let distinct: BTreeMap<_, _> = notes.map(|note| (note.id, note)).collect();
    let mut notes: Vec<_> = distinct.into_values().collect();
    notes.sort_by_key(|note| note.position);
    let mut replies: HashMap<Option<NoteId>, Vec<&Note>> = HashMap::new();
    for note in notes.into_iter().rev() {
        replies.entry(note.reply_to).or_default().push(note);
    }
    // A depth-first walk. Replies were gathered in reverse, so the stack pops the earliest first.
    let mut ordered = Vec::new();
    let mut stack = replies.remove(&None).unwrap_or_default();
    while let Some(note) = stack.pop() {
        ordered.push(note);
        stack.extend(replies.remove(&Some(note.id)).unwrap_or_default());
    }
    ordered
}

/// All of a note's id, as letters and digits.
pub fn long_id(id: NoteId) -> String {
    BASE32_NOPAD.encode(&id.0.to_be_bytes()).to_ascii_lowercase()
}

/// The first letters of each note's id, or all of it where two notes start alike.
pub fn short_ids(notes: &[&Note]) -> HashMap<NoteId, String> {
    let mut ids: HashMap<_, _> = notes.iter().map(|note| (note.id, long_id(note.id))).collect();
    let mut starts = HashMap::<String, usize>::new();
    for id in ids.values() {
        *starts.entry(id[..SHORT_ID].into()).or_default() += 1;
    }
    for id in ids.values_mut().filter(|id| starts[&id[..SHORT_ID]] == 1) {
        id.truncate(SHORT_ID);
    }
    ids
}
