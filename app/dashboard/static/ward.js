// What the page knows: the server's last word, with this page's unsent marks laid over it.

import { setServerTime, unsentMarks } from "./marks.js";

export const STALE_MS = 2500;
const ACKNOWLEDGED_GRACE_MS = 10_000; // as on the server: a short outage calls nobody back
const STOP_DUE_S = 2;
const byId = new Intl.Collator(undefined, { numeric: true });

const nothing = () => ({ online: false, heardAt: 0, ward: "", revision: 0, closed: false, live: true, simulated: false, alarms: [], ages_s: {} });
const tiles = new Map();
const episodes = new Map();

export const ward = nothing();

export function take({ tiles: changed, episodes: listed, trace, ...rest }) {
  for (const tile of changed) tiles.set(tile.id, tile);
  for (const [id, list] of Object.entries(listed)) episodes.set(id, list);
  for (const held of [tiles, episodes]) for (const id of held.keys()) if (!Object.hasOwn(rest.ages_s, id)) held.delete(id);
  Object.assign(ward, rest, { online: !rest.closed, heardAt: Date.now() });
  setServerTime(rest.time);
}

export function forgetAll() {
  tiles.clear();
  episodes.clear();
  Object.assign(ward, nothing());
}

/** It ended with no steps seen, and none have come since. */
export const stillStanding = (episode) => episode.reason === "still" && !episode.walked_on;

export const outcomeUnknown = (episode) => Boolean(episode.reason) && !["recovered", "still"].includes(episode.reason);

/** Nobody has seen them get up or said that all is well, and they are still watched. */
const isDown = ({ fall, verdict }) => fall && !fall.all_right && verdict !== "false" && [null, "still_down", "signal_lost"].includes(fall.status);

const FALL_NEWS = {
  null: "not up yet",
  still_down: "has not got up",
  signal_lost: "signal lost, outcome unknown",
  got_up: "got up and walked",
  fell_again: "fell again",
  stopped: "outcome unknown",
};

export const fallNews = ({ fall }) => (fall.all_right && fall.status !== "got_up" ? "says they are all right" : FALL_NEWS[fall.status]);

const unsentStatus = () => (ward.closed && !ward.live ? "stopped" : "waiting");

function amendedDoses(doses, marks) {
  const unsent = marks.filter((each) => each.route === "dose");
  const added = unsent.filter(({ id, undo }) => !undo && !doses.some((dose) => dose.id === id)).map(({ id, at }) => ({ id, taken_at: at, mark_status: unsentStatus() }));
  return [...doses, ...added].map((dose) => (!dose.undone && unsent.some(({ undo }) => undo === dose.id) ? { ...dose, undone: true, mark_status: unsentStatus() } : dose));
}

function amended(episode, marks) {
  // Without a connection, nobody sees an open freeze end.
  const inGrace = episode.seen && !ward.closed && Date.now() - ward.heardAt < ACKNOWLEDGED_GRACE_MS;
  if (!ward.online && !episode.reason && !inGrace) episode = { ...episode, reason: "signal_lost", seen: episode.verdict === "false" };
  for (const { mark, note, at } of marks.filter((each) => each.episodes?.includes(episode.id))) {
    const verdict = { acknowledged: episode.verdict, undone: null, true: "true", false: "false" }[mark];
    const notes = note && episode.notes.at(-1)?.text !== note ? [...episode.notes, { text: note, at }] : episode.notes;
    episode = { ...episode, verdict, notes, seen: episode.seen || mark !== "undone", mark_status: unsentStatus() };
  }
  return episode;
}

/** Everyone, in the order of their IDs, and then those who have left. `missed` holds the freezes that ended and are not acknowledged. */
export function patients() {
  return [...tiles.values()].sort((a, b) => a.left - b.left || byId.compare(a.id, b.id)).map((tile) => {
    const marks = unsentMarks(tile);
    const all = episodes.get(tile.id).map((episode) => amended(episode, marks));
    const freeze = all.findLast((episode) => !episode.reason);
    const falls = all.filter(({ fall }) => fall);
    const state = ward.online ? tile.state : "unknown";
    return {
      ...tile,
      label: tile.name || tile.bed,
      place: tile.left ? `left ${tile.bed}` : tile.name && tile.bed, // what the label does not say
      who: tile.name ? `${tile.name} (${tile.bed})` : tile.bed,
      doses: amendedDoses(tile.doses, marks),
      state: state === "freezing" && freeze?.verdict === "false" ? "dismissed" : state,
      lastState: tile.state,
      episodes: all,
      freeze,
      down: falls.findLast(isDown),
      unseenFall: falls.findLast(({ seen, fall }) => !seen && !fall.all_right) ?? falls.findLast(({ seen }) => !seen),
      missed: all.filter((episode) => episode.reason && !episode.seen && !episode.fall),
      alarms: ward.online ? tile.alarms : [],
      cue_ending: ward.now_s < tile.cue?.ends_s + STOP_DUE_S, // its stop, which begins the pause, is on its way
      cue: ward.online && tile.cue?.ends_s > ward.now_s ? tile.cue : null,
    };
  });
}

/** The time of day, or for a replay the place in the recording. */
export function when(episode) {
  if (!ward.live) return `${Math.floor(episode.t / 60)} min ${Math.floor(episode.t % 60)} s`;
  return timeOfDay(Date.parse(episode.began) / 1000) + (episode.start_heard ? "" : " or earlier");
}

/** With the date, unless it is today's. */
export function timeOfDay(posixS) {
  const time = new Date(1000 * posixS);
  const today = time.toDateString() === new Date().toDateString();
  return today ? time.toLocaleTimeString() : time.toLocaleString(undefined, { dateStyle: "short", timeStyle: "short" });
}

/** A name that must be cut keeps its end, which tells similar names apart. */
export function writeName(element, name) {
  if (element.textContent === name) return;
  const letters = [...new Intl.Segmenter().segment(name)].map(({ segment }) => segment);
  const cut = letters.length > 14 && !/[\p{Script=Arabic}\p{Script=Hebrew}]/u.test(name) ? letters.length - 6 : letters.length;
  const part = (some) => Object.assign(document.createElement("i"), { textContent: some.join("") });
  element.replaceChildren(part(letters.slice(0, cut)), part(letters.slice(cut)));
}
