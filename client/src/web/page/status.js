// Says whether the list is synced, pending or offline, and what was done last.

import { undo, undoable } from "./actions.js";
import { settle } from "./board.js";
import { part, sentence, setText } from "./dom.js";
import { canEdit, model } from "./model.js";
import * as queue from "./queue.js";
import { sheet } from "./sheet.js";

const dialog = sheet("sync");

part("status").addEventListener("click", () => dialog.showModal());
part("undo").addEventListener("click", () => {
  undo();
  settle();
});
addEventListener("beforeunload", (event) => {
  if (queue.isAtRisk()) event.preventDefault();
});

export function drawStatus() {
  const [state, label, detail] = describe(queue.waiting().length);
  part("status").dataset.state = state;
  part("status").hidden = !model.list && state === "synced";
  setText(part("status-label"), label);
  setText(part("sync-title"), label);
  setText(part("sync-detail"), detail);
  // Each tick is pending for a moment, which is not worth saying aloud.
  setText(part("spoken"), state === "offline" ? "Offline" : "");
  const warning = banner();
  part("banner").hidden = !warning;
  setText(part("banner"), warning);
  part("undo").hidden = !undoable() || !canEdit();
  setText(part("summary"), (canEdit() && undoable()) || progress());
  const done = model.rows.filter((row) => row.checked).length;
  part("progress").style.scale = `${done / (model.rows.length || 1)} 1`;
}

/**
 * @param {number} waiting
 * @returns {["synced" | "pending" | "offline", string, string]}
 */
function describe(waiting) {
  const { link, list } = model;
  const count = waiting ? ` · ${waiting}` : "";
  const edits = waiting === 1 ? "1 edit waits" : `${waiting} edits wait`;
  if (link === "offline" || link === "refused") {
    const kept = waiting ? `${edits} in this browser.` : "Edits will wait in this browser.";
    return [
      "offline",
      `Offline${count}`,
      `Cesto cannot be reached, but you can go on shopping. ${kept} Sending goes on once this page is open and has a connection.`,
    ];
  }
  if (link === "connecting")
    return ["pending", "Connecting", "This is the list as it was last seen."];
  if (waiting) return ["pending", "Pending", `${edits} in this browser to be sent.`];
  if (list?.closed) return ["offline", "Closed", `This list ${list.closed}.`];
  if (list?.trouble) {
    const saved = list.pending
      ? "Your edits are saved on the machine that serves this page, but other devices do not get them yet."
      : "None of your edits is waiting, but you may not see those of others yet.";
    return [
      "offline",
      list.pending ? "Pending" : "Not syncing",
      `${saved} ${sentence(list.trouble.cause)}`,
    ];
  }
  if (list && (list.pending || !list.fetched))
    return ["pending", "Pending", "The list is being synced."];
  return [
    "synced",
    "Synced",
    "Everyone who shares this list can see your edits, and you see theirs.",
  ];
}

/** What the shopper must know without asking. */
function banner() {
  const { list, obstacle, state } = model;
  const cause = obstacle || state?.fault || (!list?.trouble?.unreachable && list?.trouble?.cause);
  if (cause) return sentence(cause);
  if (queue.isAtRisk())
    return "This browser cannot store your edits. Keep the page open until they are sent.";
  return list?.closed ? `This list ${list.closed}.` : "";
}

function progress() {
  const open = model.rows.filter((row) => !row.checked).length;
  const done = model.rows.length - open;
  const counts = open
    ? [`${open} to buy`, done && `${done} in the basket`]
    : [done && "All in the basket"];
  return [model.list?.read_only && "View only", ...counts].filter(Boolean).join(" · ");
}
