// Draws the list: its rows under their aisles, or else a word on why there are none.

import { clear } from "./actions.js";
import { button, find, make, part, setChildren, setText } from "./dom.js";
import { openItem } from "./item.js";
import { canEdit, model } from "./model.js";
import { arrange } from "./places.js";
import { RowView } from "./row.js";
import { steadily, stir, whenCalm } from "./steady.js";

const board = part("board");

/** @type {Place[]} */
let places = [];
/** @type {Map<number, RowView>} */
let views = new Map();
/** @type {Map<string, HTMLElement>} */
let sections = new Map();
/** Which list is drawn, and with which controls. */
let subject = "";
let drawn = "";

whenCalm(settle);

/** Shows what has changed, but moves no row until the shopper has paused. */
export function drawBoard() {
  const now = `${model.list?.id} ${canEdit()}`;
  const content = JSON.stringify([now, model.rows, model.list?.aisles]);
  if (now !== subject) {
    [subject, places, views, sections] = [now, [], new Map(), new Map()];
    board.replaceChildren();
    part("scroller").scrollTop = 0;
    // With no tick boxes to go through, the keyboard needs this to scroll.
    part("scroller").tabIndex = canEdit() ? -1 : 0;
    settle();
  } else if (content !== drawn) {
    draw(true);
    stir();
  }
  drawn = content;
  drawEmpty();
}

/** Moves every row to where it belongs. */
export function settle() {
  draw(false);
  drawEmpty();
}

/** @param {string} operation An add. */
export function reveal(operation) {
  const added = [...views.values()].filter(({ place }) => place.row.operations.includes(operation));
  added.at(-1)?.node.scrollIntoView({ block: "nearest" });
}

/** @param {Element | null} node */
export const rowAt = (node) =>
  [...views.values()].find((view) => view.node.contains(node))?.place.row;

/** @param {boolean} hold */
function draw(hold) {
  const focused = document.activeElement;
  const position = [...board.querySelectorAll(".row")].findIndex((row) => row.contains(focused));
  places = arrange(places, model.rows, model.list?.aisles ?? [], hold);
  steadily(fill, hold);
  if (position >= 0 && focused instanceof HTMLElement && !focused.matches(":focus:enabled")) {
    // The keyboard goes on with the next item, and does not follow a ticked one to the basket.
    const boxes = [...board.querySelectorAll("input")];
    const next = boxes.slice(position).find((box) => !box.disabled) ?? boxes.at(-1);
    next?.focus({ preventScroll: true });
  }
}

function fill() {
  views = new Map(
    places.map((place) => [place.key, views.get(place.key) ?? new RowView(place, canEdit(), open)]),
  );
  /** @type {Map<string, {section: Section, nodes: Element[]}>} */
  const groups = new Map();
  for (const place of places) {
    const { section } = place;
    const group = groups.get(section.key) ?? { section, nodes: [] };
    const view = views.get(place.key);
    view?.update(place);
    if (view) group.nodes.push(view.node);
    groups.set(section.key, group);
  }
  const kept = sections;
  sections = new Map();
  for (const [key, { section, nodes }] of groups) {
    const node = kept.get(key) ?? makeSection(key);
    setChildren(find("ul", HTMLElement, node), nodes);
    // With no aisle before it, "Other" would be other than nothing.
    setText(
      find("h2", HTMLElement, node),
      key === "other" && !sections.size ? "To buy" : section.title,
    );
    sections.set(key, node);
  }
  setChildren(board, [...sections.values()]);
}

/** @param {Row} row */
export function open(row) {
  openItem(row, settle);
}

/** @param {string} key */
function makeSection(key) {
  const heading = make("div", { class: "heading" }, make("h2", { dir: "auto" }));
  if (key === "checked" && canEdit()) {
    const pressed = () => {
      clear();
      settle();
      part("undo").focus();
    };
    heading.append(button({ class: "quiet", "aria-label": "Clear the basket" }, pressed, "Clear"));
  }
  return make("section", {}, heading, make("ul"));
}

function drawEmpty() {
  const [title, advice] = emptyWords();
  part("empty").hidden = places.length > 0 || (!model.state && model.link === "connecting");
  part("empty-join").hidden = !model.state || Boolean(model.list);
  setText(part("empty-title"), title);
  setText(part("empty-advice"), advice);
}

/** @returns {[string, string]} */
function emptyWords() {
  const example = "Add one thing below, or several:\n2 kg potatoes, olive oil, eggs x6";
  if (!model.state) return ["No connection", "Your lists will show as soon as there is one."];
  if (!model.list) return ["Start your first list", example];
  if (!model.list.fetched) return ["On its way", "This list will show once it has been fetched."];
  return ["Nothing to buy", canEdit() ? example : "What others add will show here."];
}
