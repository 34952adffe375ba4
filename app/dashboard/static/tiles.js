// One tile for each patient. Its size and the place of its button do not depend on what it says.

import { callOf, isUrgent, linkTo } from "./calls.js";
import { $, duration, fromTemplate, reconcile, setIcon, show, write } from "./dom.js";
import { RECEIPTS, sendMark } from "./marks.js";
import { fallNews, outcomeUnknown, stillStanding, ward, when, writeName } from "./ward.js";

const WORDS = { fall: "Fall", unknown: "Unknown", still: "Still", moving: "Moving", freezing: "Freezing", dismissed: "False alert", empty: "Empty", left: "Has left" };
const FULL_TILES = 6; // with more patients, tiles are small
const ALARMS = { lost: "sensor lost", stale: "no samples", flat: "flat signal", gateway: "gateway lost", unplayed: "cue not played", no_player: "no cue player" };

function detail({ id, down, falls_unwatched, state, lastState, freeze, cue, cue_paused, detecting, watched, alarms, empty, left, walking }) {
  if (down) return [`At ${when(down)}`, down.fall.after_freeze && "after a freeze", ward.online ? fallNews(down) : "no connection", down.seen && "acknowledged"].filter(Boolean).join(" · ");
  if (empty || left) return empty ? "Select it to admit someone" : "No longer monitored here";
  if (!ward.online) return lastState === "unknown" ? "No connection" : `No connection. Was ${lastState}`;
  if (state === "dismissed") return "Marked by a carer. No cues";
  if (state === "unknown") {
    if (!watched) return "Monitoring has ended";
    if (!detecting) return "Freezes and falls are not watched at the wrist";
    return ward.ages_s[id] === null && !alarms.length && !freeze ? "Waiting for the sensor" : "A freeze would not be seen";
  }
  const since = freeze && (ward.live && freeze.began_s !== null ? `For ${duration(ward.now_s - freeze.began_s)}` : `Since ${when(freeze)}`);
  const cueing = cue ? `cue at ${Math.round(cue.tempo_bpm)}/min` : cue_paused ? "cue paused" : alarms.some((alarm) => alarm.id === "/long_alert") && "cues have stopped";
  return [walking && "walking", since, freeze?.seen && "acknowledged", cueing, falls_unwatched && "falls not watched"].filter(Boolean).join(" · ");
}

function showMissed(box, { missed, down, unseenFall }) {
  if (down) return show($("strong", box), "", box);
  if (unseenFall) {
    show($("strong", box), `A fall: ${fallNews(unseenFall)}`, box);
    write($("span", box), `At ${when(unseenFall)}`);
    return box.classList.toggle("grave", !unseenFall.fall.all_right);
  }
  const unknown = missed.findLast(outcomeUnknown) ?? missed.findLast(stillStanding); // never hidden behind a later recovery
  const [last, several] = [missed.at(-1), missed.length > 1];
  const lines = unknown
    ? [`${outcomeUnknown(unknown) ? "Outcome unknown" : "Has not walked on"}: check on the patient`, `Freeze at ${when(unknown)}`]
    : last && [several ? `${missed.length} freezes ended unseen` : "A freeze ended unseen", `${several ? "Last at" : "At"} ${when(last)}, for ${duration(last.duration_s)}`];
  show($("strong", box), lines?.[0], box);
  write($("span", box), lines?.[1] ?? "");
  box.classList.toggle("grave", Boolean(unknown));
}

function alarmTitle(alarms) {
  const causes = alarms.map(({ id }) => id.split("/").at(-1)).map((name) => (Object.hasOwn(ALARMS, name) ? ALARMS[name] : name.replaceAll("_", " ")));
  const [first, ...others] = new Set(causes);
  return `Alarm: ${first}${others.length ? `, and ${others.length} more` : ""}`;
}

function tremorText({ present, frequency_hz, amplitude_g }) {
  if (!present) return present === false ? "No tremor" : "Tremor unknown";
  return `Tremor: ${Number(frequency_hz).toFixed(1)} Hz, ${Number(amplitude_g).toFixed(3)} g`;
}

function create({ id }) {
  const element = fromTemplate("tile");
  const button = $(".acknowledge", element);
  $("h2 a", element).href = linkTo(id);
  button.onclick = () => sendMark(button.patient, button.episodes, "acknowledged");
  return element;
}

function update(element, patient, selected, small) {
  const { id, episodes, alarms, tremor } = patient;
  const state = patient.down ? "fall" : patient.left ? "left" : patient.empty && ward.online ? "empty" : patient.state;
  const ageS = ward.online ? ward.ages_s[id] : null;
  const percent = (value, digits) => (value === null || !ward.online ? "–" : `${value.toFixed(digits)}%`);
  const calling = isUrgent(callOf(patient));
  element.dataset.state = state;
  element.classList.toggle("selected", id === selected);
  element.classList.toggle("calling", calling);
  writeName($("h2 a", element), patient.label);
  element.classList.toggle("small", small && id !== selected);
  write($("h2 small", element), [patient.place, patient.origin && `(${patient.origin})`].filter(Boolean).join(" "));
  setIcon($(".state", element), state === "freezing" && !calling ? "seen" : state);
  write($(".state strong", element), WORDS[state]);
  write($(".detail", element), detail(patient));
  showMissed($(".missed", element), patient);
  show($(".alarms span", element), alarms.length && alarmTitle(alarms), $(".alarms", element));
  show($(".tremor", element), ward.online && tremor && tremorText(tremor));
  $(".tremor", element).classList.toggle("present", Boolean(tremor?.present));
  write($(".age", element), ageS === null ? "–" : ageS < 10 ? `${ageS.toFixed(1)} s ago` : `${duration(ageS)} ago`);
  write($(".battery", element), percent(patient.battery_pct, 0));
  write($(".loss", element), percent(patient.loss_pct, 1));

  const button = $(".acknowledge", element);
  button.episodes = episodes.filter((episode) => !episode.seen).map((episode) => episode.id);
  button.patient = patient;
  button.hidden = !button.episodes.length;
  button.dataset.aim = button.episodes.at(-1) ?? "";
  button.ariaLabel = `Acknowledge ${patient.label}`;
  const unsaved = [...episodes, ...patient.doses].findLast(({ mark_status }) => ["waiting", "stopped", "lost"].includes(mark_status));
  show($(".receipt", element), button.hidden && RECEIPTS[unsaved?.mark_status]);
  // From the open patient's tile, Tab goes on to their episodes.
  for (const control of [button, $("h2 a", element)]) control.tabIndex = selected && id !== selected ? -1 : 0;
}

export function drawTiles(patients, selected) {
  // Those who have left come and go, and must not change the size of the others.
  const beds = patients.filter(({ left }) => !left).length;
  $("#tiles").dataset.size = beds <= FULL_TILES ? "full" : beds <= 24 ? "small" : "smallest";
  reconcile($("#tiles"), patients, create, (element, patient) => update(element, patient, selected, beds > FULL_TILES));
}
