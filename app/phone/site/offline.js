// The service worker of the site that needs no gateway. It answers every request from its own copy.
// `fogwatch phone-site` puts FILES and VERSION before this text.

const worker = /** @type {any} */ (self);
const prefix = `fogwatch ${worker.registration.scope} `;

async function copyFiles() {
  const cache = await caches.open(prefix + worker.VERSION);
  await cache.addAll(worker.FILES.map((name) => new Request(name, { cache: "reload" })));
}

/** A new version takes over only once the page has been closed, so never in the middle of a walk. */
async function dropOlderCopies() {
  const older = (await caches.keys()).filter((name) => name.startsWith(prefix) && name !== prefix + worker.VERSION);
  await Promise.all(older.map((name) => caches.delete(name)));
}

async function answer(request) {
  // Some hosts give no page at the folder's own address, and others redirect index.html to it.
  const isFolder = request.url.split(/[?#]/)[0] === worker.registration.scope;
  const copy = await caches.match(isFolder ? "index.html" : request, { cacheName: prefix + worker.VERSION, ignoreSearch: true });
  return copy ? new Response(copy.body, copy) : fetch(request); // a page may not open from a response that was redirected
}

worker.addEventListener("install", (event) => event.waitUntil(copyFiles()));
worker.addEventListener("activate", (event) => event.waitUntil(dropOlderCopies()));
worker.addEventListener("fetch", (event) => event.respondWith(answer(event.request)));
