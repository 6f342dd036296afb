// The notes and replies in an item's sheet.

import { change } from "./actions.js";
import { button, field, icon, make, onSubmit, part, redraw, setText } from "./dom.js";

const text = field("note-text");

/** @type {Row | undefined} */
let item;
/** @type {Note | undefined} */
let answered;

onSubmit("note-form", write);
part("reply-cancel").addEventListener("click", () => answer(undefined));

/** @param {Row} row */
export function drawNotes(row) {
  item = row;
  redraw(part("notes"), row.notes, () => row.notes.map(makeNote));
}

/** A note that was typed is meant to be kept. */
export function leaveNotes() {
  write();
  item = undefined;
}

function write() {
  const note = { text: text.value.trim(), reply_to: answered?.id ?? null };
  text.value = "";
  answered = undefined;
  part("replying").hidden = true;
  if (item && note.text) change(item, [{ kind: "note", ...note }]);
}

/** @param {Note | undefined} note */
function answer(note) {
  answered = note;
  part("replying").hidden = !note;
  setText(part("replying-to"), `Replying to “${note?.text}”`);
  text.focus();
}

/** @param {Note} note */
function makeNote(note) {
  const { id } = note;
  const node = make(
    "li",
    note.reply_to ? { class: "reply" } : {},
    make("p", { dir: "auto" }, note.text),
  );
  if (!id) return node;
  const erase = () => {
    if (item) change(item, [{ kind: "remove_note", note: id }], "Removed a note");
    part("item-title").focus();
  };
  node.append(
    button(
      { class: "icon", "aria-label": `Reply to ${note.text}` },
      () => answer(note),
      icon("reply"),
    ),
    button({ class: "icon", "aria-label": `Remove the note ${note.text}` }, erase, icon("close")),
  );
  return node;
}
