// Keeps what is under the thumb where it is while the list changes, and says when it may settle.

import { part } from "./dom.js";

/** Since the last touch or change. */
const CALM_MS = 2_500;
const GLIDE = { duration: 260, easing: "cubic-bezier(0.2, 0, 0, 1)" };

const scroller = part("scroller");
const board = part("board");
const slack = part("slack");
const stillness = matchMedia("(prefers-reduced-motion: reduce)");

/** @type {Element | null} */
let touched = null;
let pressed = false;
let timer = 0;
let settle = () => {};

/** @param {() => void} calm Called once the shopper has left the list alone for a while. */
export function whenCalm(calm) {
  settle = calm;
  for (const type of /** @type {const} */ (["pointerdown", "pointermove"])) {
    scroller.addEventListener(type, ({ target, buttons }) => {
      touched = (target instanceof Element && target.closest(".row")) || touched;
      pressed = buttons > 0;
      stir();
    });
  }
  const release = () => {
    pressed = false;
    stir();
  };
  // A touch that has become a scroll gets no more pointer events.
  scroller.addEventListener("touchmove", () => (pressed = true), { passive: true });
  for (const type of ["pointerup", "pointercancel", "touchend", "touchcancel"]) {
    addEventListener(type, release);
  }
  for (const type of ["wheel", "keydown"]) scroller.addEventListener(type, stir, { passive: true });
}

/** Starts the wait for calm again. */
export function stir() {
  clearTimeout(timer);
  timer = setTimeout(() => {
    if (pressed) return;
    touched = null;
    settle();
  }, CALM_MS);
}

/**
 * Runs `change`, scrolls so that one row stays put, and lets the others glide to their places.
 * @param {() => void} change
 * @param {boolean} hold Whether the list may be scrolled past its end for that.
 */
export function steadily(change, hold) {
  const before = new Map(parts().map((node) => [node, node.getBoundingClientRect().top]));
  const sections = new Map([...before.keys()].map((node) => [node, node.closest("section")]));
  const scrolled = scroller.scrollTop;
  const anchors = hold && touched ? [touched] : [];
  if (scrolled > 0) anchors.push(...onScreen(before));
  const layout = new Map(anchors.map((node) => [node, offset(node)]));
  change();

  const anchor = anchors.find(
    (node) => node.isConnected && node.closest("section") === sections.get(node),
  );
  const wanted = scrolled + (anchor ? offset(anchor) - (layout.get(anchor) ?? 0) : 0);
  const lacking = wanted + scroller.clientHeight - slack.offsetTop;
  slack.style.height = `${hold && wanted > 0 ? Math.max(0, lacking) : 0}px`;
  // Setting it at all would stop a fling.
  if (Math.abs(scroller.scrollTop - wanted) >= 1) scroller.scrollTop = wanted;
  if (stillness.matches || !before.size) return;
  // A row that leaves its section fades in at its new place, rather than cover others on the way.
  for (const [node, was] of sections) if (node.closest("section") !== was) before.delete(node);
  glide(before);
}

const parts = () => [...board.querySelectorAll(".row, .heading")];

/**
 * Where a part is laid out, whether or not it is gliding.
 * @param {Element} node
 */
const offset = (node) => (node instanceof HTMLElement ? node.offsetTop : 0);

/**
 * Rows in sight, from the middle of the screen outwards.
 * @param {Map<Element, number>} tops
 */
function onScreen(tops) {
  const { top, height } = scroller.getBoundingClientRect();
  const distance = (/** @type {number} */ y) => Math.abs(y - top - height / 2);
  const near = [...tops].filter(([node, y]) => node.matches(".row") && distance(y) < height / 2);
  return near.sort((a, b) => distance(a[1]) - distance(b[1])).map(([node]) => node);
}

/** @param {Map<Element, number>} before */
function glide(before) {
  const after = parts().map((node) => ({ node, top: node.getBoundingClientRect().top }));
  for (const { node, top } of after.filter(({ top }) => Math.abs(top) < 2 * innerHeight)) {
    const shift = (before.get(node) ?? Infinity) - top;
    if (Math.abs(shift) > innerHeight) node.animate({ opacity: [0, 1] }, GLIDE);
    else if (Math.abs(shift) >= 1) node.animate({ translate: [`0 ${shift}px`, "0 0"] }, GLIDE);
  }
}
