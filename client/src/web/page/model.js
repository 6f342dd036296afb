// What the page knows: the server's last state, the list on show, and how the connection is.

import { overlay } from "./overlay.js";
import * as queue from "./queue.js";
import * as storage from "./storage.js";

/** @typedef {"connecting" | "live" | "offline" | "refused"} Link */

export const model = {
  state: /** @type {State | null} */ (storage.read("state")),
  link: /** @type {Link} */ ("connecting"),
  /** Why the server turns this page away, or cannot take an edit just now. */
  obstacle: "",
  /** @type {List | undefined} The one on show, with its unsent edits. */
  list: undefined,
  /** @type {Row[]} */
  rows: [],
};

/** These would leave no trace if what they are about had gone, so the shopper is told. */
const WORTH_A_WORD = ["aisle", "note", "rename", "uncheck", "undo"];

let chosen = storage.read("list");
/** @type {(() => void)[]} */
const listeners = [];

/** @param {() => void} listener */
export function onChange(listener) {
  listeners.push(listener);
}

export function changed() {
  const lists = model.state?.lists ?? [];
  const list =
    lists.find(({ id }) => id === chosen) ?? lists.find(({ id }) => id === model.state?.current);
  // A list that the command line makes current must not take this one's place.
  if (list && list.id !== chosen) storage.write("list", (chosen = list.id));
  const shown = list && overlay(list, queue.waiting(), model.state?.applied ?? []);
  model.list = shown?.list;
  model.rows = shown?.rows ?? [];
  for (const listener of listeners) listener();
}

export const canEdit = () => Boolean(model.list && !model.list.read_only && !model.list.closed);

/** @param {string} list */
export function choose(list) {
  storage.write("list", (chosen = list));
  changed();
}

/**
 * Takes a state from the server, and lets go of the edits that it includes.
 * @param {State} state
 */
export function adopt(state) {
  if (isNews(state)) {
    model.state = state;
    // Before the edits go, so that a reload or another tab never sees neither.
    if (!storage.write("state", state)) storage.write("state", null);
  }
  const applied = new Map(state.applied.map((applied) => [applied.id, applied]));
  for (const { id, edit } of queue.all().filter(({ id, moot }) => applied.has(id) && !moot)) {
    if (applied.get(id)?.moot && WORTH_A_WORD.includes(edit.kind)) {
      const refusal = edit.kind === "undo" ? "nothing is left to undo" : "it has left the list";
      queue.amend(id, { refusal, moot: true });
    } else {
      queue.remove(id);
    }
  }
  changed();
}

/** @param {State} state */
function isNews(state) {
  return state.run !== model.state?.run || state.serial > model.state.serial;
}

storage.follow((key) => {
  const state = key === "state" && /** @type {State | null} */ (storage.read(key));
  // Of two runs of the server, the later is the one that this tab is listening to.
  if (state && isNews(state) && (model.link !== "live" || state.run === model.state?.run)) {
    model.state = state;
  }
  changed();
});
