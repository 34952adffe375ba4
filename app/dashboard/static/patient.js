// The open patient: their signal and their episodes. A new episode goes below the others, and moves none.

import { request } from "./access.js";
import { $, $$, fromTemplate, reconcile, show, write } from "./dom.js";
import { closeDoses, drawDoses } from "./doses.js";
import { keep, recall } from "./kept.js";
import { RECEIPTS, sendMark } from "./marks.js";
import { tell } from "./notices.js";
import { Plots } from "./plots.js";
import { closeStay, drawStay } from "./stay.js";
import { fallNews, outcomeUnknown, stillStanding, timeOfDay, ward, when } from "./ward.js";

const FIRST_ROWS = 3;
const GAP_S = 0.25;
const OUTCOMES = {
  recovered: "Recovered after #",
  still: "Stood still after #, has not walked on",
  walked_on: "Stood still after #, walked on later",
  signal_lost: "Signal lost after #, outcome unknown",
  stopped: "Monitoring stopped after #, outcome unknown",
};
const VERDICTS = { true: "Real freeze", false: "False alert" };
const REAL_FALL = "Real fall";

const plots = new Plots({ incrs: [5, 10, 15], values: (_, ticks) => ticks.map((t) => (t ? `−${-t} s` : "now")) });
const drafts = new Map(Object.entries(recall("drafts") ?? {})); // notes that are not sent yet, by episode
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
  closeDoses();
  closeStay();
  plots.clear();
  $("#episodes").replaceChildren();
  write($("#patient h2"), "");
}

export function dropDrafts() {
  for (const id of drafts.keys()) setDraft(id, null);
}

function outcome(episode, patient) {
  const { fall, reason, walked_on, duration_s, verdict } = episode;
  if (fall) return `Fall${fall.after_freeze ? " after a freeze" : ""}: ${fallNews(episode)}`;
  if (!reason) return patient.state === "unknown" ? "No contact" : verdict === "false" ? "Alert still on" : "Freezing now";
  return duration_s === null ? "Contact lost, outcome unknown" : OUTCOMES[walked_on ? "walked_on" : reason].replace("#", `${duration_s.toFixed(1)} s`);
}

function setDraft(id, draft) {
  if (draft) drafts.set(id, draft);
  else drafts.delete(id);
  keep("drafts", Object.fromEntries(drafts));
}

/** A note whose episode has gone can no longer be saved. Its writer must hear of that. */
export function reportOrphanedDrafts(everyone) {
  for (const [id, { text, who }] of ward.online ? drafts : []) {
    if (everyone.some(({ episodes }) => episodes.some((episode) => episode.id === id))) continue;
    tell(`A note for ${who} was not saved, and their episode is no longer on this page: “${text}”`);
    setDraft(id, null);
  }
}

function createRow({ id, fall }) {
  const element = fromTemplate("episode");
  if (fall) write($("[value=true]", element), REAL_FALL);
  const { note } = $("form", element).elements;
  for (const button of $$("button", element)) button.dataset.aim = "mark";
  note.oninput = () => setDraft(id, note.value && { text: note.value, who: element.patient.who });
  $("form", element).onsubmit = (event) => {
    event.preventDefault();
    const mark = event.submitter.getAttribute("value");
    sendMark(element.patient, [id], mark === "note" ? "acknowledged" : mark, note.value.trim());
    setDraft(id, null);
  };
  return element;
}

function updateRow(element, episode, patient) {
  const { id, verdict, seen } = episode;
  const markable = (ward.live && patient.stay) || (ward.online && patient.watched); // a stay's marks can wait
  const { note } = $("form", element).elements;
  const text = drafts.get(id)?.text ?? "";
  if (note.value !== text) note.value = text;
  note.disabled = !markable && !text; // a short outage takes no note from under the fingers
  element.patient = patient;
  element.dataset.reason = verdict === "false" ? "dismissed" : episode.walked_on ? "recovered" : (episode.reason ?? "open");
  write($("time", element), when(episode));
  write($(".outcome", element), outcome(episode, patient));
  write($(".status", element), episode.fall && verdict === "true" ? REAL_FALL : VERDICTS[verdict] ?? (seen ? "Acknowledged" : "Not acknowledged"));
  write($(".receipt", element), text.trim() ? "Note not saved yet" : (RECEIPTS[episode.mark_status] ?? ""));
  show($(".notes", element), episode.notes.map((each) => (each.at ? `${timeOfDay(each.at)}: ${each.text}` : each.text)).join("\n"));
  const enabled = { acknowledged: !seen, true: markable, false: markable, undone: markable && verdict, note: markable && text.trim() };
  for (const button of $$("button", element)) {
    button.disabled = !enabled[button.value];
    if (button.value in VERDICTS) button.ariaPressed = String(button.value === verdict);
  }
}

function drawEpisodes(patient) {
  const { episodes } = patient;
  folded ??= new Set(episodes.slice(0, -FIRST_ROWS).filter((each) => each.reason && each !== patient.down && (each.seen || !(outcomeUnknown(each) || stillStanding(each))) && !drafts.has(each.id)).map((each) => each.id));
  const rows = episodes.filter((episode) => !folded.has(episode.id));
  show($("#earlier"), episodes.length > rows.length && `Show ${episodes.length - rows.length} earlier`);
  $("#no-episodes").hidden = episodes.length > 0;
  $("#not-kept").hidden = patient.recording !== false;
  reconcile($("#episodes"), rows, createRow, (element, episode) => updateRow(element, episode, patient));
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
  const shades = episodes.filter(({ run, fall }) => run === trace.run && !fall).map(({ t, duration_s }) => [t - nowT, duration_s === null ? 0 : t + duration_s - nowT, "shade"]);
  plots.draw({ ...trace, signal: sinceNow(trace.signal), scores: sinceNow(trace.scores), range: [-trace.span_s, 0], shades });
}

export function drawPatient(patient, { everyone, playsCues, audible }) {
  $("#patient").hidden = !patient;
  document.body.classList.toggle("one-patient", Boolean(patient));
  if (!patient) return;
  write($("#patient h2"), patient.label);
  $("#patient").classList.toggle("empty", patient.empty);
  $("#patient").classList.toggle("left", patient.left);
  $("#patient .back").hidden = everyone.length === 1;
  Object.assign($("#metronome"), { checked: playsCues, disabled: !patient.cued });
  const help = playsCues && !audible ? "No cue can be heard: turn the sound on." : "Cues come with pauses, and stop if an alert lasts very long.";
  write($("#cue-help"), patient.cued ? help : "Cues are turned off for this patient.");
  show($("#falls-unwatched"), patient.falls_unwatched);
  const unsaved = [...patient.episodes, ...patient.doses].some(({ mark_status }) => mark_status === "waiting");
  write($("#remove"), unsaved ? "Remove, and give up the unsaved marks" : "Remove from this dashboard");
  $("#remove").hidden = !ward.online || !patient.removable;
  $("#remove").onclick = () => request("api/remove", { body: { patient: patient.id, stay: patient.stay } }).catch((error) => tell(`Not removed. ${error.message}`));
  drawPlots(patient);
  drawDoses(patient);
  drawStay(patient, everyone);
  drawEpisodes(patient);
}

$("#earlier").onclick = () => folded.clear();
