// What a reviewer can do, by button or by key.

import * as edits from "./edits.js";
import { save } from "./saving.js";
import { seenSpans } from "./signal.js";
import { clock, readClock } from "./times.js";
import * as video from "./video.js";

const VIEW_S = { least: 5, usual: 30, most: 960 };
const ADDED_S = 2;

/**
 * `recording` is what the server said of it, `episode` the chosen one, and `range` the span in view.
 * `sensor` is null unless the reviewer has chosen one. `refusal` says why the last edit was not made.
 */
export const state = { target: null, recording: null, review: null, episode: null, range: [0, VIEW_S.usual], cursorS: 0, dragged: null, sensor: null, refusal: "" };

const histories = new Map(); // by the recording's title
let history = null;

export const within = (t) => Math.min(Math.max(t, 0), state.recording.length_s);
const widthS = () => state.range[1] - state.range[0];
const episodeAt = (t) => state.review.episodes.find((each) => each.start_s <= t && t < each.end_s) ?? null;

export function begin(target, recording) {
  const review = { episodes: recording.episodes, checked: recording.checked };
  Object.assign(state, { target, recording, review, episode: null, range: [0, VIEW_S.usual], cursorS: 0, sensor: null, refusal: "" });
  const earlier = histories.get(target.title);
  history = { undo: [], redo: [], ...(earlier?.target.revision === target.revision && earlier), target }; // unless it was changed elsewhere
  histories.set(target.title, history);
  video.setOffset(recording.video_offset_s);
  const first = review.episodes.find(({ verdict }) => verdict === "undecided") ?? review.episodes[0];
  if (first) goTo(first);
  else look(0);
}

export function end() {
  Object.assign(state, { target: null, recording: null, review: null, episode: null });
}

export const forgetHistories = () => histories.clear();

export function look(middleS, seconds = widthS()) {
  const { length_s } = state.recording;
  const width = Math.max(Math.min(seconds, VIEW_S.most, length_s), VIEW_S.least);
  const from = Math.max(Math.min(middleS - width / 2, length_s - width), 0);
  state.range = [from, from + width];
}

/** The view follows a cursor that leaves it. Nothing that is out of view stays chosen, to be edited unseen. */
export function placeCursor(t, { seek = true } = {}) {
  state.cursorS = within(t);
  if (state.cursorS < state.range[0] || state.cursorS > state.range[1]) look(state.cursorS);
  if (state.episode && (state.episode.end_s < state.range[0] || state.episode.start_s > state.range[1])) state.episode = null;
  state.episode ??= episodeAt(state.cursorS);
  if (seek) video.seek(state.cursorS);
}

export function pointAt(t) {
  state.episode = episodeAt(t) ?? state.episode;
  placeCursor(t);
}

function goTo(episode) {
  state.episode = episode;
  look((episode.start_s + episode.end_s) / 2, Math.max(VIEW_S.usual, 1.5 * (episode.end_s - episode.start_s)));
  placeCursor(Math.max(episode.start_s, state.range[0]));
}

function pan(widths) {
  const before = state.range[0];
  look((state.range[0] + state.range[1]) / 2 + widths * widthS());
  placeCursor(state.cursorS + state.range[0] - before);
}

function zoom(factor) {
  look(state.cursorS, factor * widthS());
  placeCursor(state.cursorS);
}

export function store() {
  save(state.target, { ...state.review, length_s: state.recording.length_s, video_offset_s: video.offset() });
}

const snapshot = () => ({ review: state.review, episode: state.episode, range: state.range, cursorS: state.cursorS });

/** `chosenS` lies in the episode to choose afterwards. Changes with the same `group` are undone as one. */
function change(review, chosenS, group) {
  if (!group || history.undo.at(-1)?.group !== group || history.redo.length) history.undo.push({ ...snapshot(), group });
  history.redo = [];
  state.review = review;
  state.episode = chosenS === undefined ? null : episodeAt(chosenS);
  store();
}

function travel(from, to) {
  const { review, episode, range, cursorS } = from.pop();
  to.push({ ...snapshot(), range, cursorS }); // either way, the place of the change comes into view
  Object.assign(state, { review, episode, range });
  placeCursor(cursorS);
  store();
}

function decide(verdict) {
  if (state.episode.verdict !== verdict) change(edits.amend(state.review, state.episode, { verdict }), state.episode.start_s);
}

export const longEnough = (span) => span[1] - span[0] >= edits.SHORTEST_S;
export const addOver = (span) => change(edits.add(state.review, span), span[0]);
export const setNote = (note) => change(edits.amend(state.review, state.episode, { note }), state.episode.start_s, `note ${state.episode.start_s}`);

const inView = (t) => t > state.range[0] - 0.01 && t < state.range[1] + 0.01;

function refuse(why) {
  state.refusal = why;
}

