// Keeps the page's own files for when there is no signal, and swaps them after an upgrade.

import { model } from "./model.js";
import * as storage from "./storage.js";

const VERSION = new URL(import.meta.url).pathname.split("/").at(-2);
/** Should a cache on the way keep the old page, reloading must not become a loop. */
const RELOAD_PAUSE_MS = 60_000;

// There is none on plain http, except from this machine. The browser's cache then does what it can.
const workers = /** @type {ServiceWorkerContainer | undefined} */ (navigator.serviceWorker);
const rules = { createScriptURL: (/** @type {string} */ url) => url };
const policy = window.trustedTypes?.createPolicy("worker", rules) ?? rules;
const registered = workers?.register(policy.createScriptURL("worker.js")).catch(() => undefined);

let wanted = VERSION;
workers?.addEventListener("controllerchange", reloadIfStale);

export async function followVersion() {
  if (model.link !== "live" || model.state?.version === wanted) return;
  wanted = model.state?.version;
  const registration = await registered;
  // The new worker fetches every file before it takes over.
  await registration?.update().catch(() => undefined);
  if (!registration?.installing && !registration?.waiting) reloadIfStale();
}

function reloadIfStale() {
  if (wanted === VERSION) return;
  const busy = document.querySelector("dialog[open]");
  busy?.addEventListener("close", reloadIfStale, { once: true });
  if (busy || Math.abs(Date.now() - Number(storage.read("reloaded"))) < RELOAD_PAUSE_MS) return;
  if (storage.write("reloaded", Date.now())) location.reload();
}
