// Marks and doses wait here, in order, until the server has them. Sending one twice does no harm.

import { request } from "./access.js";
import { keep, recall } from "./kept.js";
import { tell } from "./notices.js";

const RETRY_MS = 500;

export const RECEIPTS = {
  waiting: "Waiting to be saved",
  saved: "Saved",
  not_kept: "Not kept: no recording",
  unconfirmed: "Sent, but not confirmed",
  lost: "Not saved: no gateway",
  stopped: "Not saved: the run is over",
};

let queue = recall("marks") ?? [];
let sending = false;
let serverAheadS = 0;

/** Marks are dated by the server's clock, since a tablet's may be wrong. */
export const setServerTime = (time) => (serverAheadS = time - Date.now() / 1000);
export const serverTime = () => Date.now() / 1000 + serverAheadS;

export const unsentMarks = ({ id, stay }) => queue.filter((each) => (stay ? each.stay === stay : each.patient === id));

function setQueue(marks) {
  queue = marks;
  keep("marks", queue.filter((each) => !each.sentAt));
}

export function dropUnsentMarks() {
  if (queue.length) tell(`Marks that were not sent: ${queue.length}. Make them again after signing in.`);
  setQueue([]);
}

export const newId = () => [...crypto.getRandomValues(new Uint8Array(16))].map((byte) => byte.toString(16).padStart(2, "0")).join("");

function send(route, patient, fields) {
  setQueue([...queue, { route, id: newId(), at: serverTime(), patient: patient.id, stay: patient.stay, who: patient.who, ...fields }]);
  sendAll();
}

export const sendMark = (patient, episodes, mark, note = "") => send("marks", patient, { episodes, mark, note: note.toWellFormed?.() ?? note });

/** With `undo`, it takes back the dose that has this ID. */
export const sendDose = (patient, undo = null) => send("dose", patient, { undo });

/** Call it with every update, and the time at which that was asked for. */
export function forgetMarksSentBefore(askedAt) {
  // Until an update shows a mark, the page would flicker back to the state before it.
  queue = queue.filter((each) => !(each.sentAt < askedAt));
}

export async function sendAll() {
  if (sending) return;
  sending = true;
  const firstUnsent = () => queue.find((each) => !each.sentAt);
  for (let next = firstUnsent(); next; next = firstUnsent()) {
    try {
      await request(`api/${next.route}`, { body: next });
      next.sentAt = performance.now();
      setQueue(queue);
    } catch (error) {
      if (error.status === 404 && next.episodes?.length > 1) {
        // After a restart, the server may still have some of them.
        setQueue(queue.flatMap((each) => (each === next ? next.episodes.map((id) => ({ ...next, episodes: [id] })) : [each])));
      } else if (error.status < 500) {
        const what = next.route === "dose" ? "dose" : next.note ? `note, “${next.note}”,` : "mark";
        if (queue.includes(next)) tell(`A ${what} for ${next.who} was not saved. ${error.message}`);
        setQueue(queue.filter((each) => each !== next));
      } else {
        await new Promise((resume) => setTimeout(resume, RETRY_MS)); // it may have arrived, or may yet
      }
    }
  }
  sending = false;
}

addEventListener("beforeunload", (event) => queue.some((each) => !each.sentAt && (each.note || each.mark !== "acknowledged")) && event.preventDefault());
