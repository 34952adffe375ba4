// The Teach panel: the button to hold, how much has been marked, the result, and the choice of a model.

import { request } from "./access.js";
import { $, $$, duration, reconcile, show, write } from "./dom.js";
import * as clock from "./lesson.js";
import { tell } from "./notices.js";
import { patients, ward } from "./ward.js";

const EVERY_MS = 700;
const ANSWER_MS = 25_000;
const SPANS_A_REQUEST = 200;
const UNSENT_S = 5; // a longer wait is shown
const GIVE_UP_MS = 3_600_000;
const CHANGED = "It takes over within seconds, or when a freeze in progress is over.";

const { lesson } = clock;
const button = $("#freezing-now");
const holders = new Set(); // the fingers and keys that hold the button
let pupil = null; // whose panel is open
let status = null;
let newestAsked = 0;
let trouble = ""; // with the last request
let outcome = ""; // of the last choice
let busy = false;
let discarding = false; // Discard waits for its confirmation
let redraw = () => {};

/** A teacher stands beside this patient, so an alarm would only startle them. */
export const isWatchedHere = (id) => Boolean(lesson.run) && pupil?.id === id;

export function closeTeaching() {
  clock.leave();
  [pupil, status, trouble, outcome, discarding] = [null, null, "", "", false];
  for (const each of $$("#teaching h2, #sentences, #marked dd")) write(each, ""); // nothing of them may stay after a sign-out
}

/** Sends the patient's spans, and then takes the step. */
async function exchange(patient, step = "look") {
  const own = () => clock.unsentSpans().filter(({ stay }) => stay === patient.stay);
  for (let last = false; !last; ) {
    const [spans, asked] = [own().slice(0, SPANS_A_REQUEST), performance.now()];
    last = spans.length < SPANS_A_REQUEST;
    const body = { action: "teach", patient: patient.bed, stay: patient.stay, step: last ? step : "look", spans, result: status?.result?.id ?? "" };
    const answer = await request("api/teach", { body, timeoutMs: ANSWER_MS });
    clock.forgetSpans(spans);
    if (pupil?.stay !== patient.stay) continue;
    clock.readClock(answer.now, asked);
    // An answer to a look can be older than that to a step which was asked for before it.
    if (asked > newestAsked && (!busy || step !== "look")) [status, trouble, newestAsked] = [answer, "", step === "look" ? asked : performance.now()];
  }
}

async function take(step, done = "") {
  [busy, outcome, discarding] = [true, "", false];
  try {
    await exchange(pupil, step);
    outcome = done;
  } catch (error) {
    outcome = error.status ? `Not done: ${error.message}` : "No answer came. Look whether it was done.";
  }
  busy = false;
  redraw();
}

function giveUpLostSpans(present) {
  const lost = clock.unsentSpans().filter(({ stay, madeAt }) => Date.now() - madeAt > GIVE_UP_MS || !present.some((each) => each.stay === stay));
  if (!lost.length) return;
  tell(`The last ${duration(lost.reduce((sum, each) => sum + each.duration_s, 0))} of a lesson for ${lost[0].who} did not reach the gateway, and are lost.`);
  clock.forgetSpans(lost);
}

/** For ever. `draw` draws the whole page. */
export async function followLessons(draw) {
  redraw = draw;
  for (;;) {
    const present = ward.online ? patients().filter(({ left, empty }) => !left && !empty) : [];
    for (const patient of present.filter(({ id, stay }) => id === pupil?.id || clock.unsentSpans().some((each) => each.stay === stay))) {
      await exchange(patient).catch((error) => {
        if (patient.id === pupil?.id) trouble = error.status ? error.message : "The gateway does not answer.";
      });
    }
    if (ward.online) giveUpLostSpans(present);
    await new Promise((resume) => setTimeout(resume, EVERY_MS));
  }
}

function warning() {
  const waitingS = clock.unsentSpans().reduce((sum, each) => sum + each.duration_s, 0);
  if (waitingS > UNSENT_S && (trouble || !ward.online)) return `${duration(waitingS)} of marks are not saved yet. Keep this page open.`;
  if (!ward.online) return "There is no connection.";
  if (trouble || status?.why_not || status?.problem) return trouble || status.why_not || status.problem;
  if (lesson.run && pupil.state === "unknown") return "No signal: check the sensor. Time without a signal teaches nothing.";
  return "";
}

function exactly(seconds) {
  const whole = Math.round(seconds);
  return whole < 100 || whole >= 600 ? duration(whole) : `${Math.floor(whole / 60)} min ${whole % 60} s`;
}

function drawProgress() {
  const progress = status?.progress;
  $("#marked").hidden = !status || Boolean(status.why_not);
  write($("#marked-freezes"), progress ? String(progress.freezes) : "–");
  write($("#marked-frozen"), progress ? exactly(progress.frozen_s) : "–");
  write($("#marked-calm"), progress ? exactly(progress.calm_s) : "–");
  write($("#needed"), progress ? progress.needed || "That is enough to learn from. More makes it surer." : "Reading what was marked before…");
  $("#marked").classList.toggle("enough", Boolean(progress) && !progress.needed);
}

