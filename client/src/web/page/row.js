// One row of the list: all of it is the tick box, but for a button that opens the item.

import { toggle } from "./actions.js";
import { button, icon, make, redraw } from "./dom.js";

export class RowView {
  /**
   * @param {Place} place
   * @param {boolean} editable
   * @param {(row: Row) => void} open
   */
  constructor(place, editable, open) {
    this.place = place;
    this.editable = editable;
    this.box = make("input", { type: "checkbox" });
    this.words = make("span", { class: "words" });
    this.more = button({ class: "more icon" }, () => open(this.place.row), icon("more"));
    const mark = make("span", { class: "mark" }, icon("check"));
    this.node = editable
      ? make(
          "li",
          { class: "row" },
          make("label", { class: "face" }, this.box, mark, this.words),
          this.more,
        )
      : make("li", { class: "row fixed" }, make("div", { class: "face" }, mark, this.words));
    this.box.addEventListener("change", () => {
      navigator.vibrate?.(8);
      toggle(this.place.row);
    });
  }

  /** @param {Place} place */
  update(place) {
    this.place = place;
    const { name, amount, bought, checked, notes, waiting } = place.row;
    this.box.checked = checked;
    this.box.disabled = this.more.disabled = place.gone;
    this.more.setAttribute("aria-label", `Edit ${name}`);
    for (const [state, holds] of Object.entries({ checked, waiting, gone: place.gone })) {
      this.node.classList.toggle(state, holds);
    }
    // A tick must not change the row's height, so what was bought stays until the row has moved.
    if (!checked || place.section.key === "checked") this.part = checked ? "" : bought;
    const asides = [...(this.part ? [`${this.part} bought`] : []), ...this.#notes(notes)];
    redraw(this.words, [name, amount, asides], () => [
      make("span", { class: "name", dir: "auto" }, name),
      " ",
      amount && make("span", { class: "amount", dir: "auto" }, amount),
      ...asides.flatMap((text) => [" ", make("span", { class: "aside", dir: "auto" }, text)]),
    ]);
  }

  /**
   * A row that cannot be opened shows every note, and another only the last.
   * @param {Note[]} notes
   */
  #notes(notes) {
    const lines = notes.map(({ text, reply_to }) => (reply_to ? `↳ ${text}` : text));
    if (!this.editable || notes.length < 2) return lines;
    return [`${notes.length} notes · ${notes.at(-1)?.text}`];
  }
}
