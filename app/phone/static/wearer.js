// Who wears the phone, and what it remembers for them: their choices, and what they have told it.
// Each stay has its own memory, so nothing passes to the next person. No name is stored.

import { nowS } from "./clock.js";

const FORMAT_VERSION = 1;
const TEMPO_BPM = { least: 30, most: 200, step: 5 };

/** As the gateway describes them: { stay, name, placement, cue, model }. `cue` is null for one who is not cued. */
export let wearer = null;

/** `notes` are what has not reached a recording yet: { id, kind, at_s, … }. */
export let memory = emptyMemory();

/** Whether the memory will end with the page, because the phone would not store it. */
export let forgetful = false;

function emptyMemory() {
  return { format_version: FORMAT_VERSION, placement: "pocket", tempo: null, paused_until_s: 0, dose: null, notes: [], patient: null };
}

let key = null;

export const newId = () => [...crypto.getRandomValues(new Uint8Array(16))].map((byte) => byte.toString(16).padStart(2, "0")).join("");

/** Null says that the link has ended. What was never delivered can still be saved as a file. */
export function setWearer(described) {
  wearer = described;
  if (!wearer || key === `fogwatch/${wearer.stay}`) return;
  key = `fogwatch/${wearer.stay}`;
  recall();
}

function recall() {
  memory = emptyMemory();
  try {
    Object.assign(memory, JSON.parse(localStorage.getItem(key)));
  } catch {
    // With storage switched off, the memory lasts until the page is closed.
  }
}

export function remember(changes) {
  Object.assign(memory, changes);
  try {
    localStorage.setItem(key, JSON.stringify(memory));
    forgetful = false;
  } catch {
    forgetful = true;
  }
}

/** Note that something happened just now, and return the note. */
export function addNote(kind, fields = {}) {
  const note = { id: newId(), kind, at_s: nowS(), ...fields };
  remember({ notes: [...memory.notes, note] });
  return note;
}

/** `receipts` says, by a note's ID, whether the gateway has stored it in a recording. */
export function takeReceipts(receipts) {
  if (!memory.notes.some(({ id }) => id in receipts)) return;
  const dose = memory.dose && { ...memory.dose, stored: receipts[memory.dose.id] ?? memory.dose.stored };
  remember({ notes: memory.notes.filter(({ id }) => !(id in receipts)), dose });
}

export const placement = () => wearer?.placement ?? memory.placement;

/** The wearer's own tempo, or null. It holds until a clinician sets another one. */
export const chosenTempo = () => (memory.tempo?.instead_of_bpm === wearer.cue.tempo_bpm ? memory.tempo.bpm : null);

export const tempo = () => chosenTempo() ?? wearer.cue.tempo_bpm;

export function stepTempo(steps) {
  const bpm = Math.min(Math.max(tempo() + steps * TEMPO_BPM.step, TEMPO_BPM.least), TEMPO_BPM.most);
  remember({ tempo: bpm === wearer.cue.tempo_bpm ? null : { bpm, instead_of_bpm: wearer.cue.tempo_bpm } });
}

export const beatIsPaused = () => nowS() < memory.paused_until_s;

addEventListener("storage", (event) => key && event.key === key && recall()); // another tab wrote it