/** Move the chosen episode's start (0) or end (1) to `t`, or say why not. */
export function moveEdge(side, t) {
  const span = [state.episode.start_s, state.episode.end_s].with(side, t);
  const [earliest, latest] = edits.roomOf(state.review, state.episode);
  if (t !== within(t)) return refuse(`${clock(t, 1)} is beyond the recording, which ends at ${clock(state.recording.length_s, 1)}.`);
  if (!longEnough(span)) return refuse(`An episode must end after it starts, so it cannot ${side ? "end" : "start"} at ${clock(t, 1)}.`);
  if (t < earliest || t > latest) return refuse(`${clock(t, 1)} would reach over another episode. To make them one, use Join.`);
  if (!inView(t)) return refuse(`${clock(t, 1)} is not in view. Zoom out until you can see it.`);
  change(edits.trim(state.review, state.episode, span, seenSpans(state)), span[0]);
}

export function typeEdge(side, text) {
  if (Number.isNaN(readClock(text))) refuse(`“${text}” is not a time. Type it as on the axis, such as 9:24.5, or in seconds.`);
  else moveEdge(side, readClock(text));
}

function joinNext() {
  const next = following();
  if (!inView(state.episode.end_s) || !inView(next.start_s)) refuse("The time between the two is not all in view. Zoom out until you can see it.");
  else change(edits.join(state.review, state.episode, next), state.episode.start_s);
}

function checkView() {
  const seen = seenSpans(state);
  if (!seen.length) refuse("No signal is shown, so nothing was marked as reviewed.");
  else change(edits.check(state.review, seen), state.episode?.start_s);
}

function following(wanted = (_episode) => true) {
  const afterS = state.episode?.start_s ?? state.cursorS;
  return state.review.episodes.find((each) => each.start_s > afterS && wanted(each));
}

function nextFall() {
  const [t] = state.recording.falls.find(([at]) => at > state.cursorS) ?? state.recording.falls[0];
  look(t);
  placeCursor(t);
}

const isUndecided = (episode) => episode.verdict === "undecided" && episode !== state.episode;
const preceding = () => state.review.episodes.findLast((each) => each.start_s < (state.episode?.start_s ?? state.cursorS));
const undecided = () => following(isUndecided) ?? state.review.episodes.find(isUndecided);
const checkedInView = () => state.review.checked.some(([from, to]) => from < state.range[1] && to > state.range[0]);
const added = () => [state.cursorS, within(Math.min(state.cursorS + ADDED_S, state.review.episodes.find((each) => each.start_s > state.cursorS)?.start_s ?? Infinity))];
const always = () => true;

/** By name: its keys, whether it can be done now, and what it does. */
export const ACTIONS = {
  previous: [["ArrowLeft"], preceding, () => goTo(preceding())],
  next: [["ArrowRight"], following, () => goTo(following())],
  nextUndecided: [["d"], undecided, () => goTo(undecided())],
  nextFall: [["f"], () => state.recording.falls.length, nextFall],
  accept: [["a"], () => state.episode, () => decide("accepted")],
  reject: [["r"], () => state.episode, () => decide("rejected")],
  undecide: [["q"], () => state.episode && state.episode.verdict !== "undecided", () => decide("undecided")],
  join: [["g"], () => state.episode && following(), joinNext],
  startHere: [["s"], () => state.episode, () => moveEdge(0, state.cursorS)],
  endHere: [["e"], () => state.episode, () => moveEdge(1, state.cursorS)],
  split: [["x"], () => state.episode && edits.canSplit(state.episode, state.cursorS), () => change(edits.split(state.review, state.episode, state.cursorS), state.episode.start_s)],
  add: [["n"], () => !episodeAt(state.cursorS) && longEnough(added()), () => addOver(added())],
  check: [["c"], always, checkView],
  uncheck: [["v"], checkedInView, () => change(edits.uncheck(state.review, state.range), state.episode?.start_s)],
  undo: [["u"], () => history.undo.length, () => travel(history.undo, history.redo)],
  redo: [["y"], () => history.redo.length, () => travel(history.redo, history.undo)],
  earlier: [["j"], () => state.range[0] > 0, () => pan(-0.9)],
  later: [["l"], () => state.range[1] < state.recording.length_s - 1e-6, () => pan(0.9)],
  zoomIn: [["+", "="], () => widthS() > VIEW_S.least + 1e-6, () => zoom(0.5)],
  zoomOut: [["-"], () => widthS() < Math.min(VIEW_S.most, state.recording.length_s) - 1e-6, () => zoom(2)],
  stepBack: [[","], always, () => placeCursor(state.cursorS - 0.1)],
  stepOn: [["."], always, () => placeCursor(state.cursorS + 0.1)],
  leapBack: [["<"], always, () => placeCursor(state.cursorS - 1)],
  leapOn: [[">"], always, () => placeCursor(state.cursorS + 1)],
  play: [["p"], video.isOpen, video.togglePlaying],
  align: [[], video.isOpen, () => setVideoOffset(video.time() - state.cursorS)],
};

export function setVideoOffset(seconds) {
  video.setOffset(seconds);
  video.seek(state.cursorS);
  if (state.target.revision) store(); // it is kept with the corrections, once there are any
}
