// Switches between lists, and makes and joins them.

import { asFailure, call } from "./api.js";
import { button, field, make, onSubmit, part, redraw, sentence, setText } from "./dom.js";
import { adopt, canEdit, choose, model } from "./model.js";
import { tell } from "./notices.js";
import { sheet } from "./sheet.js";

const dialog = sheet("lists");
const problem = part("lists-problem");

/** @type {Record<string, string>} Each opener, and the field that it goes to. */
const OPENERS = {
  switch: "lists-title",
  "side-new": "new-name",
  "side-join": "join-link",
  "empty-join": "join-link",
};

for (const [opener, first] of Object.entries(OPENERS)) {
  part(opener).addEventListener("click", () => {
    setText(problem, "");
    dialog.showModal();
    part(first).focus();
  });
}
onSubmit("new-form", () => submit(field("new-name"), createList));
onSubmit("join-form", () => submit(field("join-link"), (link) => obtain("join", { link })));

/** @param {string} name */
export const createList = (name) => obtain("new", { name });

/**
 * @param {HTMLInputElement} input
 * @param {(text: string) => Promise<boolean>} work
 */
async function submit(input, work) {
  if (input.readOnly) return;
  setText(problem, "");
  input.readOnly = true;
  input.form?.setAttribute("aria-busy", "true");
  const done = await work(input.value.trim());
  input.readOnly = false;
  input.form?.removeAttribute("aria-busy");
  if (!done) return;
  input.value = "";
  dialog.close();
}

/**
 * Shows the list that a call answers with, or says why there is none.
 * @param {string} route
 * @param {object} body
 */
async function obtain(route, body) {
  try {
    /** @type {{list: string, state: State}} */
    const { list, state } = await call(route, body);
    adopt(state);
    choose(list);
    return true;
  } catch (error) {
    const cause = sentence(asFailure(error).message);
    if (dialog.open) setText(problem, cause);
    else tell(cause);
    return false;
  }
}

export function drawLists() {
  setText(part("title"), model.list?.name ?? "Cesto");
  document.title = model.list ? `${model.list.name} – Cesto` : "Cesto";
  part("order-open").hidden = !canEdit();
  const lists = (model.state?.lists ?? []).map(({ id, name, items }) => {
    const current = id === model.list?.id;
    const open = (current ? model.rows : items).filter((item) => !item.checked).length;
    return { id, name, open, current };
  });
  for (const menu of [part("side-menu"), part("lists-menu")]) {
    const focused = menu.contains(document.activeElement);
    redraw(menu, lists, () => lists.map(makeChoice));
    if (focused && !menu.contains(document.activeElement)) {
      /** @type {HTMLElement | null} */ (menu.querySelector("[aria-current=true]"))?.focus();
    }
  }
}

/** @param {{id: string, name: string, open: number, current: boolean}} list */
function makeChoice({ id, name, open, current }) {
  const pressed = () => {
    dialog.close();
    choose(id);
  };
  const count = make(
    "span",
    { class: "count" },
    `${open}`,
    make("span", { class: "unseen" }, " to buy"),
  );
  const label = make("span", { dir: "auto" }, name);
  return make("li", {}, button({ "aria-current": `${current}` }, pressed, label, " ", count));
}
