// Requests to the server, and the token that they carry.

import { $, write } from "./dom.js";

const KEY = "token";

// Not a cookie, which would also go to every other port of this machine.
function storage(action) {
  try {
    return action(localStorage);
  } catch {
    return null; // with storage blocked, the token lasts until the page is closed
  }
}

let token = storage((kept) => kept.getItem(KEY)) ?? "";
let offered = []; // tokens to try first. One is kept only once the server has taken it
let onRefusal = () => {};

/** Resolves to the answer's JSON, if any. A `body` makes it a POST. An error has `status` if the server answered. */
export async function request(path, { body = null, timeoutMs = 8000 } = {}) {
  const used = offered[0] ?? token;
  const response = await fetch(path, {
    ...(body && { method: "POST", body: JSON.stringify(body) }),
    headers: { "Content-Type": "application/json", ...(used && { Authorization: `Bearer ${used}` }) },
    signal: AbortSignal.timeout(timeoutMs),
  });
  const text = await response.text();
  if (used !== (offered[0] ?? token)) {
    if (response.ok && body) return null;
    return request(path, { body, timeoutMs }); // signed in or out meanwhile
  }
  if (response.ok) {
    if (offered.length) keep(used);
    $("#login").hidden = true;
    $("#sign-out").hidden = !used;
    return text ? JSON.parse(text) : null;
  }
  if (response.status === 401 && offered.shift() && (offered.length || token)) return request(path, { body, timeoutMs });
  if (response.status === 401) refuse(used && "That token is wrong.");
  if (response.status === 403) refuse(text);
  throw Object.assign(new Error(text), { status: response.status });
}

function keep(accepted) {
  [token, offered] = [accepted, []];
  storage((kept) => (token ? kept.setItem(KEY, token) : kept.removeItem(KEY)));
}

function refuse(message) {
  if (token) keep("");
  if (message || $("#login").hidden) write($("#login [role=status]"), message);
  $("#login").hidden = false;
  $("#sign-out").hidden = true;
  onRefusal();
}

function offer(...texts) {
  offered = [...new Set(texts.map((text) => text.replace(/[^!-~]/g, "")))].filter(Boolean);
}

/** Takes `token=…` out of the address, and leaves any `patient=…` before or after it. */
export function takeTokenFromAddress() {
  const [, before, text, after] = location.hash.match(/^#(?:(patient=[\w.-]+)&)?token=(.*?)(?:&(patient=[\w.-]+))?$/) ?? [];
  if (text === undefined) return;
  // A token may hold %, so it cannot be told whether the link's maker encoded it. The browser encodes "<>` itself.
  const decoded = (codes) => text.replace(codes, (code) => String.fromCharCode(parseInt(code.slice(1), 16)));
  offer(text, decoded(/%(22|3C|3E|60)/g), decoded(/%[0-9a-f]{2}/gi));
  history.replaceState(null, "", location.pathname + ((before ?? after) ? `#${before ?? after}` : ""));
}

/** `clear` must take everything that the server has said off the page. `retry` follows a typed token. */
export function guardPage(clear, retry = () => {}) {
  onRefusal = clear;
  $("#login").onsubmit = (event) => {
    event.preventDefault();
    offer($("#login").elements.token.value);
    $("#login").reset();
    retry();
  };
  $("#sign-out").onclick = () => refuse("");
  addEventListener("storage", (event) => {
    if (event.key !== KEY) return;
    token = event.newValue ?? "";
    if (token) retry();
    else refuse("");
  });
  takeTokenFromAddress();
}
