// Decides where each row stands. While the shopper is busy, rows keep their places: a ticked one
// stays in its aisle, and a removed one leaves a ghost.

let lastKey = 0;

/**
 * @param {Place[]} before
 * @param {Row[]} rows
 * @param {string[]} aisles
 * @param {boolean} hold
 * @returns {Place[]}
 */
export function arrange(before, rows, aisles, hold) {
  const former = match(before, rows);
  const places = rows.map((row) => {
    const was = former.get(row);
    const section = hold && was ? was.section : sectionOf(row, aisles);
    return { key: was?.key ?? ++lastKey, row, section, gone: false };
  });
  const ordered = hold ? keepOrder(before, places) : places;
  const ranks = new Map(
    [...ordered, ...(hold ? before : [])].map(({ section }) => [section.key, section.rank]),
  );
  return ordered.sort((a, b) => (ranks.get(a.section.key) ?? 0) - (ranks.get(b.section.key) ?? 0));
}

/**
 * @param {Row} row
 * @param {string[]} aisles
 * @returns {Section}
 */
function sectionOf({ checked, typed, aisle }, aisles) {
  const end = aisles.length;
  if (checked) return { key: "checked", title: "In the basket", rank: end + 3 };
  if (aisle) {
    const rank = aisles.indexOf(aisle);
    return { key: `aisle ${aisle}`, title: aisle, rank: rank < 0 ? end : rank };
  }
  if (typed) return { key: "typed", title: "Just added", rank: end + 2 };
  return { key: "other", title: "Other", rank: end + 1 };
}

/**
 * Finds each row's place of before: by its name, or else by a need.
 * @param {Place[]} before
 * @param {Row[]} rows
 */
function match(before, rows) {
  /** @type {Map<Row, Place>} */
  const former = new Map();
  const free = new Set(before);
  for (const labels of [
    (/** @type {Row} */ row) => (row.typed ? [] : [row.name]),
    (/** @type {Row} */ row) => row.marks,
  ]) {
    const labelled = new Map(
      before.flatMap((place) => labels(place.row).map((label) => [label, place])),
    );
    for (const row of rows.filter((row) => !former.has(row))) {
      const place = labels(row)
        .map((label) => labelled.get(label))
        .find((place) => place && free.has(place));
      if (place && free.delete(place)) former.set(row, place);
    }
  }
  return former;
}

/**
 * The order of before, with each new place after the one that it should follow.
 * @param {Place[]} before
 * @param {Place[]} places
 */
function keepOrder(before, places) {
  const known = new Set(before.map(({ key }) => key));
  /** @type {Map<number, Place[]>} Each known place, and the new ones that follow it. */
  const runs = new Map();
  /** @type {Map<string, Place[]>} */
  const latest = new Map();
  /** @type {Place[]} */
  const first = [];
  for (const place of places) {
    if (known.has(place.key)) {
      const run = [place];
      runs.set(place.key, run);
      latest.set(place.section.key, run);
    } else {
      (latest.get(place.section.key) ?? first).push(place);
    }
  }
  // An entry that was refused, or that joined another row, was never an item to be missed.
  const ghost = (/** @type {Place} */ place) => (place.row.typed ? [] : [{ ...place, gone: true }]);
  return [...first, ...before.flatMap((place) => runs.get(place.key) ?? ghost(place))];
}
