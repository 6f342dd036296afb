// Lays unsent edits over a list, as a preview. It reads no amount and does no sum: the server's
// answer replaces all of it.

/** A comma starts the next entry, except between digits, as in the library's `entry::split`. */
const ENTRY = /(?:\d,(?=\d)|[^,])+/g;

/** @param {string} text */
export const entries = (text) =>
  (text.match(ENTRY) ?? []).map((entry) => entry.trim()).filter(Boolean);

/**
 * @param {Row} one
 * @param {Row} other
 */
export const isSame = (one, other) => one.marks.some((mark) => other.marks.includes(mark));

/**
 * A row that also has the need which an unsent add or set will make.
 * @param {Row} row
 * @param {string} id
 * @param {number} entry
 */
export function withNeed(row, id, entry) {
  return { ...row, operations: [...row.operations, id], marks: [...row.marks, `${id}.${entry}`] };
}

/**
 * @param {List} list
 * @param {Queued[]} queue
 * @param {State["applied"]} applied
 */
export function overlay(list, queue, applied) {
  const origins = new Map(
    applied.flatMap(({ id, needs }) => needs.map((need, entry) => [need, `${id}.${entry}`])),
  );
  /** @type {Row[]} */
  let rows = list.items.map((item) => ({
    ...item,
    list: list.id,
    operations: [],
    marks: [...item.needs, ...item.needs.flatMap((need) => origins.get(need) ?? [])],
    typed: false,
    waiting: false,
  }));
  let { aisles } = list;
  for (const queued of queue) {
    if (queued.list !== list.id || applied.some(({ id }) => id === queued.id)) continue;
    rows = lay(rows, queued, origins);
    if (queued.edit.kind === "order_aisles") aisles = queued.edit.aisles;
  }
  return { list: { ...list, aisles }, rows };
}

/**
 * @param {Row[]} rows
 * @param {Queued} queued
 * @param {Map<string, string>} origins The mark that a need had before it had an id.
 * @returns {Row[]}
 */
function lay(rows, { id, list, edit, rows: seen }, origins) {
  const marks = new Set(seen.flatMap((row) => row.marks));
  const wasSeen = (/** @type {Row} */ row) => row.marks.some((mark) => marks.has(mark));
  // What someone has added since stays as it is.
  const isCovered = (/** @type {Row} */ row) =>
    wasSeen(row) &&
    row.needs.every((need) => marks.has(need) || marks.has(origins.get(need) ?? ""));
  switch (edit.kind) {
    case "add":
      return (edit.literal ? [edit.text] : entries(edit.text)).reduce(
        (rows, text, entry) => add(rows, { list, name: text }, id, entry),
        rows,
      );
    case "order_aisles":
      return rows;
    case "undo": {
      const isFromIt = (/** @type {string} */ mark) =>
        (origins.get(mark) ?? mark).startsWith(`${edit.operation}.`);
      const others = rows.filter((row) => !wasSeen(row) && !row.marks.every(isFromIt));
      return [...others, ...seen.map((row) => restored(row, rows))];
    }
    case "clear":
    case "remove":
      return rows.filter((row) => !isCovered(row));
    default: {
      const fits = edit.kind === "check" ? isCovered : wasSeen;
      return rows.map((row) =>
        fits(row) ? { ...row, ...change(row, id, edit), waiting: true } : row,
      );
    }
  }
}

/**
 * @param {Row} before
 * @param {Row[]} rows
 * @returns {Row}
 */
function restored(before, rows) {
  const now = rows.find((row) => isSame(row, before));
  return { ...before, marks: [...before.marks, ...(now?.marks ?? [])], waiting: true };
}

/**
 * @param {Row[]} rows
 * @param {Pick<Row, "list" | "name">} typed
 * @param {string} id
 * @param {number} entry
 * @returns {Row[]}
 */
function add(rows, { list, name }, id, entry) {
  const blank = { amount: "", bought: "", checked: false, needs: [], operations: [], marks: [] };
  const twin = rows.find((row) => !row.typed && row.name.toLowerCase() === name.toLowerCase());
  const fresh = { ...blank, list, name, aisle: null, notes: [], typed: true };
  const base = twin?.checked ? { ...twin, ...blank } : (twin ?? fresh);
  const added = withNeed({ ...base, waiting: true }, id, entry);
  return twin ? rows.map((row) => (row === twin ? added : row)) : [...rows, added];
}

/**
 * @param {Row} row
 * @param {string} id
 * @param {ItemEdit} edit
 * @returns {Partial<Row>}
 */
function change(row, id, edit) {
  switch (edit.kind) {
    case "check":
      return { checked: true };
    case "uncheck":
      return { checked: false, bought: "" };
    case "buy":
      return { bought: row.bought ? `${row.bought} + ${edit.amount}` : edit.amount };
    case "set":
      return { ...withNeed(row, id, 0), amount: edit.amount, bought: "", checked: false };
    case "rename":
      return { name: edit.name };
    case "aisle":
      return { aisle: edit.aisle };
    case "note": {
      const after = row.notes.findIndex((note) => note.id && note.id === edit.reply_to) + 1;
      const notes = [...row.notes];
      notes.splice(after || notes.length, 0, {
        id: null,
        text: edit.text,
        reply_to: edit.reply_to,
      });
      return { notes };
    }
    case "remove_note":
      return { notes: row.notes.filter((note) => ![note.id, note.reply_to].includes(edit.note)) };
    default:
      return {};
  }
}
