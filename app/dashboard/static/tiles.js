import { sendMark } from "./api.js";
import { $, duration, fromTemplate, reconcile, setIcon, show, when, write } from "./dom.js";

const WORDS = { unknown: "Unknown", still: "Still", moving: "Moving", freezing: "Freezing" };
const MISSED = { signal_lost: "Signal lost during a freeze", stopped: "Monitoring stopped during a freeze" };
const SILENCE_MS = 5 * 60_000;

const silencedUntil = new Map();
const loud = (id) => !(silencedUntil.get(id) > Date.now());

export const linkTo = (patient) => `#patient=${encodeURIComponent(patient)}`;
export const stateOf = (tile, ward) => (ward.online ? tile.state : "unknown");
export const cueOf = (tile, ward) => (ward.online && tile.cue?.ends_s > ward.now_s ? tile.cue : null);
export const outcomeUnknown = (tile) => Boolean(tile.missed) && tile.missed.reason !== "recovered";
export const loudAlarms = (alarms) => alarms.map((alarm) => alarm.id).filter(loud);

export function silence(ids) {
  for (const id of ids) silencedUntil.set(id, Date.now() + SILENCE_MS);
}

// Over a broker, the state can come before the episode that there is to acknowledge.
export const callsForHelp = (tile) => (tile.freeze ? !tile.freeze.seen : tile.state === "freezing") || outcomeUnknown(tile);

function detail(tile, ward) {
  if (!ward.online) return tile.state === "unknown" ? "No connection" : `No connection. Last known: ${tile.state}`;
  if (tile.state === "unknown") {
    if (!tile.detecting) return "No freeze detection at the wrist";
    return ward.ages_s[tile.id] === null && !tile.alarms.length ? "Waiting for the sensor" : "A freeze would not be seen";
  }
  const { freeze } = tile;
  const cue = cueOf(tile, ward);
  const since = freeze && (ward.live && freeze.began_s !== null ? `For ${duration(ward.now_s - freeze.began_s)}` : `Since ${when(freeze, ward.live)}`);
  return [since, freeze?.seen && "acknowledged", cue && `cue at ${Math.round(cue.tempo_bpm)}/min`].filter(Boolean).join(" · ");
}

function showMissed(box, tile, ward) {
  const { missed } = tile;
  const count = tile.unseen.filter((id) => id !== tile.freeze?.id).length;
  const title = missed && (MISSED[missed.reason] ?? (count > 1 ? `${count} freezes ended unseen` : "A freeze ended unseen"));
  show($("strong", box), title, box);
  if (!missed) return;
  const time = when(missed, ward.live);
  const recovered = `${count > 1 ? "Last at" : "At"} ${time}, for ${duration(missed.duration_s)}`;
  write($("span span", box), outcomeUnknown(tile) ? `Began at ${time}. Outcome unknown: check on the patient.` : recovered);
  box.classList.toggle("grave", outcomeUnknown(tile));
}

function tremor({ present, frequency_hz, amplitude_g }) {
  if (!present) return present === false ? "No tremor" : "Tremor unknown";
  return `Tremor: ${Number(frequency_hz).toFixed(1)} Hz, ${Number(amplitude_g).toFixed(3)} g`;
}

function create({ id }, ward) {
  const element = fromTemplate("tile");
  $("h2 a", element).href = linkTo(id);
  $(".acknowledge", element).onclick = () => sendMark(id, ward.tiles.get(id).unseen, "acknowledged");
  $(".silence", element).onclick = () => silence(loudAlarms(ward.tiles.get(id).alarms));
  return element;
}

function update(element, tile, ward, selected) {
  const state = stateOf(tile, ward);
  const ageS = ward.online ? ward.ages_s[tile.id] : null;
  write($(".age", element), ageS === null ? "–" : ageS < 10 ? `${ageS.toFixed(1)} s ago` : `${duration(ageS)} ago`);
  const quiet = !ward.online || !loudAlarms(tile.alarms).length;
  const drawn = [ward.online, selected, quiet, detail(tile, ward)];
  if (element.tile === tile && element.drawn === String(drawn)) return;
  Object.assign(element, { tile, drawn: String(drawn) });

  const percent = (value, digits) => (value === null || !ward.online ? "–" : `${value.toFixed(digits)}%`);
  element.dataset.state = state;
  element.classList.toggle("selected", selected);
  element.classList.toggle("calling", ward.online && callsForHelp(tile));
  write($("h2 a", element), tile.id);
  write($("h2 small", element), tile.name);
  setIcon($(".state", element), state);
  write($(".state strong", element), WORDS[state]);
  write($(".detail", element), detail(tile, ward));
  showMissed($(".missed", element), tile, ward);
  show($(".alarms span span", element), tile.alarms.map((alarm) => alarm.message).join("\n"), $(".alarms", element));
  show($(".tremor", element), ward.online && tile.tremor && tremor(tile.tremor));
  $(".tremor", element).classList.toggle("present", Boolean(tile.tremor?.present));
  $(".acknowledge", element).hidden = !ward.online || !tile.unseen.length;
  $(".silence", element).hidden = quiet;
  write($(".battery", element), percent(tile.battery_pct, 0));
  write($(".loss", element), percent(tile.loss_pct, 1));
}

function call(tile, ward) {
  if (stateOf(tile, ward) === "freezing") return { rank: 0, kind: "freezing", text: "freezing" };
  if (outcomeUnknown(tile) || tile.state === "freezing") return { rank: 1, kind: "freezing", text: "freeze, outcome unknown" };
  if (ward.online && tile.alarms.length) return { rank: 2, kind: "technical", text: "technical alarm" };
  if (tile.missed) return { rank: 3, kind: "missed", text: "froze earlier" };
  return ward.online && tile.state === "unknown" && tile.detecting && { rank: 4, kind: "unknown", text: "not monitored" };
}

/** An alert moves no tile. Whoever needs attention is also named at the top, which is always in view. */
export function drawTiles(ward, selected) {
  reconcile($("#tiles"), ward.sorted, (tile) => create(tile, ward), (element, tile) => update(element, tile, ward, tile.id === selected));
  const calls = ward.sorted.map((tile) => ({ id: tile.id, ...call(tile, ward) })).filter((each) => each.kind);
  calls.sort((a, b) => a.rank - b.rank);
  reconcile($("#calls"), calls, () => fromTemplate("call"), (element, { id, kind, text }) => {
    element.href = linkTo(id);
    element.dataset.kind = kind;
    setIcon(element, kind === "missed" ? "freezing" : kind);
    write($("span", element), `${id}: ${text}`);
  });
  return calls.map(({ id, text }) => `${id}: ${text}`);
}
