// Sends the newest review, one request at a time, and says "Saved" only once the server has stored it.

import { request } from "./access.js";
import { $, show, write } from "./dom.js";

const RETRY_MS = 1000;

let unsaved = null; // { target, review }
let unanswered = null; // it may have been stored, so it is sent again before anything newer
let sending = false;

export const hasUnsaved = () => unsaved !== null;

export const tell = (text) => show($("#failure p"), text, $("#failure"));

export function dropUnsaved() {
  unsaved = unanswered = null;
  write($("#saving"), "");
}

/** `target` is { recording, title, revision }, and its revision is kept up to date. */
export function save(target, review) {
  unsaved = { target, review };
  if ($("#failure").hidden) write($("#saving"), "Saving…");
  if (!sending) sendAll();
}

async function sendAll() {
  sending = true;
  while (unsaved) {
    const next = unanswered ?? unsaved;
    try {
      next.target.revision = (await request("api/review", { body: { ...next.target, review: next.review }, timeoutMs: 60_000 })).revision;
      unanswered = null;
      if (unsaved !== next) continue;
      unsaved = null;
      write($("#saving"), "Saved");
      tell("");
    } catch (error) {
      if (!unsaved) break;
      unanswered = error.status ? null : next;
      write($("#saving"), "Not saved");
      tell(`Your last change is not saved. ${error.status ? error.message : "Is fogwatch review still running? This page keeps trying."}`);
      await new Promise((resume) => setTimeout(resume, RETRY_MS));
    }
  }
  sending = false;
}

addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
