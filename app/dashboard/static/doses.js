// The open patient's last dose. Confirm is not where the first button was, so no double tap or held key reaches it.

import { $, duration, show, write } from "./dom.js";
import { RECEIPTS, sendDose, serverTime } from "./marks.js";
import { timeOfDay, ward } from "./ward.js";

const CONFIRM_MS = 10_000;
const RECENT_S = 1800;

let asked = null; // the question that waits for Confirm

export const closeDoses = () => (asked = null);

function question(last) {
  if (asked.undo) return "Take back the last dose?";
  const agoS = last && serverTime() - last.taken_at;
  return last && agoS < RECENT_S ? `A dose was noted ${duration(agoS)} ago. Another, just now?` : "Medication taken just now?";
}

function history(doses, last) {
  const newest = doses.at(-1);
  const undone = newest?.undone && `The dose at ${timeOfDay(newest.taken_at)} was taken back. ${RECEIPTS[newest.mark_status]}`;
  return [last && `Last at ${timeOfDay(last.taken_at)}. ${RECEIPTS[last.mark_status]}`, undone].filter(Boolean).join("\n");
}

export function drawDoses(patient) {
  const { doses, recording, in_contact, stay, left } = patient;
  if (asked && performance.now() - asked.at > CONFIRM_MS) asked = null;
  const last = doses.findLast((dose) => !dose.undone);
  const ask = (undo) => (asked = { undo, at: performance.now() });
  $("#doses").hidden = !recording || patient.empty || (left && !doses.length);
  write($("#dose"), asked ? "Cancel" : "Dose taken");
  write($("#doses span"), asked ? question(last) : history(doses, last));
  // A gateway that knows no stays would date a late dose by its arrival.
  $("#dose").disabled = left || (!stay && !(ward.online && in_contact));
  $("#dose").onclick = () => (asked ? closeDoses() : ask(null));
  $("#undo-dose").hidden = Boolean(asked) || !last || left;
  $("#undo-dose").dataset.aim = last?.id ?? "";
  $("#undo-dose").onclick = () => ask(last.id);
  show($("#confirm-dose"), asked && "Confirm");
  $("#confirm-dose").onclick = () => {
    if (asked) sendDose(patient, asked.undo);
    closeDoses();
  };
}
