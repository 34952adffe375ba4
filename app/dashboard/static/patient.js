// The open patient: their signal and their episodes. A new episode goes below the others, and moves none.

import { request } from "./access.js";
import { $, $$, fromTemplate, reconcile, show, write } from "./dom.js";
import { RECEIPTS, sendMark } from "./marks.js";
import { tell } from "./notices.js";
import { Plots } from "./plots.js";
import { outcomeUnknown, ward, when } from "./ward.js";

const FIRST_ROWS = 3;
const CONFIRM_MS = 5000;
const GAP_S = 0.25;
const OUTCOMES = {
  recovered: "Recovered after #",
  signal_lost: "Signal lost after #, outcome unknown",
  stopped: "Monitoring stopped after #, outcome unknown",
};
const VERDICTS = { true: "Real freeze", false: "False alert" };

const plots = new Plots({ incrs: [5, 10, 15], values: (_, ticks) => ticks.map((t) => (t ? `−${-t} s` : "now")) });
const drafts = new Map(); // notes that are not sent yet, by episode
let doseAskedAt = -Infinity;
let trace = null;
let folded = null; // the earlier episodes, which get no row until they are asked for

/** What the server need not send again. */
export const heldTrace = () => (trace ? { run: trace.run, after_t: trace.signal[0].at(-1) ?? -1 } : {});

export function extendTrace(news) {
  if (news && trace?.run === news.run) {
    const joined = trace.signal.map((column, i) => column.concat(news.signal[i]));
    const oldest = joined[0].findIndex((t) => t >= joined[0].at(-1) - news.span_s);
    news.signal = joined.map((column) => column.slice(oldest));
  }
  trace = news ?? null;
}

export function closePatient() {
  trace = folded = null;
  doseAskedAt = -Infinity;
  plots.clear();
  $("#episodes").replaceChildren();
  write($("#patient h2"), "");
}

export const dropDrafts = () => drafts.clear();

function outcome({ reason, duration_s, verdict }, patient) {
  if (!reason) return patient.state === "unknown" ? "No contact" : verdict === "false" ? "Alert still on" : "Freezing now";
  return duration_s === null ? "Contact lost, outcome unknown" : OUTCOMES[reason].replace("#", `${duration_s.toFixed(1)} s`);
}

function createRow(patient, { id }) {
  const element = fromTemplate("episode");
  const { note } = $("form", element).elements;
  for (const button of $$("button", element)) button.dataset.aim = "mark";
  note.oninput = () => drafts.set(id, note.value);
  note.onblur = () => note.value.trim() || drafts.delete(id); // a saved note can be replaced, but not removed
  $("form", element).onsubmit = (event) => {
    event.preventDefault();
    const mark = event.submitter.getAttribute("value");
    const withNote = !note.disabled && drafts.has(id);
    sendMark(patient, [id], mark === "note" ? "acknowledged" : mark, withNote ? note.value.trim() : "");
    if (withNote) drafts.delete(id);
  };
  return element;
}

function updateRow(element, episode, patient) {
  const { id, verdict, seen } = episode;
  const markable = ward.online && patient.watched;
  const { note } = $("form", element).elements;
  const text = drafts.get(id) ?? episode.note;
  if (note.value !== text) note.value = text;
  note.disabled = !markable && !drafts.has(id); // a short outage takes no note from under the fingers
  element.dataset.reason = verdict === "false" ? "dismissed" : (episode.reason ?? "open");
  write($("time", element), [episode.former_name, when(episode)].filter(Boolean).join(", "));
  write($(".outcome", element), outcome(episode, patient));
  write($(".status", element), VERDICTS[verdict] ?? (seen ? "Acknowledged" : "Not acknowledged"));
  write($(".receipt", element), text.trim() !== episode.note ? "Note not saved yet" : (RECEIPTS[episode.mark_status] ?? ""));
  const enabled = { acknowledged: !seen, true: markable, false: markable, undone: markable && verdict, note: markable && text.trim() && text.trim() !== episode.note };
  for (const button of $$("button", element)) {
    button.disabled = !enabled[button.value];
    if (button.value in VERDICTS) button.ariaPressed = String(button.value === verdict);
  }
}

function drawEpisodes(patient) {
  const { episodes } = patient;
  folded ??= new Set(episodes.slice(0, -FIRST_ROWS).filter((each) => each.reason && (each.seen || !outcomeUnknown(each)) && !drafts.has(each.id)).map((each) => each.id));
  const rows = episodes.filter((episode) => !folded.has(episode.id));
  show($("#earlier"), episodes.length > rows.length && `Show ${episodes.length - rows.length} earlier`);
  $("#no-episodes").hidden = episodes.length > 0;
  $("#not-kept").hidden = patient.recording !== false;
  reconcile($("#episodes"), rows, (episode) => createRow(patient.id, episode), (element, episode) => updateRow(element, episode, patient));
}

/** A dose cannot be taken back, so it takes two presses. It is not queued: the gateway dates it as it arrives. */
function drawDose({ id, dose, recording, in_contact }) {
  const asked = performance.now() - doseAskedAt < CONFIRM_MS;
  const last = dose.taken_at && `Last at ${new Date(1000 * dose.taken_at).toLocaleTimeString()}\n${RECEIPTS[dose.mark_status]}`;
  $("#doses").hidden = !recording;
  write($("#dose"), asked ? "Confirm" : "Dose taken");
  write($("#doses span"), asked ? "Medication taken just now?" : last || "");
  $("#dose").disabled = !ward.online || !in_contact;
  $("#dose").onclick = () => {
    doseAskedAt = asked ? -Infinity : performance.now();
    if (asked) request("api/dose", { body: { patient: id } }).catch(() => tell("No answer came about the dose. Check its time beside the button."));
  };
}

/** The plots keep scrolling when samples stop, so that old signal never sits at "now". */
function drawPlots({ id, episodes }) {
  $("#plots").hidden = !ward.has_signal;
  $("#no-plots").hidden = ward.has_signal;
  show($("#no-signal"), !trace && (ward.online ? "No signal has come yet." : "No signal: there is no connection."));
  if (!trace || document.hidden) return;
  const ageS = ward.ages_s[id] + (ward.online ? 0 : (Date.now() - ward.heardAt) / 1000);
  const nowT = (trace.signal[0].at(-1) ?? 0) + (ageS > GAP_S ? ageS : 0);
  const sinceNow = ([times, ...columns]) => [times.map((t) => t - nowT), ...columns];
  const shades = episodes.filter(({ run }) => run === trace.run).map(({ t, duration_s }) => [t - nowT, duration_s === null ? 0 : t + duration_s - nowT, "shade"]);
  plots.draw({ ...trace, signal: sinceNow(trace.signal), scores: sinceNow(trace.scores), range: [-trace.span_s, 0], shades });
}

export function drawPatient(patient, { alone, playsCues }) {
  $("#patient").hidden = !patient;
  document.body.classList.toggle("one-patient", Boolean(patient));
  if (!patient) return;
  write($("#patient h2"), patient.label);
  $("#patient .back").hidden = alone;
  Object.assign($("#metronome"), { checked: playsCues, disabled: !patient.cued });
  write($("#cue-help"), patient.cued ? "A cue has a time limit. If the freeze goes on, it resumes after a pause." : "Cues are turned off for this patient.");
  $("#remove").hidden = !ward.online || !patient.removable;
  $("#remove").onclick = () => request("api/remove", { body: { patient: patient.id } }).catch((error) => tell(`Not removed. ${error.message}`));
  drawPlots(patient);
  drawDose(patient);
  drawEpisodes(patient);
}

$("#earlier").onclick = () => folded.clear();
