import { $, show } from "./dom.js";

export const STALE_MS = 2500;

// Not a cookie, which would also go to every other port of this machine.
let token = "";
try {
  token = localStorage.getItem("token") ?? "";
} catch {
  // With storage blocked, the token lasts until the page is closed.
}

export function setToken(text) {
  token = text.replace(/[^!-~]/g, "");
  try {
    localStorage.setItem("token", token);
  } catch {
    // As above.
  }
}

async function call(path, timeoutMs, options = {}) {
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  const response = await fetch(path, { ...options, headers, signal: AbortSignal.timeout(timeoutMs) });
  if (response.ok) return response;
  throw Object.assign(new Error(await response.text()), { status: response.status, tried: Boolean(token) });
}

export async function fetchState(query) {
  const askedAt = Date.now();
  const state = await (await call(`api/state?${new URLSearchParams(query)}`, STALE_MS)).json();
  if (Date.now() - askedAt > STALE_MS) throw new Error("The answer waited in a sleeping tab.");
  return state;
}

/** The page changes only when the server has taken the mark. */
export async function sendMark(patient, episodes, mark, note = "") {
  let failure = "";
  try {
    await call("api/marks", 8000, { method: "POST", body: JSON.stringify({ patient, episodes, mark, note }) });
  } catch (error) {
    failure = `The mark for ${patient} was not saved. ${error.status ? error.message : "There is no connection."}`;
  }
  show($("#failure span"), failure, $("#failure"));
  return !failure;
}