function drawResult() {
  const { learning, result, personal, can_go_back } = status ?? {};
  $("#result").hidden = lesson.open || !(learning || result);
  const sentences = learning ? ["Learning, and checking what was learnt…"] : (result?.sentences ?? []);
  reconcile($("#sentences"), sentences.map((text, n) => ({ id: String(n), text })), () => document.createElement("p"), (element, { text }) => write(element, text));
  $("#offer").hidden = !result?.usable || result.in_use;
  $("#use").dataset.aim = result?.id ?? "";
  $("#model").hidden = lesson.open || !status || (Boolean(status.why_not) && !personal);
  write($("#in-use"), result?.in_use ? "In use: the new personal model." : personal ? "In use: a personal model." : "In use: the standard model.");
  $("#go-back").hidden = !can_go_back;
  $("#standard").hidden = !personal;
}

function drawSimulated() {
  const freezes = status?.simulated_freezes;
  $("#simulated").hidden = !freezes || !clock.knowsClock();
  if ($("#simulated").hidden) return;
  const now = clock.gatewayTime();
  const frozen = freezes.some(([from, to]) => from <= now && now < to);
  $("#simulated").classList.toggle("frozen", frozen);
  write($("#simulated strong"), frozen ? "Frozen" : "Walking");
}

function drawButton() {
  const held = Boolean(lesson.run?.heldSince);
  if (!lesson.run) holders.clear();
  button.ariaPressed = String(held);
  const asking = clock.idleS() > clock.ASK_AFTER_S;
  if (asking && !button.classList.contains("asking")) navigator.vibrate?.([200, 100, 200]);
  button.classList.toggle("asking", asking);
  const hint = held ? "Let go at the first good step" : "Hold it, or the space bar, while they are frozen";
  write($("small", button), !lesson.run ? "Paused: nothing is being marked" : asking ? "Still watching? Tap the page outside this button" : hint);
}

export function drawTeaching(patient) {
  if (pupil && (!patient || patient.left)) closeTeaching();
  if (pupil) pupil = patient;
  $("#teach").hidden = !patient || patient.empty || patient.left;
  $("#teach").onclick = () => {
    pupil = patient;
    requestAnimationFrame(() => $("#teaching").focus());
  };
  $("#teaching").hidden = !pupil;
  document.body.classList.toggle("teaching", Boolean(pupil));
  document.body.classList.toggle("in-lesson", Boolean(pupil && lesson.open));
  if (!pupil) return;
  const ready = Boolean(status) && !status.why_not && !status.learning && !busy && ward.online;
  write($("#teaching h2"), `Teach: ${pupil.label}`);
  $("#teaching-intro").hidden = lesson.open || !status || Boolean(status.why_not || status.result || status.learning);
  button.hidden = $("#during").hidden = !lesson.open;
  button.disabled = !lesson.run;
  write($("#pause"), lesson.run ? "Pause" : "Go on");
  $("#pause").disabled = !lesson.run && !(ready && clock.knowsClock());
  $("#undo-press").disabled = !lesson.presses.length;
  $("#between").hidden = lesson.open || !status || Boolean(status.why_not);
  write($("#start"), status?.progress?.calm_s ? "Start another lesson" : "Start a lesson");
  $("#start").classList.toggle("first", !status?.result);
  $("#start").disabled = !(ready && clock.knowsClock());
  $("#learn").hidden = !(status?.progress?.freezes || status?.progress?.calm_s);
  for (const each of $$("#learn, #use, #go-back, #standard")) each.disabled = each.id === "learn" ? !ready : busy || !ward.online;
  show($("#discard"), !lesson.run && lesson.watched.length && (discarding ? "Press again to discard it" : "Discard this lesson"));
  $("#discard").disabled = busy || Boolean(status?.learning);
  show($("#teaching-news"), warning() || (lesson.open ? lesson.why && `Paused. ${lesson.why}` : outcome || (!status && "Asking the gateway…")));
  drawButton();
  drawProgress();
  drawResult();
  drawSimulated();
}

function onKey(event) {
  if (!lesson.run) return;
  if (!event.repeat) clock.touch();
  if (event.code !== "Space") return;
  event.preventDefault(); // or it would also press whatever has the focus
  setHolder("space", event.type === "keydown");
}

function begin() {
  [outcome, discarding] = ["", false];
  clock.start(pupil);
  scrollTo(0, 0);
}

function setHolder(name, down) {
  if (down) holders.add(name);
  else holders.delete(name);
  clock.hold(holders.size > 0);
  if (pupil) drawButton();
}

$("#close-teaching").onclick = closeTeaching;
$("#start").onclick = begin;
$("#pause").onclick = () => (lesson.run ? clock.pause() : begin());
$("#undo-press").onclick = clock.undoPress;
$("#finish").onclick = () => {
  clock.finish();
  take("learn");
};
$("#learn").onclick = () => take("learn");
$("#use").onclick = () => take("use", CHANGED);
$("#go-back").onclick = () => take("back", CHANGED);
$("#standard").onclick = () => take("standard", CHANGED);
$("#discard").onclick = () => {
  discarding = !discarding;
  if (!discarding) clock.discard();
};

button.onpointerdown = (event) => {
  if (event.button) return;
  button.setPointerCapture(event.pointerId); // a finger that slides off still holds it
  setHolder(event.pointerId, true);
};
button.onlostpointercapture = (event) => setHolder(event.pointerId, false);
button.oncontextmenu = (event) => event.preventDefault(); // which a long touch would open
addEventListener("pointerdown", clock.touch);
addEventListener("keydown", onKey);
addEventListener("keyup", onKey);
setInterval(() => pupil && drawSimulated(), 100);
