// Listens to the server's events, and sends it the queue: one edit at a time, oldest first.

import { asFailure, call } from "./api.js";
import { adopt, changed, model } from "./model.js";
import * as queue from "./queue.js";

/** The server says something every 5 s. */
const SILENCE_MS = 12_000;
const RETRY_MS = 2_000;

/** @type {EventSource | undefined} */
let events;
let listenTimer = 0;
let sendTimer = 0;
let sending = false;

export function connect() {
  addEventListener("online", listen);
  addEventListener("offline", () => lose("offline"));
  // A browser gives a host six connections in all, so a hidden tab gives its own back.
  document.addEventListener("visibilitychange", listen);
  listen();
}

function listen() {
  events?.close();
  clearTimeout(listenTimer);
  send();
  if (document.hidden) {
    if (model.link === "live") model.link = "connecting";
    return changed();
  }
  events = new EventSource("api/events");
  events.addEventListener("beat", expectMore);
  events.addEventListener("state", ({ data }) => {
    expectMore();
    if (model.link !== "live") Object.assign(model, { link: "live", obstacle: "" });
    adopt(JSON.parse(data));
    send();
  });
  events.addEventListener("error", diagnose);
  expectMore();
}

function expectMore() {
  clearTimeout(listenTimer);
  listenTimer = setTimeout(() => lose("offline"), SILENCE_MS);
}

/** An event source does not say why it failed. */
async function diagnose() {
  const failed = events;
  failed?.close();
  const failure = await call("state").then(() => null, asFailure);
  if (events !== failed) return;
  if (failure?.status === 403) lose("refused", failure.message);
  else lose("offline");
}

/** @param {"offline" | "refused"} link */
function lose(link, obstacle = "") {
  events?.close();
  clearTimeout(listenTimer);
  listenTimer = setTimeout(listen, RETRY_MS);
  Object.assign(model, { link, obstacle });
  changed();
}

export async function send() {
  if (sending) return;
  sending = true;
  clearTimeout(sendTimer);
  try {
    for (let next; (next = queue.waiting()[0]);) await deliver(next);
    // The last edit may have been refused, or sent by another tab.
    if (model.obstacle && model.link !== "refused") {
      model.obstacle = "";
      changed();
    }
  } catch (error) {
    const failure = asFailure(error);
    if (failure.status) model.obstacle = failure.message;
    sendTimer = setTimeout(send, RETRY_MS);
    changed();
  } finally {
    sending = false;
  }
}

/**
 * Takes an edit out of the waiting line, or throws if it must be sent again.
 * @param {Queued} queued
 */
async function deliver({ id, list, edit }) {
  try {
    /** @type {State} */
    const state = await call("edit", { id, list, edit });
    // Only the server's word that it has this edit may end the attempts.
    if (!state.applied.some((applied) => applied.id === id)) throw asFailure(null);
    model.obstacle = "";
    adopt(state);
  } catch (error) {
    const failure = asFailure(error);
    if (!failure.isFinal) throw failure;
    queue.amend(id, { refusal: failure.message });
    changed();
  }
}
