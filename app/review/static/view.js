// Draws the review: the whole recording as a strip, a stretch of it as plots, and the chosen episode.

import { $, $$, duration, show, write } from "./dom.js";
import { reviewedSeconds } from "./edits.js";
import { Plots } from "./plots.js";
import { fetchSignal, forgetSignal, isLoading, signalFor } from "./signal.js";
import { clock } from "./times.js";

const TICKS_S = [0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300];
const VERDICTS = { accepted: "Accepted", rejected: "Rejected", undecided: "Undecided" };

export const plots = new Plots({ incrs: TICKS_S, space: 70, values: (_, ticks) => ticks.map((t) => clock(t, t % 1 ? 1 : 0)) });

export function clearView() {
  forgetSignal();
  plots.clear();
  $("#overview").width = 0;
  for (const element of $$("#progress, #episode h2, #remark, #path, #refusal, #dead, #falls")) write(element, "");
  show($("#notes"), "");
  for (const field of $$("#episode input, #note")) field.value = "";
}

function shades({ recording, review, episode, cursorS, dragged }) {
  const [start, end] = dragged ?? [episode?.start_s, episode?.end_s];
  return [
    ...review.checked.map(([from, to]) => [from, to, "checked"]),
    ...review.episodes.map((each) => [each.start_s, each.end_s, each.verdict]),
    ...recording.labelled.map(([from, to]) => [from, to, "labelled", 0.06]),
    ...recording.falls.map(([t]) => [t, t, "fall"]),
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
  for (const [t] of recording.falls) fill(t, t, "fall", 0);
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
  for (const [field, value] of [[$("#start"), episode && clock(episode.start_s, 2)], [$("#end"), episode && clock(episode.end_s, 2)], [$("#note"), episode?.note]]) {
    field.disabled = !episode;
    if (field !== document.activeElement || field.shows !== episode) field.value = value ?? ""; // not under the fingers
    field.shows = episode;
  }
  const began = episode && recording.started_at && `, ${new Date(Date.parse(recording.started_at) + 1000 * episode.start_s).toLocaleString()}`;
  const remarks = recording.remarks.filter(([from, to]) => episode && from < episode.end_s && to > episode.start_s).map(([, , text]) => text);
  show($("#remark"), episode && [`${(episode.end_s - episode.start_s).toFixed(1)} s from ${clock(episode.start_s, 1)}${began || ""}.`, ...remarks].join(" "));
}

function drawFalls({ recording, range }) {
  for (const element of $$(".legend .fall, [data-action=nextFall]")) element.hidden = !recording.falls.length;
  const inView = recording.falls.filter(([t]) => range[0] <= t && t <= range[1]);
  show($("#falls"), inView.map(([t, words]) => `A fall was detected at ${clock(t, 1)}: ${words}`).join(" "));
}

/** `sensors` are { placement, dead_s }, of which `shown` is plotted. `chosen` is the reviewer's choice, or null. */
function drawSensors(sensors, shown, chosen) {
  const names = sensors.map(({ placement }, i) => `Sensor ${i + 1}${placement ? ` (${placement})` : ""}`);
  const dead = sensors.flatMap(({ dead_s }, i) => (dead_s ? [`${sensors.length > 1 ? names[i] : "The sensor"} is flat or absent for ${duration(dead_s)} of this view.`] : []));
  write($("#dead"), [...dead, ...(dead.length && sensors.length > 1 ? [`${names[shown]} is shown.`] : [])].join(" "));
  if (!sensors.length) return;
  $("#sensor").hidden = sensors.length < 2;
  const options = [new Option("The best sensor in view", ""), ...names.map((name, i) => new Option(name, String(i)))];
  if ($("#sensor").textContent !== options.map(({ text }) => text).join("")) $("#sensor").replaceChildren(...options);
  $("#sensor").value = String(chosen ?? "");
}

/** `redraw` is called when signal has arrived for it. */
export function drawView(state, redraw) {
  const { recording, range } = state;
  fetchSignal(state, redraw);
  const { signal, scores, placement, step_s, problem, late_damage = [], sensors, sensor } = signalFor(state);
  drawSensors(sensors, sensor, state.sensor);
  write($("#quantity"), problem ? `The signal cannot be read. ${problem}` : recording.acc ? "Acceleration in g" : "Rotation in deg/s");
  show($("#notes"), [...new Set([...recording.notes, ...late_damage])].join(" "));
  write($("#path"), `Corrections go to ${recording.path}.`);
  $("#plots").ariaBusy = String(isLoading(state));
  write($("#refusal"), state.refusal);
  write($("#cursor"), clock(state.cursorS, 1));
  $(".legend .labelled").hidden = !recording.labelled.length;
  drawFalls(state);
  plots.draw({ signal, scores, placement, stepS: step_s, detector: recording.detector, threshold: recording.threshold, range, shades: shades(state) });
  drawOverview(state);
  drawProgress(state);
  drawEpisode(state);
}
