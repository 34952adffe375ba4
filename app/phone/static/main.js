// Start and Stop, and the loop that sends motion to the gateway and does what it answers.

import { audible, enableSound, keepPlaying, resumeSound, stopPlaying, warn } from "./beat.js";
import { LINK_S, Refusal, fetchWearer, sendReport } from "./gateway.js";
import { onSlide } from "./lock.js";
import { confirmSamples, motionStatus, requestMotion, startMotion, stopMotion, unsentSamples } from "./motion.js";
import { allowSleep, fillScreen, keepAwake, screenMaySleep } from "./screen.js";
import { $, show } from "./view.js";

const RETRY_MS = 300;
const BOUNCE_MS = 700; // a trembling finger taps twice
const RELOCK_MS = 10_000;
const PAUSE_SHOWN_MS = 60_000;
const WARM_UP_MS = 8000; // twice what it should take
const WARN_EVERY_MS = 30_000;
const TEST_BEATS = 4;

const page = { wearer: null, running: false, locked: false, problem: null, answer: null, overdue: false, hiddenAt: null };
const played = [];
const timers = {};
let looping = false;
let tapped = false;
let warnedMs = -Infinity;
let stoppedMs = -Infinity;
let warmingUpMs = 0;
let battery = null;

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const problemOf = (error) => (error instanceof Refusal ? error.message : "offline");

function update(changes = {}) {
  Object.assign(page, changes);
  const notes = [];
  if (page.running && page.answer && !audible()) notes.push("The sound is off. Tap the screen to turn it on.");
  if (page.running && screenMaySleep()) notes.push("The screen may go off by itself. Set auto-lock to Never.");
  const tone = show(page, notes);
  if (tone === "calm" || tone === "beat") warnedMs = -Infinity;
  if (tone === "problem" && page.running && performance.now() - warnedMs > WARN_EVERY_MS) {
    warnedMs = performance.now();
    warn();
  }
}

function updateLater(key, afterMs, value) {
  clearTimeout(timers[key]);
  timers[key] = setTimeout(() => page.running && update({ [key]: value }), afterMs);
}

function fail(problem) {
  stopPlaying();
  update({ problem, answer: null });
}

async function exchange() {
  const status = motionStatus();
  const report = {
    status,
    tapped,
    placement: $("placements").querySelector(":checked").value,
    samples: unsentSamples(),
    sound: audible(),
    played: played.map(({ cue_id, atMs }) => ({ cue_id, ago_s: (performance.now() - atMs) / 1000 })),
    battery_pct: battery && Math.round(100 * battery.level),
  };
  const answer = await sendReport(report);
  tapped = false;
  confirmSamples(report.samples.length);
  played.splice(0, report.played.length);
  if (!page.running || document.hidden) return;

  const { cue } = answer;
  const onPlayed = (agoS) => played.push({ cue_id: cue.id, atMs: performance.now() - 1000 * agoS });
  if (cue) keepPlaying(cue, Math.min(cue.left_s, LINK_S), onPlayed);
  else stopPlaying("test");
  if (answer.state !== "unknown" || page.problem) warmingUpMs = performance.now();
  const overdue = performance.now() - warmingUpMs > WARM_UP_MS;
  update({ answer, overdue, problem: status === "sensing" ? null : status });
}

/** The gateway holds each answer for a moment, unless it has news. That sets the pace. */
async function loop() {
  looping = true;
  while (page.running) {
    try {
      await (document.hidden ? sleep(RETRY_MS) : exchange());
    } catch (error) {
      if (error.final) stop();
      if (error.final || (page.running && !document.hidden)) fail(problemOf(error));
      await sleep(RETRY_MS);
    }
  }
  await sendReport({ status: "stopped" }, true).catch(() => {});
  looping = false;
  if (page.running) loop(); // Start was tapped meanwhile
}

async function start() {
  // All of these need the tap, so none may wait for another.
  const asked = requestMotion();
  enableSound();
  keepAwake();
  stopPlaying();
  tapped = true;
  update({ running: true, locked: true, problem: null, answer: null, overdue: false, hiddenAt: null });
  await asked;
  await Promise.race([fillScreen(true), sleep(1000)]); // its animation would disturb the first samples
  if (!page.running) return;
  startMotion();
  warmingUpMs = performance.now();
  if (!looping) loop();
}

function stop() {
  stopMotion();
  stopPlaying();
  allowSleep();
  fillScreen(false);
  update({ running: false, locked: false, problem: null, answer: null, hiddenAt: null });
}

function onToggle() {
  if (page.running) {
    stoppedMs = performance.now();
    stop();
  } else if (performance.now() - stoppedMs > BOUNCE_MS) {
    start();
  }
}

async function testBeat() {
  await enableSound();
  if (page.answer?.cue) return;
  const { tempo_bpm } = page.wearer;
  stopPlaying();
  keepPlaying({ id: "test", tempo_bpm }, ((TEST_BEATS - 0.5) * 60) / tempo_bpm);
}

function onVisibility() {
  if (!page.running) return;
  if (document.hidden) {
    sendReport({ status: "hidden" }, true).catch(() => {});
    fail("hidden");
    clearTimeout(timers.hiddenAt);
    page.hiddenAt = new Date().toLocaleTimeString([], { timeStyle: "short" });
  } else {
    updateLater("hiddenAt", PAUSE_SHOWN_MS, null); // nobody could read the cause while it lasted
    keepAwake();
    resumeSound();
    startMotion();
  }
}

async function introduce() {
  while (!page.wearer) {
    try {
      const wearer = await fetchWearer();
      for (const input of $("placements").elements) input.checked ||= input.value === wearer.placement;
      update({ wearer, problem: null });
    } catch (error) {
      fail(problemOf(error));
      if (error.final) return;
      await sleep(3 * RETRY_MS);
    }
  }
}

$("toggle").addEventListener("click", onToggle);
$("test").addEventListener("click", testBeat);
onSlide($("lock"), $("handle"), () => {
  update({ locked: false });
  updateLater("locked", RELOCK_MS, true);
});
addEventListener("click", () => page.running && Promise.all([enableSound(), keepAwake()]));
addEventListener("contextmenu", (event) => page.locked && event.preventDefault());
addEventListener("hashchange", () => location.reload()); // another patient's code was scanned
addEventListener("pagehide", () => looping && sendReport({ status: "closed" }, true).catch(() => {}));
document.addEventListener("visibilitychange", onVisibility);
navigator.getBattery?.().then((found) => (battery = found), () => {});
introduce();
