// Banners lie over the foot of the page, so that one that appears moves nothing.

import { $, reconcile, show, write } from "./dom.js";

const SILENCE_MS = 5 * 60_000;
const OUTAGE = "outage";
const LOW_SCREEN = matchMedia("(max-height: 30rem)");

const silencedUntil = new Map();
let active = [];
let unfolded = false;

const loud = () => active.filter((id) => !(silencedUntil.get(id) > Date.now()));

export const technicalAlarmSounds = () => loud().length > 0;

export const tell = (text) => show($("#failure p"), text, $("#failure"));

export function withdraw(text) {
  if ($("#failure p").textContent === text) tell("");
}

function drawOffline(ward) {
  $("#offline").hidden = ward.online || !$("#login").hidden;
  const ended = ward.live ? "fogwatch has stopped." : "The replay has ended.";
  write($("#offline strong"), !ward.heardAt ? "Not connected." : ward.closed ? ended : "Connection lost.");
  write($("#offline span"), ward.heardAt ? `Nothing has been known since ${new Date(ward.heardAt).toLocaleTimeString()}.` : "Nothing is known yet.");
  $("#offline button").hidden = !technicalAlarmSounds();
}

/** A fault that many patients share, such as a dead gateway, is said once. */
function drawTechnical(alarms) {
  const names = new Map();
  for (const { message, label } of alarms) names.set(message, [...(names.get(message) ?? []), ...(label ? [label] : [])]);
  const lines = [...names].map(([message, who]) => ({ id: message, text: who.length ? `${who.join(", ")}: ${message}` : message }));
  const sounding = technicalAlarmSounds();
  $("#technical-alarms").hidden = !lines.length;
  write($("#technical-alarms strong"), (lines.length > 1 ? `${lines.length} technical alarms` : "Technical alarm") + (sounding ? "" : ", silenced"));
  $("#silence").hidden = !sounding;
  $("#silence").dataset.aim = loud().join();
  $("#unfold").hidden = sounding && !LOW_SCREEN.matches;
  write($("#unfold"), unfolded ? "Hide" : "Show");
  $("#technical-alarms ul").hidden = !$("#unfold").hidden && !unfolded;
  reconcile($("#technical-alarms ul"), lines, () => document.createElement("li"), (element, { text }) => write(element, text));
  return lines.length;
}

/** Returns the number of technical alarms. */
export function drawNotices(ward, patients) {
  const own = patients.flatMap(({ id, who, alarms }) => alarms.map((alarm) => ({ ...alarm, id: `${id} ${alarm.id}`, label: who })));
  const alarms = ward.online ? [...ward.alarms, ...own] : [];
  const outage = !ward.online && ward.heardAt && (ward.live || !ward.closed); // the end of a replay is no alarm
  active = outage ? [OUTAGE] : alarms.map((alarm) => alarm.id);
  for (const id of silencedUntil.keys()) if (ward.online && !active.includes(id)) silencedUntil.delete(id); // its next time is loud
  drawOffline(ward);
  return drawTechnical(alarms);
}

function silence() {
  for (const id of loud()) silencedUntil.set(id, Date.now() + SILENCE_MS);
}

$("#silence").onclick = $("#offline button").onclick = silence;
$("#unfold").onclick = () => (unfolded = !unfolded);
$("#failure button").onclick = () => tell("");

// Whatever has the focus, or is last on the page, stays clear of the header and of the banners.
for (const [name, element] of Object.entries({ "--header": $("header"), "--notices": $("#notices") })) {
  new ResizeObserver(() => document.documentElement.style.setProperty(name, `${element.offsetHeight}px`)).observe(element);
}
