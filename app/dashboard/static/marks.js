// Marks wait here, in order, until the server has them. Sending one twice does no harm.

import { request } from "./access.js";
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

let queue = [];
let sending = false;

export const unsentMarks = (patient) => queue.filter((each) => each.patient === patient);

export function dropUnsentMarks() {
  if (queue.length) tell(`Marks that were not sent: ${queue.length}. Make them again after signing in.`);
  queue = [];
}

export function sendMark(patient, episodes, mark, note = "") {
  queue.push({ patient, episodes, mark, note: note.toWellFormed?.() ?? note });
  if (!sending) sendAll();
}

/** Call it with every update, and the time at which that was asked for. */
export function forgetMarksSentBefore(askedAt) {
  // Until an update shows a mark, the page would flicker back to the state before it.
  queue = queue.filter((each) => !(each.sentAt < askedAt));
}

async function sendAll() {
  sending = true;
  const firstUnsent = () => queue.find((each) => !each.sentAt);
  for (let next = firstUnsent(); next; next = firstUnsent()) {
    try {
      await request("api/marks", { body: next });
      next.sentAt = performance.now();
    } catch (error) {
      if (error.status === 404 && next.episodes.length > 1) {
        // After a restart, the server may still have some of them.
        queue = queue.flatMap((each) => (each === next ? next.episodes.map((id) => ({ ...next, episodes: [id] })) : [each]));
      } else if (error.status < 500) {
        if (queue.includes(next)) tell(`A mark for ${next.patient} was not saved. ${error.message}`);
        queue = queue.filter((each) => each !== next);
      } else {
        await new Promise((resume) => setTimeout(resume, RETRY_MS)); // it may have arrived, or may yet
      }
    }
  }
  sending = false;
}

addEventListener("beforeunload", (event) => queue.some((each) => !each.sentAt && each.mark !== "acknowledged") && event.preventDefault());
