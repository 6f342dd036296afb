// Keys for a desktop, and room for a phone's on-screen keyboard.

import { remove } from "./actions.js";
import { open, rowAt, settle } from "./board.js";
import { field, part } from "./dom.js";

const entry = field("entry");

addEventListener("keydown", (event) => {
  if (event.isComposing || event.altKey || document.querySelector("dialog[open]")) return;
  const deed = event.target === entry ? inField(event) : inList(event);
  if (!deed) return;
  event.preventDefault();
  deed();
});

// Safari lays its keyboard over the page, where others make the page shorter.
visualViewport?.addEventListener("resize", fitViewport);
visualViewport?.addEventListener("scroll", fitViewport);

function fitViewport() {
  if (!visualViewport || visualViewport.scale > 1.01) return;
  const { style, clientHeight } = document.documentElement;
  const { height, offsetTop } = visualViewport;
  style.setProperty("--above", `${offsetTop}px`);
  style.setProperty("--below", `${Math.max(0, clientHeight - height - offsetTop)}px`);
}

/** @param {KeyboardEvent} event */
function inField({ key }) {
  if (key === "Escape") return () => entry.blur();
  return entry.value ? undefined : arrow(key);
}

/** @param {KeyboardEvent} event */
function inList({ key, ctrlKey, metaKey, repeat }) {
  if (ctrlKey || metaKey) return key === "z" ? () => part("undo").click() : undefined;
  if (key === "/") return () => entry.focus();
  const row = rowAt(document.activeElement);
  if (row && key === "e") return () => open(row);
  // The focus moves on, so a key that is held would empty the list, with one Undo.
  if (row && key === "Delete" && !repeat) {
    return () => {
      remove(row);
      settle();
    };
  }
  return arrow(key);
}

/** @param {string} key */
function arrow(key) {
  const by = { ArrowDown: 1, ArrowUp: -1 }[key];
  const boxes = [...part("board").querySelectorAll("input")].filter((box) => !box.disabled);
  if (!by || !boxes.length) return undefined;
  const at = boxes.findIndex((box) => box.closest(".row")?.contains(document.activeElement));
  return () => (at < 0 ? boxes.at(by > 0 ? 0 : -1) : (boxes[at + by] ?? entry))?.focus();
}
