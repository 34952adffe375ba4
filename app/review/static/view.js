// Draws the review: the whole recording as a strip, a stretch of it as plots, and the chosen episode.

import { request } from "./access.js";
import { $, $$, duration, show, write } from "./dom.js";
import { reviewedSeconds } from "./edits.js";
import { Plots } from "./plots.js";

const TICKS_S = [0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300];
const VERDICTS = { accepted: "Accepted", rejected: "Rejected", undecided: "Undecided" };

/** As h:mm:ss or m:ss, from the first sample. */
function clock(t, digits = 0) {
  const rounded = Number(t.toFixed(digits));
  const [hours, minutes] = [Math.floor(rounded / 3600), Math.floor((rounded % 3600) / 60)];
  const seconds = (rounded % 60).toFixed(digits).padStart(digits ? 3 + digits : 2, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${seconds}` : `${minutes}:${seconds}`;
}

export const plots = new Plots({ incrs: TICKS_S, space: 70, values: (_, ticks) => ticks.map((t) => clock(t, t % 1 ? 1 : 0)) });

const NO_SIGNAL = { key: "", signal: [[], [], [], []], scores: [[], []] };
let held = NO_SIGNAL;
let fetching = false;

export function clearView() {
  held = NO_SIGNAL;
  plots.clear();
  $("#overview").width = 0;
  for (const element of $$("#progress, #episode h2, #remark, #path")) write(element, "");
  show($("#notes"), "");
  for (const field of $$("#episode input, #note")) field.value = "";
}

/** One request at a time, so that stepping quickly leaves no queue behind. */
async function fetchSignal({ target, range }, redraw) {
  const query = new URLSearchParams({ recording: target.recording, title: target.title, from_s: range[0], to_s: range[1] });
  if (fetching || held.key === String(query)) return;
  fetching = true;
  try {
    held = { ...(await request(`api/signal?${query}`, { timeoutMs: 60_000 })), key: String(query), target };
  } catch (error) {
    held = { ...NO_SIGNAL, key: String(query), target, problem: error.status ? error.message : "Is fogwatch review still running?" };
  }
  fetching = false;
  redraw();
}

function shades({ recording, review, episode, cursorS, dragged }) {
  const [start, end] = dragged ?? [episode?.start_s, episode?.end_s];
  return [
    ...review.checked.map(([from, to]) => [from, to, "checked"]),
    ...review.episodes.map((each) => [each.start_s, each.end_s, each.verdict]),
    ...recording.labelled.map(([from, to]) => [from, to, "labelled", 0.06]),
    ...(start === undefined ? [] : [[start, start, "text"], [end, end, "text"]]),
    [cursorS, cursorS, "technical"],
  ];
}

function drawOverview({ recording, review, range }) {
  const canvas = $("#overview");
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
  const context = Object.assign(canvas, { width, height }).getContext("2d");
  const style = getComputedStyle(canvas);
  const box = (from, to) => [(from / recording.length_s) * width, Math.max(((to - from) / recording.length_s) * width, 2 * devicePixelRatio)];
  const fill = (from, to, name, top) => {
    const [left, wide] = box(from, to);
    context.fillStyle = style.getPropertyValue(`--${name}-solid`);
    context.fillRect(left, top * height, wide, (1 - top) * height);
  };
  for (const [from, to] of review.checked) fill(from, to, "checked", 0);
  for (const each of review.episodes) fill(each.start_s, each.end_s, each.verdict, { accepted: 0, undecided: 0.3, rejected: 0.6 }[each.verdict]);
  for (const [from, to] of recording.labelled) fill(from, to, "labelled", 0.88);
  const [left, wide] = box(...range);
  Object.assign(context, { strokeStyle: style.color, lineWidth: 2 * devicePixelRatio }).strokeRect(left, 1, wide, height - 2);
}

function drawProgress({ recording, review }) {
  const count = (verdict) => review.episodes.filter((each) => each.verdict === verdict).length;
  const [all, reviewedS] = [review.episodes.length, Math.min(reviewedSeconds(review), recording.length_s)];
  const decided = `${all - count("undecided")} of ${all} episodes decided: ${count("accepted")} accepted, ${count("rejected")} rejected.`;
  write($("#progress"), `${decided} Reviewed: ${duration(reviewedS)} of ${duration(recording.length_s)} (${Math.floor((100 * reviewedS) / recording.length_s + 1e-6) || 0}%).`);
}

function drawEpisode({ recording, review, episode }) {
  const none = review.episodes.length ? "No episode is chosen" : "No episode was found";
  write($("#episode h2"), episode ? `Episode ${review.episodes.indexOf(episode) + 1} of ${review.episodes.length}: ${VERDICTS[episode.verdict]}` : none);
  $("[data-action=accept]").ariaPressed = String(episode?.verdict === "accepted");
  $("[data-action=reject]").ariaPressed = String(episode?.verdict === "rejected");
  for (const [field, value] of [[$("#start"), episode?.start_s.toFixed(2)], [$("#end"), episode?.end_s.toFixed(2)], [$("#note"), episode?.note]]) {
    field.disabled = !episode;
    if (field !== document.activeElement || field.shows !== episode) field.value = value ?? ""; // not under the fingers
    field.shows = episode;
  }
  const began = episode && recording.started_at && `, ${new Date(Date.parse(recording.started_at) + 1000 * episode.start_s).toLocaleString()}`;
  const remarks = recording.remarks.filter(([from, to]) => episode && from < episode.end_s && to > episode.start_s).map(([, , text]) => text);
  show($("#remark"), episode && [`${(episode.end_s - episode.start_s).toFixed(1)} s from ${clock(episode.start_s, 1)}${began || ""}.`, ...remarks].join(" "));
}

/** `redraw` is called when signal has arrived for it. */
export function drawView(state, redraw) {
  const { recording, range } = state;
  fetchSignal(state, redraw);
  const { signal, scores, placement, step_s, problem, late_damage = [] } = held.target === state.target ? held : NO_SIGNAL;
  write($("#quantity"), problem ? `The signal cannot be read. ${problem}` : recording.acc ? "Acceleration in g" : "Rotation in deg/s");
  show($("#notes"), [...new Set([...recording.notes, ...late_damage])].join(" "));
  write($("#path"), `Corrections go to ${recording.path}.`);
  write($("#cursor"), clock(state.cursorS, 1));
  $(".legend .labelled").hidden = !recording.labelled.length;
  plots.draw({ signal, scores, placement, stepS: step_s, detector: recording.detector, threshold: recording.threshold, range, shades: shades(state) });
  drawOverview(state);
  drawProgress(state);
  drawEpisode(state);
}
