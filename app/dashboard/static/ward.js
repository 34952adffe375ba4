// What the page knows: the server's last word, with this page's unsent marks laid over it.

import { unsentMarks } from "./marks.js";

export const STALE_MS = 2500;
const ACKNOWLEDGED_GRACE_MS = 10_000; // as on the server: a short outage calls nobody back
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
}

export function forgetAll() {
  tiles.clear();
  episodes.clear();
  Object.assign(ward, nothing());
}

export const outcomeUnknown = (episode) => Boolean(episode.reason) && episode.reason !== "recovered";

function amended(episode, marks) {
  // Without a connection, nobody sees an open freeze end.
  const inGrace = episode.seen && !ward.closed && Date.now() - ward.heardAt < ACKNOWLEDGED_GRACE_MS;
  if (!ward.online && !episode.reason && !inGrace) episode = { ...episode, reason: "signal_lost", seen: episode.verdict === "false" };
  for (const { mark, note } of marks.filter((each) => each.episodes.includes(episode.id))) {
    const verdict = { acknowledged: episode.verdict, undone: null, true: "true", false: "false" }[mark];
    episode = { ...episode, verdict, seen: episode.seen || mark !== "undone", note: note || episode.note, mark_status: ward.closed ? "stopped" : "waiting" };
  }
  return episode;
}

/** Everyone, in the order of their IDs. `missed` holds the episodes that ended and are not acknowledged. */
export function patients() {
  return [...tiles.values()].sort((a, b) => byId.compare(a.id, b.id)).map((tile) => {
    const marks = unsentMarks(tile.id);
    const all = episodes.get(tile.id).map((episode) => amended(episode, marks));
    const freeze = all.findLast((episode) => !episode.reason);
    const state = ward.online ? tile.state : "unknown";
    return {
      ...tile,
      label: tile.name || tile.id,
      state: state === "freezing" && freeze?.verdict === "false" ? "dismissed" : state,
      lastState: tile.state,
      episodes: all,
      freeze,
      missed: all.filter((episode) => episode.reason && !episode.seen),
      alarms: ward.online ? tile.alarms : [],
      cue: ward.online && tile.cue?.ends_s > ward.now_s ? tile.cue : null,
    };
  });
}

/** The time of day, or for a replay the place in the recording. */
export function when(episode) {
  if (!ward.live) return `${Math.floor(episode.t / 60)} min ${Math.floor(episode.t % 60)} s`;
  const time = new Date(episode.began);
  const today = time.toDateString() === new Date().toDateString();
  const text = today ? time.toLocaleTimeString() : time.toLocaleString(undefined, { dateStyle: "short", timeStyle: "short" });
  return text + (episode.start_heard ? "" : " or earlier");
}
