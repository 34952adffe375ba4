// Requests to the gateway. They are plain HTTPS, as Safari refuses a WebSocket to a self-signed server.

/** How long the page goes on without an answer. The gateway waits as long for the page. */
export const LINK_S = 1.5;

const secret = location.hash.slice(1);
const phone = rememberedId();

/** The gateway has answered, and said no. */
export class Refusal extends Error {
  constructor(status, text) {
    super(text);
    /** Asking again cannot help. */
    this.final = status === 401 || status === 409;
  }
}

function rememberedId() {
  const fresh = crypto.getRandomValues(new Uint32Array(4)).join("-");
  try {
    localStorage.fogwatchPhone ??= fresh;
    return localStorage.fogwatchPhone;
  } catch {
    return fresh; // storage is switched off
  }
}

async function request(path, options = {}, timeoutS = LINK_S) {
  const headers = { Authorization: `Bearer ${encodeURIComponent(secret)}`, "Content-Type": "application/json" };
  const timeout = new AbortController();
  setTimeout(() => timeout.abort(), 1000 * timeoutS);
  const response = await fetch(path, { ...options, headers, signal: timeout.signal });
  if (!response.ok) throw new Refusal(response.status, await response.text());
  return response.json();
}

/** Whose link this is: {name, placement, tempo_bpm}. */
export const fetchWearer = () => request("api/wearer", {}, 10);

/** Sends the phone's news, and gives {state, alarms, cue}. With `keepalive` it outlives the page. */
export const sendReport = (report, keepalive = false) =>
  request("api/report", { method: "POST", body: JSON.stringify({ phone, ...report }), keepalive });
