// The service worker: answers for the page's files from a cache, and leaves calls to the network.

const worker = /** @type {ServiceWorkerGlobalScope} */ (/** @type {unknown} */ (self));

// The server fills these in, so each upgrade makes a new worker.
const CACHE = "cesto {{version}}";
const FILES = ["{{files}}"];

worker.addEventListener("install", (event) => event.waitUntil(install()));
worker.addEventListener("activate", (event) => event.waitUntil(activate()));
worker.addEventListener("fetch", (event) => {
  const { request } = event;
  if (request.url.startsWith(`${worker.registration.scope}api/`)) return;
  const kept = caches.match(request, { cacheName: CACHE, ignoreSearch: true });
  event.respondWith(kept.then((response) => response ?? fetch(request)));
});

async function install() {
  const cache = await caches.open(CACHE);
  // The browser's own cache may hold the page of an earlier version.
  await cache.addAll([new Request("./", { cache: "reload" }), "manifest.json", ...FILES]);
  await worker.skipWaiting();
}

async function activate() {
  const old = (await caches.keys()).filter((name) => name.startsWith("cesto ") && name !== CACHE);
  await Promise.all(old.map((name) => caches.delete(name)));
  await worker.clients.claim();
}
