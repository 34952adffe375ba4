// A lesson on this page. It cuts the time into spans that are over, each frozen or not, and keeps them until the
// gateway has them. Only time in which this page could hear the button is ever marked.

import { keep, recall } from "./kept.js";
import { newId } from "./marks.js";

const CUT_EVERY_S = 2;
const ASLEEP_S = 5; // a longer wait between two ticks means that the page was not running
export const ASK_AFTER_S = 150; // without a touch
const GONE_AFTER_S = 180;

const pageS = () => performance.now() / 1000;
let readings = []; // of the gateway's clock
let unsent = recall("lesson") ?? [];

/** `run` is the stretch of watching that goes on. `why` says what ended the last one. Times are the gateway's. */
export const lesson = { patient: null, run: null, open: false, why: "", watched: [], presses: [] };

/** The quickest of the recent answers tells the gateway's clock best. */
export function readClock(now, askedMs) {
  const tookS = pageS() - askedMs / 1000;
  readings = [...readings, { aheadS: now + tookS / 2 - pageS(), tookS, at: Date.now() }].filter(({ at }) => Date.now() - at < 10_000);
}

const aheadS = () => [...readings].sort((a, b) => a.tookS - b.tookS)[0].aheadS;
export const knowsClock = () => readings.some(({ at }) => Date.now() - at < 10_000);
export const gatewayTime = () => pageS() + (lesson.run?.aheadS ?? aheadS());
export const idleS = () => (lesson.run ? gatewayTime() - lesson.run.touched : 0);
export const unsentSpans = () => unsent;

function setUnsent(spans) {
  unsent = spans;
  keep("lesson", spans);
}

export const forgetSpans = (spans) => setUnsent(unsent.filter((each) => !spans.includes(each)));

function mark(word, from, to) {
  const { stay, who } = lesson.patient;
  if (to > from) setUnsent([...unsent, { id: newId(), mark: word, ended_at: to, duration_s: to - from, stay, who, madeAt: Date.now() }]);
}

function cut() {
  const { run } = lesson;
  if (Date.now() - run.tickedAt > 1000 * ASLEEP_S) return end("The page was asleep.", run.since);
  const now = gatewayTime();
  mark(run.heldSince ? "frozen" : "not_frozen", run.since, now);
  run.since = now;
}

function end(why, at) {
  lesson.watched.push([lesson.run.began, at]);
  if (lesson.run.heldSince) lesson.presses.push([lesson.run.heldSince, at]);
  Object.assign(lesson, { run: null, why });
}

/** Begins a lesson, or goes on with the one that is paused. */
export function start(patient) {
  if (!lesson.open) Object.assign(lesson, { watched: [], presses: [] });
  const now = gatewayTime();
  const run = { aheadS: aheadS(), began: now, since: now, touched: now, heldSince: 0, tickedAt: Date.now() };
  Object.assign(lesson, { patient, run, open: true, why: "" });
}

export function hold(held) {
  if (!lesson.run || held === Boolean(lesson.run.heldSince)) return;
  cut();
  const { run } = lesson;
  if (!run) return;
  if (!held) lesson.presses.push([run.heldSince, run.since]);
  Object.assign(run, { heldSince: held ? run.since : 0, touched: run.since });
}

export function touch() {
  if (lesson.run) lesson.run.touched = gatewayTime();
}

export function pause(why = "") {
  if (lesson.run) cut();
  if (lesson.run) end(why, lesson.run.since);
}

export function finish() {
  pause();
  lesson.open = false;
}

/** The time of that press becomes unmarked. */
export function undoPress() {
  if (lesson.presses.length) mark("unwatched", ...lesson.presses.pop());
}

export function discard() {
  finish();
  for (const [from, to] of lesson.watched) mark("unwatched", from, to);
  Object.assign(lesson, { watched: [], presses: [] });
}

/** The page turns to somebody else. What was marked is kept. */
export function leave() {
  finish();
  Object.assign(lesson, { patient: null, watched: [], presses: [] });
  readings = [];
}

setInterval(() => {
  if (lesson.run && idleS() > GONE_AFTER_S) {
    const { touched } = lesson.run;
    pause("Nobody touched the page for three minutes, so that time was taken back.");
    mark("unwatched", touched, lesson.watched.at(-1)[1]);
  }
  if (lesson.run && (gatewayTime() - lesson.run.since > CUT_EVERY_S || Date.now() - lesson.run.tickedAt > 1000 * ASLEEP_S)) cut();
  if (lesson.run) lesson.run.tickedAt = Date.now();
}, 250);

addEventListener("blur", () => pause("Another window came to the front."));
addEventListener("pagehide", () => pause());
document.addEventListener("visibilitychange", () => document.hidden && pause("The page was hidden, or the screen went off."));
