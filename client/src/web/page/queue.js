// The edits that the server has yet to confirm.
//
// Each has a key of its own in storage, so two tabs never overwrite each other's. Any tab may send
// any of them, any number of times: the server applies an id once.

import * as storage from "./storage.js";

const KEY = "edit:";

/** @type {Map<string, Queued>} Edits that storage had no room for. */
const unsaved = new Map();

/** Oldest first. */
export function all() {
  const saved = storage.keys(KEY).map((key) => /** @type {Queued | null} */ (storage.read(key)));
  const others = saved.flatMap((queued) => (queued?.edit && !unsaved.has(queued.id) ? queued : []));
  return [...others, ...unsaved.values()].sort(
    (a, b) => a.order - b.order || (a.id < b.id ? -1 : 1),
  );
}

export const waiting = () => all().filter((queued) => !queued.refusal);
export const refused = () => all().filter((queued) => queued.refusal);

/** Whether a reload would lose an edit. */
export const isAtRisk = () => unsaved.size > 0;

/**
 * Returns the new edit's id.
 * @param {Pick<Queued, "list" | "edit" | "deed" | "rows">} fresh
 */
export function push(fresh) {
  // crypto.randomUUID is missing on plain http.
  const bytes = crypto.getRandomValues(new Uint8Array(12));
  const id = Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
  save({ ...fresh, id, order: (all().at(-1)?.order ?? 0) + 1 });
  return id;
}

/**
 * Does nothing if another tab has settled the edit meanwhile.
 * @param {string} id
 * @param {Pick<Queued, "refusal" | "moot">} change
 */
export function amend(id, change) {
  const queued = all().find((queued) => queued.id === id);
  if (queued) save({ ...queued, ...change });
}

/** @param {string} id */
export function remove(id) {
  unsaved.delete(id);
  storage.write(KEY + id, null);
}

/** @param {Queued} queued */
function save(queued) {
  const write = () => storage.write(KEY + queued.id, queued);
  // The copy of the lists can be fetched again, and an edit cannot.
  if (write() || (storage.write("state", null) && write())) unsaved.delete(queued.id);
  else unsaved.set(queued.id, queued);
}
