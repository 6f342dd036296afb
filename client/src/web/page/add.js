// The field that adds entries, with names that were bought before.

import { add } from "./actions.js";
import { reveal } from "./board.js";
import { button, field, onSubmit, part, redraw } from "./dom.js";
import { createList } from "./lists.js";
import { canEdit, model } from "./model.js";
import { entries } from "./overlay.js";
import { stir } from "./steady.js";
import * as storage from "./storage.js";

const OFFERED = 12;
const FIRST_LIST = "shopping";

const entry = field("entry");
const chips = part("suggestions");

entry.value = String(storage.read("draft") ?? "");
entry.addEventListener("input", typed);
entry.addEventListener("paste", paste);
for (const type of ["focusin", "focusout"])
  part("dock").addEventListener(type, () => setTimeout(drawAdd));
// The keyboard stays up for the next entry.
for (const node of [chips, part("add-button")]) {
  node.addEventListener("mousedown", (event) => event.preventDefault());
}
onSubmit("add", async () => {
  entry.focus();
  if (!entries(entry.value).length) return;
  if (!model.list && !(await createList(FIRST_LIST))) return;
  if (entries(entry.value).length) commit(entry.value.trim());
});

/** @param {string} text A refused entry, to be mended. */
export function retype(text) {
  entry.value = [entry.value.trim(), text].filter(Boolean).join(", ");
  entry.focus();
  typed();
}

export function drawAdd() {
  part("add").hidden = model.list ? !canEdit() : !model.state;
  const typing = document.activeElement === entry || chips.contains(document.activeElement);
  const offers = canEdit() && (typing || !model.rows.length) ? suggest() : [];
  redraw(chips, offers, () =>
    offers.map((offer) => {
      const text = offer.amount + offer.name;
      return button({ class: "chip", "aria-label": `Add ${text}` }, () => accept(offer), text);
    }),
  );
  chips.hidden = !offers.length;
}

function typed() {
  storage.write("draft", entry.value || null);
  chips.scrollLeft = 0;
  stir();
  drawAdd();
}

/**
 * @param {string} text
 * @param {string} [name]
 */
function commit(text, name) {
  const operation = add(text, name);
  entry.value = "";
  typed();
  reveal(operation);
}

/** @param {{before: string, amount: string, name: string}} offer */
function accept({ before, amount, name }) {
  if (chips.contains(document.activeElement)) entry.focus();
  // A name such as "7 seas cordial" must not be read as an amount.
  if (amount) commit(`${before}, ${amount}${name}`);
  else commit(before, name);
}

/** @param {string} text */
const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

/** Names with a word that starts like the last entry, or like what follows its amount. */
function suggest() {
  const parts = entries(entry.value);
  const words = (/,\s*$/.test(entry.value) ? "" : (parts.pop() ?? "")).split(/\s+/);
  const open = new Set(model.rows.filter((row) => !row.checked).map((row) => row.name));
  const names = (model.list?.suggestions ?? []).filter((name) => !open.has(name));
  const longestAmount = /^\d/.test(words[0] ?? "") ? Math.min(2, words.length - 1) : 0;
  for (let skipped = 0; skipped <= longestAmount; skipped++) {
    const start = ` ${fold(words.slice(skipped).join(" "))}`;
    // Behind an amount a name is read as an entry, and a comma would cut it in two.
    const whole = names.filter((name) => !skipped || entries(name).length === 1);
    const fitting = whole.filter((name) => ` ${fold(name)}`.includes(start)).slice(0, OFFERED);
    const amount = words
      .slice(0, skipped)
      .map((word) => `${word} `)
      .join("");
    if (fitting.length) return fitting.map((name) => ({ before: parts.join(", "), amount, name }));
  }
  return [];
}

/**
 * Each line of a pasted recipe is an entry, where the field would run them together.
 * @param {ClipboardEvent} event
 */
function paste(event) {
  const lines = (event.clipboardData?.getData("text") ?? "").trim().split(/\s*\n\s*/);
  if (lines.length < 2) return;
  event.preventDefault();
  entry.setRangeText(lines.join(", "), entry.selectionStart ?? 0, entry.selectionEnd ?? 0, "end");
  typed();
}
