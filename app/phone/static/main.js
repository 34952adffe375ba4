// Start and Stop, the buttons, and the tick that decides what the page plays and says.

import { audible, enableSound, resumeSound, warn } from "./beat.js";
import { nowS, sleep } from "./clock.js";
import { beatNow, cue, dispute, stopCueing, testBeat, togglePause } from "./cueing.js";
import { showDays } from "./days.js";
import { detect, keepModel, own, restartDetector } from "./detector.js";
import { confirmAllRight, feel, followFall, sayAllRight } from "./fall.js";
import { claimLink, fetchModel, freshAnswer, introduce, keepReporting, link, reportLeaving } from "./gateway.js";
import { addSample, openJournal, storeRecent } from "./journal.js";
import { onSlide } from "./lock.js";
import { motionStatus, requestMotion, startMotion, stopMotion } from "./motion.js";
import { ignorePresses } from "./press.js";
import { fillScreen, keepAwake, screenMaySleep } from "./screen.js";
import { site } from "./site.js";
import { $, ask, show } from "./view.js";
import { addNote, beatIsPaused, placement, remember, setWearer, stepTempo, wearer } from "./wearer.js";

const TICK_S = 0.2;
const RESTART_AFTER_S = 3; // a second tap that was meant for Stop must not start it again
const RELOCK_S = 15;
const WARM_UP_S = 8; // twice what it should take
const WARN_EVERY_S = 30;

/**
 * What `show` needs. `answer` is the gateway's, and `state` is what the wearer is doing, or "unknown".
 * `alone` says that only the phone is watching.
 */
const page = { running: false, locked: false, stopping: false, status: "stopped", answer: null, state: "unknown", alone: false, overdue: false, hidden_s: null, shown_s: 0, online_only: Boolean(site) };
const tabs = new BroadcastChannel("fogwatch");
let touchedS = 0;
let startedS = 0;
let stoppedS = 0;
let warnedS = 0;
let watchedS = 0;
let battery = null;

const readModel = async () => new Uint8Array(await (await fetch(site.model)).arrayBuffer());
const status = () => (!page.running ? "stopped" : document.hidden ? "hidden" : motionStatus());
const news = () => ({ status: status(), sound: audible() && !beatIsPaused(), battery_pct: battery && Math.round(100 * battery.level) });

function tick() {
  if (page.running && link.refusal?.final) stop(); // but it stays locked, and warns
  page.status = status();
  page.answer = page.running ? freshAnswer() : null;
  const watching = page.status === "sensing" && page.answer?.state !== "unknown" ? page.answer : null;
  if (wearer) keepModel(wearer.model, site ? readModel : fetchModel);
  if (page.status !== "sensing") restartDetector(placement());
  page.state = cue(watching, own.alert) ? "freezing" : (watching ?? own).state;
  page.alone = !watching && own.state !== "unknown" && (link.failed || nowS() - startedS > WARM_UP_S);
  if (page.state !== "unknown" || page.status !== "sensing" || link.failed) watchedS = nowS();
  page.overdue = nowS() - watchedS > WARM_UP_S;
  page.stopping = nowS() - stoppedS < RESTART_AFTER_S;
  page.locked ||= page.running && nowS() - touchedS > RELOCK_S;
  keepAwake(page.running);
  followFall(page);

  // In a pocket, nobody sees that watching has stopped, or is about to.
  const tone = show(page);
  const trouble = (tone === "problem" && (page.running || page.locked)) || screenMaySleep();
  if (!trouble && tone !== "plain") warnedS = 0;
  if (trouble && tone !== "beat" && nowS() - warnedS > WARN_EVERY_S) {
    warnedS = nowS();
    warn();
  }
}

function listen() {
  restartDetector(placement());
  startMotion((sample) => {
    const { alert } = own;
    feel(sample);
    addSample(sample, placement());
    detect(sample);
    if (own.alert !== alert) tick();
  });
}

async function start() {
  // All of these need the tap, so none may wait for another.
  const asked = requestMotion();
  enableSound();
  stopCueing();
  claimLink();
  tabs.postMessage("started");
  Object.assign(page, { running: true, locked: true, hidden_s: null });
  [startedS, watchedS, warnedS] = [nowS(), nowS(), 0];
  showDays(false);
  navigator.storage?.persist?.(); // or the browser may drop the recordings when space is short
  await asked;
  await Promise.race([fillScreen(true), sleep(1)]); // its animation would disturb the first samples
  if (page.running) listen();
}

/** Samples that cannot be sent now must outlast the page. */
const keepUnsent = async () => (freshAnswer() && !link.failed) || storeRecent();

function stop() {
  stopMotion();
  stopCueing();
  // With a gateway that still takes them, the samples are on their way and need no saving.
  keepUnsent().then(() => showDays(site || link.failed));
  Object.assign(page, { running: false, hidden_s: null });
}

function unlock() {
  page.locked = false;
  confirmAllRight();
  touchedS = nowS();
  scrollTo(0, 0);
  ignorePresses(0.5); // the sliding finger may bounce
  if (!page.running) fillScreen(false);
  tick();
}

function onToggle() {
  if (!page.running) return start();
  stoppedS = nowS();
  stop();
  unlock();
  ignorePresses(RESTART_AFTER_S); // other buttons have moved under the finger
}

async function logDose() {
  const pressedS = nowS();
  if (await ask("Did you take your medicine just now?")) remember({ dose: addNote("dose", { at_s: pressedS }) });
}

function onVisibility() {
  if (!page.running) return;
  if (document.hidden) {
    reportLeaving("hidden");
    keepUnsent();
    stopCueing();
    page.hidden_s = nowS();
  } else {
    page.shown_s = nowS();
    resumeSound();
    listen();
  }
  tick();
}

const BUTTONS = {
  toggle: onToggle,
  "all-right": () => sayAllRight(page.locked),
  "beat-now": () => beatNow(page.state === "freezing"),
  "no-freeze": dispute,
  dose: logDose,
  pause: togglePause,
  slower: () => stepTempo(-1),
  faster: () => stepTempo(1),
  test: () => enableSound().then(testBeat).then(tick),
};
for (const [id, action] of Object.entries(BUTTONS)) $(id).addEventListener("click", action);
$("placements").addEventListener("input", () => remember({ placement: $("placements").querySelector("input:checked").getAttribute("value") }));
onSlide($("lock"), $("handle"), unlock);
addEventListener("pointerdown", () => (touchedS = nowS()));
addEventListener("click", () => {
  touchedS = nowS();
  if (page.running) enableSound();
  setTimeout(tick);
});
addEventListener("touchend", () => page.running && enableSound());
addEventListener("hashchange", () => location.reload()); // another person's code was scanned
addEventListener("pagehide", () => page.running && Promise.all([reportLeaving("closed"), keepUnsent()]));
document.addEventListener("visibilitychange", onVisibility);
tabs.onmessage = () => {
  if (page.running) stop(); // another tab has been started
  unlock();
};
navigator.getBattery?.().then((found) => (battery = found), () => {});
setInterval(tick, 1000 * TICK_S);

if (site) setWearer({ ...site, stay: `site${new URL(".", location.href).pathname}` });
else await introduce();
if (wearer) await openJournal(wearer.stay);
tick();
if (site) {
  showDays(true);
  await navigator.serviceWorker?.register("offline.js").catch(() => {});
  page.online_only = !(await navigator.serviceWorker?.ready);
} else {
  keepReporting(news, () => {
    if (!link.failed) $("days").hidden = true;
    tick();
  });
}
