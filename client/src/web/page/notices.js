// Tells of edits that were refused, one at a time, until the shopper has dealt with each.

import { send } from "./connection.js";
import { part, sentence, setText } from "./dom.js";
import { canEdit, changed, model } from "./model.js";
import * as queue from "./queue.js";

/** A failure that is no edit's. */
let remark = "";

/** @param {(text: string) => void} retype Puts an entry back in the field. */
export function startNotices(retype) {
  part("notice-dismiss").addEventListener("click", () => {
    const [first] = queue.refused();
    if (first && !remark) queue.remove(first.id);
    tell("");
  });
  part("notice-mend").addEventListener("click", () => {
    const [first] = queue.refused();
    if (!first) return;
    const text = entryOf(first);
    if (text) {
      retype(text);
      queue.remove(first.id);
    } else {
      queue.amend(first.id, { refusal: "" });
    }
    changed();
    send();
  });
}

/** @param {string} words */
export function tell(words) {
  remark = words;
  changed();
}

/**
 * What was typed, if the field could take it back.
 * @param {Queued} queued
 */
const entryOf = ({ edit, list }) =>
  edit.kind === "add" && list === model.list?.id && canEdit() ? edit.text : "";

export function drawNotices() {
  const refused = remark ? [] : queue.refused();
  const [first] = refused;
  const more = refused.length > 1 ? ` (1 of ${refused.length})` : "";
  part("notice").hidden = !first && !remark;
  part("notice-mend").hidden = !first || Boolean(first.moot);
  setText(part("notice-mend"), first && entryOf(first) ? "Edit" : "Try again");
  setText(part("notice-title"), first ? `Could not ${first.deed}${more}` : "");
  setText(part("notice-cause"), first ? sentence(first.refusal ?? "") : remark);
}
