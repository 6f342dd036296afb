// Turns what the shopper does into queued edits, and remembers the last deed for Undo.

import { send } from "./connection.js";
import { changed, model } from "./model.js";
import { entries, withNeed } from "./overlay.js";
import * as queue from "./queue.js";

/** @typedef {{told: string, ids: string[], rows: Row[]}} Done */

/** @type {(Done & {list: string}) | undefined} */
let last;

/** What Undo would take back, in words. */
export function undoable() {
  if (queue.refused().some(({ id }) => last?.ids.includes(id))) last = undefined;
  return last && last.list === model.list?.id ? last.told : "";
}

/**
 * @param {Row} row
 * @returns {Seen}
 */
const seen = ({ name, needs, operations }) => ({ name, needs, operations });

/**
 * Returns the edit's id.
 * @param {Edit} edit
 * @param {string} deed The words that follow "Could not".
 * @param {Row[]} rows What it is about.
 * @param {string} [list] A sheet may outlast the list that it was opened on.
 */
function enqueue(edit, deed, rows = [], list = rows[0]?.list ?? model.list?.id) {
  return queue.push({ list: list ?? "", edit, deed, rows });
}

/** @param {Done} [done] What to offer Undo for. */
function publish(done) {
  last = done && { ...done, list: done.rows[0]?.list ?? model.list?.id ?? "" };
  changed();
  send();
}

/**
 * Each entry is an edit of its own, so that its id names one need, and a refusal takes no other
 * entry with it. Returns the last id.
 * @param {string} typed
 * @param {string} [name] One more entry, which is all name.
 */
export function add(typed, name) {
  const adds = entries(typed).map((text) => ({ text, literal: false }));
  if (name) adds.push({ text: name, literal: true });
  const ids = adds.map((add) => enqueue({ kind: "add", ...add }, `add “${add.text}”`));
  publish({ told: `Added ${adds.map(({ text }) => text).join(", ")}`, ids, rows: [] });
  return ids.at(-1) ?? "";
}

/**
 * @param {Row} row
 * @param {ItemEdit[]} edits
 * @param {string} [told] Shown beside Undo. Without it, none is offered.
 */
export function change(row, edits, told) {
  let target = row;
  const ids = edits.map((edit) => {
    const id = enqueue({ ...edit, item: seen(target) }, deed(row.name, edit), [target]);
    // A set replaces the needs that were seen, so the edits after it are about the new one.
    if (edit.kind === "set") target = withNeed(target, id, 0);
    return id;
  });
  publish(told ? { told, ids, rows: [target] } : undefined);
}

/** @param {Row} row */
export function toggle(row) {
  if (row.checked) change(row, [{ kind: "uncheck" }], `Unticked ${row.name}`);
  else change(row, [{ kind: "check" }], `Ticked ${row.name}`);
}

/** @param {Row} row */
export function remove(row) {
  change(row, [{ kind: "remove" }], `Removed ${row.name}`);
}

export function clear() {
  const rows = model.rows.filter((row) => row.checked);
  if (!rows.length) return;
  // One entry with every need, which keeps the request small however long the names are.
  const settled = { name: "", needs: rows.flatMap((row) => row.needs), operations: [] };
  const items = [settled, ...rows.filter((row) => row.operations.length).map(seen)];
  const told = `Cleared ${rows.length === 1 ? rows[0]?.name : `${rows.length} items`}`;
  publish({ told, ids: [enqueue({ kind: "clear", items }, "clear the basket", rows)], rows });
}

/**
 * @param {string} list
 * @param {string[]} aisles
 */
export function orderAisles(list, aisles) {
  enqueue({ kind: "order_aisles", aisles }, "order the aisles", [], list);
  publish();
}

export function undo() {
  if (!undoable() || !last) return;
  const { ids, rows, told } = last;
  for (const operation of ids.reverse())
    enqueue({ kind: "undo", operation }, `undo “${told}”`, rows);
  publish();
}

/**
 * Holds all that was typed, since a refusal may be the last place where it shows.
 * @param {string} name
 * @param {ItemEdit} edit
 */
function deed(name, edit) {
  switch (edit.kind) {
    case "check":
      return `tick ${name}`;
    case "uncheck":
      return `untick ${name}`;
    case "remove":
      return `remove ${name}`;
    case "buy":
      return `tick “${edit.amount}” of ${name}`;
    case "set":
      return `set ${name} to “${edit.amount}”`;
    case "rename":
      return `rename ${name} to “${edit.name}”`;
    case "aisle":
      return `move ${name} to ${edit.aisle ?? "its usual aisle"}`;
    case "note":
      return `note “${edit.text}” on ${name}`;
    case "remove_note":
      return `remove a note from ${name}`;
  }
}
