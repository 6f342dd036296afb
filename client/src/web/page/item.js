// The sheet of one item. However it is closed, what was changed in it is saved.

import { change, remove } from "./actions.js";
import { field, find, make, onSubmit, part } from "./dom.js";
import { canEdit, model } from "./model.js";
import { drawNotes, leaveNotes } from "./notes.js";
import { isSame } from "./overlay.js";
import { sheet } from "./sheet.js";

/** No aisle's name starts with a space. */
const NEW_AISLE = " new";
const WHOLE_NUMBER = /^(\d*)((?:\s+\p{L}[\p{L} ]*)?)$/u;

const dialog = sheet("item");
const name = field("item-name");
const amount = field("item-amount");
const bought = field("item-bought");
const newAisle = field("item-new-aisle");
const aisle = find("#item-aisle", HTMLSelectElement);

/** @type {Row | undefined} The item as the fields were filled from it, which is what was seen. */
let seen;
let edited = () => {};

onSubmit("item-form", () => dialog.close());
dialog.addEventListener("close", () => {
  if (seen && !dialog.open) finish(seen, save);
});
part("item-remove").addEventListener("click", () => {
  if (seen) finish(seen, discard);
  dialog.close();
});
part("item-less").addEventListener("click", () => step(-1));
part("item-more").addEventListener("click", () => step(1));
amount.addEventListener("input", drawSteppers);
aisle.addEventListener("change", () => {
  newAisle.hidden = aisle.value !== NEW_AISLE;
  if (!newAisle.hidden) newAisle.focus();
});

/**
 * @param {Row} row
 * @param {() => void} afterwards Called if the item was changed or removed.
 */
export function openItem(row, afterwards) {
  edited = afterwards;
  fill(row);
  drawItem();
  dialog.showModal();
}

/** Follows others' edits, in the fields only while nothing has been typed there. */
export function drawItem() {
  if (!seen) return;
  const now = current(seen);
  part("item-gone").hidden = Boolean(now) && canEdit();
  if (now && !edits(seen).length && aisle.value !== NEW_AISLE) {
    if (shown(now) === shown(seen)) seen = now;
    else fill(now);
  }
  drawNotes(now ?? seen);
}

/** @param {Row} was */
const current = (was) =>
  model.rows.find((row) => isSame(row, was)) ??
  model.rows.find((row) => row.list === was.list && row.name === was.name);

/** @param {Row} row */
const shown = (row) => JSON.stringify([row.name, row.amount, row.aisle, row.checked, row.typed]);

/** @param {Row} row */
function fill(row) {
  seen = row;
  const aisles = new Set([...(model.list?.aisles ?? []), ...(row.aisle ? [row.aisle] : [])]);
  aisle.replaceChildren(
    make("option", { value: "" }, "Automatic"),
    ...[...aisles].map((value) => make("option", { value }, value)),
    make("option", { value: NEW_AISLE }, "New aisle…"),
  );
  [name.value, amount.value, aisle.value] = [row.name, row.amount, row.aisle ?? ""];
  bought.value = newAisle.value = "";
  newAisle.hidden = true;
  // Renaming the unread entry "2 mlk" to "2 milk" would make 2 of an item called "2 milk".
  name.readOnly = row.typed && /\p{N}/u.test(row.name);
  part("item-unread").hidden = !name.readOnly;
  part("item-part").hidden = row.checked || !row.amount;
  drawSteppers();
}

/** @param {number} by */
function step(by) {
  const [, number, unit] = WHOLE_NUMBER.exec(amount.value.trim()) ?? [];
  const stride = /^\s+(g|ml)$/.test(unit ?? "") ? 50 : 1;
  const next = Number(number || 1) + by * stride;
  if (next > 0) amount.value = `${next}${unit}`;
  drawSteppers();
}

function drawSteppers() {
  for (const id of ["item-less", "item-more"]) {
    part(id).toggleAttribute("disabled", !WHOLE_NUMBER.test(amount.value.trim()));
  }
}

/** @param {Row} row */
function edits(row) {
  /** @type {ItemEdit[]} */
  const edits = [];
  const [called, left, got] = [name.value.trim(), amount.value.trim(), bought.value.trim()];
  const place =
    aisle.value === NEW_AISLE ? newAisle.value.trim() || row.aisle : aisle.value || null;
  if (called && called !== row.name) edits.push({ kind: "rename", name: called });
  if (place !== row.aisle) edits.push({ kind: "aisle", aisle: place });
  if (left !== row.amount) edits.push({ kind: "set", amount: left });
  if (got) edits.push({ kind: "buy", amount: got });
  return edits;
}

/** @param {Row} row */
function save(row) {
  const changes = edits(row);
  if (!changes.length) return;
  change(row, changes, `Changed ${row.name}`);
  edited();
}

/** @param {Row} row */
function discard(row) {
  remove(row);
  edited();
}

/**
 * @param {Row} row
 * @param {(row: Row) => void} deed
 */
function finish(row, deed) {
  seen = undefined;
  leaveNotes();
  deed(row);
}
