import { guardPage, request, takeTokenFromAddress } from "./access.js";
import { keepingAim } from "./aim.js";
import { drawCalls, isUrgent } from "./calls.js";
import { $, $$, show, targetOf, write } from "./dom.js";
import { keep, recall } from "./kept.js";
import { dropUnsentMarks, forgetMarksSentBefore, sendAll } from "./marks.js";
import { drawNotices, technicalAlarmSounds, tell } from "./notices.js";
import { closePatient, drawPatient, dropDrafts, extendTrace, heldTrace, reportOrphanedDrafts } from "./patient.js";
import * as sound from "./sound.js";
import { closeTeaching, drawTeaching, followLessons, isWatchedHere } from "./teach.js";
import { drawTiles } from "./tiles.js";
import { forgetAll, patients, STALE_MS, take, ward } from "./ward.js";

const RETRY_MS = 500;

let selected = "";
let shownPerson = "";
let cued = recall("cued")?.person; // the one person whose cues this page plays, whoever is on screen
let refused = false; // by the server, while the page was in use

/** Tells the people of one bed apart. Where there is no stay, only the name can. */
const personOf = (patient) => (patient ? patient.stay || `${patient.id} ${patient.name}` : "");
const playerAmong = (everyone) => everyone.find((each) => personOf(each) === cued && each.cued && !each.left);

function playCuesFor(patient) {
  cued = personOf(patient);
  keep("cued", cued && { person: cued });
}

function select(everyone) {
  const asked = new URLSearchParams(location.hash.slice(1)).get("patient");
  const patient = everyone.find(({ id }) => id === asked) ?? (everyone.length === 1 ? everyone[0] : null);
  if (personOf(patient) !== shownPerson) {
    closePatient();
    closeTeaching();
  }
  [selected, shownPerson] = [patient?.id ?? "", personOf(patient)];
  return patient;
}

function makeSounds(player, calls) {
  const cue = player?.cue;
  if (sound.metronome(cue, cue?.ends_s - ward.now_s)) {
    request("api/played", { body: { patient: player.id, stay: player.stay, cue_id: cue.id } }).catch(() => {}); // then it counts as not played
  }
  // The alarm would drown the beat that the same person is trying to step to, or startle them in its pauses.
  const cueing = cue || (ward.online && (player?.cue_paused || player?.cue_ending));
  const freeze = calls.some(({ id, kind }) => kind === "freezing" && !(cueing && id === player.id) && !isWatchedHere(id));
  const demoOver = ward.closed && ward.simulated && !ward.live;
  const urgent = calls[0]?.kind === "fall" ? "fall" : freeze && "freeze";
  sound.alarm(urgent && !demoOver ? urgent : technicalAlarmSounds() || refused ? "technical" : null);
}

function drawAll() {
  if (Date.now() - ward.heardAt > STALE_MS) ward.online = false;
  const everyone = patients();
  const patient = select(everyone);
  const player = playerAmong(everyone);
  document.body.classList.toggle("offline", !ward.online);
  show($("#origin"), ward.simulated ? "Simulated signals" : !ward.live && "Replay of a recording");
  write($("#sound"), sound.audible() ? "Sound is on" : "Turn sound on");
  $("#sound").className = sound.audible() ? "" : "off";
  $("#nobody").hidden = !ward.online || everyone.length > 0;
  reportOrphanedDrafts(everyone);
  const remark = player && (sound.audible() ? player !== patient && `cues for ${player.label} play here` : `cues for ${player.label} need the sound on`);
  const calls = drawCalls(everyone, drawNotices(ward, everyone), remark);
  makeSounds(player, calls);
  drawTiles(everyone, selected);
  drawPatient(patient, { everyone, playsCues: player === patient, audible: sound.audible() });
  drawTeaching(patient);

  const urgent = calls.filter(isUrgent).length;
  const first = calls.length && (ward.online || urgent) && `${calls[0].label}: ${calls[0].text.toLowerCase()}${urgent > 1 ? ` (+${urgent - 1})` : ""}`;
  const title = [first, !ward.online && "No connection", "fogwatch"].filter(Boolean).join(" · ");
  if (document.title !== title) document.title = title;
}

const draw = (asked = false) => keepingAim(drawAll, { asked });

async function poll() {
  const [patient, askedAt, wallTime] = [selected, performance.now(), Date.now()];
  const playsFor = (cued && sound.audible() && playerAmong(patients())?.id) || "";
  const query = new URLSearchParams({ ward: ward.ward, since: String(ward.revision), patient, plays_for: playsFor, ...heldTrace() });
  const state = await request(`api/state?${query}`, { timeoutMs: STALE_MS });
  if (Date.now() - wallTime > STALE_MS) throw new Error("The answer waited in a sleeping tab.");
  if (query.get("ward") !== ward.ward) return; // the page was cleared meanwhile
  take(state);
  forgetMarksSentBefore(askedAt);
  if (patient === selected) extendTrace(state.trace);
  refused = false;
}

async function follow() {
  for (;;) {
    try {
      const first = !ward.heardAt; // nothing was on the page to aim at
      await poll();
      draw(first);
      sendAll(); // what a reload left waiting
    } catch {
      ward.online = false;
      setTimeout(draw); // outside this loop, which nothing may end
      await new Promise((resume) => setTimeout(resume, RETRY_MS));
    }
  }
}

/** Focus goes to the opened patient's Acknowledge, or back to the tile that was open. */
function navigate() {
  const before = selected;
  takeTokenFromAddress();
  $("#everyone").togglePopover(false);
  draw(true);
  const tile = $$("#tiles > *").find((each) => each.dataset.id === (selected || before));
  if (selected) scrollTo(0, 0);
  if (tile) ((selected && $(".acknowledge:not([hidden])", tile)) || $("h2 a", tile)).focus();
}

function clear() {
  if (ward.heardAt) tell("");
  refused ||= ward.heardAt > 0;
  forgetAll();
  playCuesFor(null);
  dropDrafts();
  dropUnsentMarks();
  draw(true);
}

const stayAwake = () => navigator.wakeLock?.request().catch(() => {});

guardPage(clear);
$("#sign-out").addEventListener("click", () => (refused = false));
$("#sound").onclick = () => {
  if (sound.audible()) playCuesFor(null);
  sound.setAudible(!sound.audible());
};
$("#metronome").onclick = () => {
  playCuesFor($("#metronome").checked && patients().find(({ id }) => id === selected));
  if (cued) sound.setAudible(true);
};
addEventListener("click", (event) => {
  const target = targetOf(event);
  if (target.closest("header a")?.getAttribute("href") === location.hash && location.hash) navigate(); // no hashchange will come
  else draw(Boolean(target.closest("#earlier, #notices, #doses, #stay, #teach, #teaching")));
});
addEventListener("submit", () => draw());
addEventListener("input", (event) => targetOf(event).closest("#episodes, #stay") && draw(true));
addEventListener("hashchange", navigate);
addEventListener("resize", () => draw(true));
document.addEventListener("visibilitychange", () => {
  draw();
  stayAwake();
});
setInterval(draw, 500);
draw();
stayAwake();
follow();
followLessons(draw);
