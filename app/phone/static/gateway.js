// The link to the gateway: it sends what waits, and keeps the newest answer.
// Requests are plain HTTPS, as Safari refuses a WebSocket to a self-signed server.

import { nowS, sleep } from "./clock.js";
import { isEmpty, oldestSamples } from "./journal.js";
import { site } from "./site.js";
import { memory, newId, placement, setWearer, takeReceipts, wearer } from "./wearer.js";

/** How long the page trusts an answer. The gateway waits as long for the page. */
const LINK_S = 1.5;

const PATIENT_S = 10; // for a request that nobody is waiting for
const RETRY_S = 0.3;
const MOST_NOTES = 20;

const authorization = { Authorization: `Bearer ${encodeURIComponent(location.hash.slice(1))}` };
const phone = rememberedId();
const tab = newId();

/** `refusal` is why the gateway last said no: { text, final }. If it is final, asking again cannot help. */
export const link = { refusal: null, failed: false, delivering: false };

const played = [];
let answer = null;
let tapped = false;

/** What the gateway says of the present: { state, alarms, episode, cue, heard_s }. Null while out of reach. */
export const freshAnswer = () => (answer && nowS() - answer.heard_s < LINK_S ? answer : null);

function rememberedId() {
  try {
    localStorage.fogwatchPhone ??= newId();
    return localStorage.fogwatchPhone;
  } catch {
    return newId(); // storage is switched off
  }
}

/** Resolves to the answer, or to null if there is none. With `keepalive`, the request outlives the page. */
async function request(path, { report = null, timeoutS = LINK_S, keepalive = false }) {
  const timeout = new AbortController();
  setTimeout(() => timeout.abort(), 1000 * timeoutS);
  try {
    const response = await fetch(path, {
      ...(report && { method: "POST", body: JSON.stringify({ phone, tab, stay: wearer.stay, sent_s: nowS(), ...report }) }),
      headers: { ...authorization, "Content-Type": "application/json" },
      signal: timeout.signal,
      keepalive,
    });
    const refusal = response.ok ? null : { text: await response.text(), final: [401, 409].includes(response.status) };
    if (response.status === 401) setWearer(null);
    const body = response.ok ? await response.json() : null;
    // Being told to slow down is a normal part of delivering a backlog.
    Object.assign(link, { refusal, failed: !body && response.status !== 429 });
    return body;
  } catch {
    Object.assign(link, { refusal: link.refusal?.final ? link.refusal : null, failed: true });
    return null;
  }
}

/** Ask whose link this is, until the gateway says so or refuses. */
export async function introduce() {
  while (!wearer && !link.refusal?.final) {
    const described = await request("api/wearer", { timeoutS: PATIENT_S });
    if (described) setWearer(described);
    else await sleep(3 * RETRY_S);
  }
}

/** The wearer's model for the phone's own detector, or null if they have none. Raises if there is no answer. */
export async function fetchModel() {
  const response = await fetch("api/model", { headers: authorization, signal: AbortSignal.timeout(6000 * PATIENT_S) });
  if (!response.ok) throw new Error(await response.text());
  return response.status === 204 ? null : new Uint8Array(await response.arrayBuffer());
}

/** Start was tapped, so this tab may take the link from another. */
export function claimLink() {
  [tapped, answer, link.refusal, link.failed] = [true, null, null, false];
}

/** Say that one of the gateway's cues began to sound at `at_s`. */
export const reportPlayed = (cue_id, at_s, tempo_bpm) => played.push({ cue_id, at_s, tempo_bpm });

/** Tell the gateway at once why the samples stop: "hidden" or "closed". */
export const reportLeaving = (status) => wearer && !site && request("api/report", { report: { status }, keepalive: true });

async function exchange(news) {
  const { confirm, ...batch } = await oldestSamples();
  const spanS = batch.samples.length && batch.samples.at(-1).t_s - batch.samples[0].t_s;
  const report = {
    ...news(),
    ...batch,
    placement: batch.samples.length ? batch.placement : placement(),
    tapped,
    played: played.slice(0, MOST_NOTES).map(({ at_s, ...cue }) => ({ ...cue, ago_s: Math.max(nowS() - at_s, 0) })),
    notes: batch.more ? [] : memory.notes.slice(0, MOST_NOTES), // they follow the samples that they are about
  };
  const askedS = nowS();
  const reply = await request("api/report", { report, timeoutS: spanS > 2 * LINK_S ? PATIENT_S : LINK_S });
  link.delivering = !link.failed && batch.more;
  answer = reply && !batch.more && nowS() - askedS < LINK_S ? { ...reply, heard_s: nowS() } : null;
  if (!reply) return null;
  tapped &&= !report.tapped;
  played.splice(0, report.played.length);
  setWearer(reply.wearer);
  takeReceipts(reply.receipts);
  await confirm();
  return report.status;
}

/**
 * Keep reporting, for as long as the page is open. `news` gives { status, sound, battery_pct }, and `onAnswer`
 * is called after each exchange. The gateway holds each answer for a moment, unless it has news: that sets the pace.
 */
export async function keepReporting(news, onAnswer) {
  let told = "stopped";
  let toldS = nowS();
  while (wearer) {
    const { status } = news();
    const idle = ["stopped", "hidden"].includes(status) && status === told && isEmpty() && !memory.notes.length;
    if (link.refusal?.final || idle) {
      await sleep(RETRY_S / 3);
      if (status !== "stopped" || nowS() - toldS < PATIENT_S) continue;
      toldS = nowS(); // a page that lies open must notice a new name, or a discharge
      const described = link.refusal?.final ? null : await request("api/wearer", {});
      if (described) setWearer(described.stay === wearer.stay ? described : null);
      if (described && !wearer) location.reload();
      continue;
    }
    const said = await exchange(news).catch(() => null);
    onAnswer();
    if (said) told = said;
    else await sleep(RETRY_S);
  }
}
