// Dialogs: they rise from the bottom of a phone, and close on a tap outside.

import { find } from "./dom.js";

/** @param {string} id */
export function sheet(id) {
  const dialog = find(`#${id}`, HTMLDialogElement);
  // A drag that selects text may end outside.
  let startedOutside = false;
  dialog.addEventListener("pointerdown", ({ target }) => (startedOutside = target === dialog));
  dialog.addEventListener("click", ({ target }) => {
    const closer = target instanceof Element && target.closest("[data-close]");
    if (closer || (target === dialog && startedOutside)) dialog.close();
  });
  return dialog;
}
