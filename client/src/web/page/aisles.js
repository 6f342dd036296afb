// The sheet that puts the aisles in the order in which the shopper walks them.

import { orderAisles } from "./actions.js";
import { settle } from "./board.js";
import { button, icon, make, part } from "./dom.js";
import { model } from "./model.js";
import { sheet } from "./sheet.js";

const dialog = sheet("order");
const list = part("order-list");

let before = "";
let listId = "";

const order = () => [...list.querySelectorAll("span")].map((name) => name.textContent ?? "");

part("order-open").addEventListener("click", () => {
  list.replaceChildren(...(model.list?.aisles ?? []).map(makeAisle));
  before = order().join("\n");
  listId = model.list?.id ?? "";
  dialog.showModal();
});
dialog.addEventListener("close", () => {
  if (order().join("\n") === before) return;
  orderAisles(listId, order());
  settle();
});

/** @param {string} name */
function makeAisle(name) {
  const node = make("li", {}, make("span", { dir: "auto" }, name));
  // The neighbour moves, so that the pressed button keeps the focus.
  const earlier = () => node.previousElementSibling && node.after(node.previousElementSibling);
  const later = () => node.nextElementSibling && node.before(node.nextElementSibling);
  node.append(
    button({ class: "icon", "aria-label": `Walk ${name} earlier` }, earlier, icon("up")),
    button({ class: "icon", "aria-label": `Walk ${name} later` }, later, icon("down")),
  );
  return node;
}
