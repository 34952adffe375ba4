// Which beat plays now: the wearer's own, the gateway's, or the phone's while it is by itself.
// There is one beat at a time, and a freeze that the phone has begun to cue stays the phone's to its end.

import { keepPlaying, stopPlaying } from "./beat.js";
import { nowS } from "./clock.js";
import { reportPlayed } from "./gateway.js";
import { addNote, beatIsPaused, chosenTempo, newId, remember, tempo, wearer } from "./wearer.js";

const DISPUTABLE_S = 30; // unlocking takes a while, so "Not a freeze" outlasts a short alert
const AHEAD_S = 1.5;
const PAUSE_S = 30 * 60;
const TEST_BEATS = 4;

/** What plays: { id, by, ends_s, tempo_bpm }. It is by the "gateway", the "phone", the "wearer" or a "test". */
export let beat = null;

let latest = null; // the latest freeze: { seen_s, episode, alert, disputed }
let ownAlert = null; // the phone's own alert, once it has had to answer one
let answeredCue = null; // the gateway's cue for a freeze that the phone was cueing already
let absorbedCue = null;
let soundedBeat = null;
let restUntilS = 0;

export const canDispute = () => Boolean(latest && !latest.disputed && nowS() - latest.seen_s < DISPUTABLE_S);

export const isDisputed = () => Boolean(latest?.disputed);

export function stopCueing() {
  beat = latest = ownAlert = null;
  restUntilS = 0;
  stopPlaying();
}

/** A pause ends by itself, so that a forgotten one does not leave the wearer without help all day. */
export function togglePause() {
  remember({ paused_until_s: beatIsPaused() ? 0 : nowS() + PAUSE_S });
  if (beatIsPaused()) beat = null;
}

export function testBeat() {
  if (beat && beat.by !== "test") return;
  stopPlaying();
  beat = { id: newId(), by: "test", ends_s: nowS() + ((TEST_BEATS - 0.5) * 60) / tempo(), tempo_bpm: tempo() };
}

/** Without an episode, the gateway finds its own by the time of the phone's alert. */
const noteVerdict = (verdict) => addNote(verdict, { episode: latest.episode, alert_s: latest.alert?.at_s ?? null });

/** "Beat now". Unless a freeze is being cued already, it notes one that the detector missed. */
export function beatNow(freezing) {
  if (freezing && isDisputed()) {
    latest.disputed = false;
    noteVerdict("true");
  } else if (!freezing && beat?.by !== "wearer") {
    addNote("missed");
    latest = { seen_s: nowS() + wearer.cue.max_duration_s, episode: null, alert: null, disputed: false };
  }
  const id = beat && beat.by !== "test" ? beat.id : newId();
  beat = { id, by: "wearer", ends_s: nowS() + wearer.cue.max_duration_s, tempo_bpm: tempo() };
}

/** "Not a freeze". */
export function dispute() {
  if (!canDispute()) return;
  latest.disputed = true;
  noteVerdict("false");
  beat = null;
}

/** Keeps `latest` on the freeze that the wearer is being told of. */
function followFreeze(episode, alert) {
  if (!episode && !alert) return;
  const same = latest && ((episode && episode === latest.episode) || (alert && alert === latest.alert));
  if (!same) latest = { seen_s: 0, episode: null, alert: null, disputed: false };
  Object.assign(latest, { seen_s: nowS(), episode: episode ?? latest.episode, alert: alert ?? latest.alert });
}

/** The gateway's rule: a cue has a time limit and then a pause, and a very long alert is no longer cued. */
function ownBeat() {
  const { max_duration_s, max_alert_s } = wearer.cue;
  if (nowS() > ownAlert.at_s + max_alert_s) return null;
  if (beat && beat.by !== "test") return beat; // even the gateway's, if the link was lost in the middle of it
  return nowS() < restUntilS ? null : { id: newId(), by: "phone", ends_s: nowS() + max_duration_s, tempo_bpm: tempo() };
}

function wantedBeat(answer) {
  const cue = answer?.cue;
  if (beat?.by === "wearer") return beat;
  if (beatIsPaused() || isDisputed()) return null;
  if (ownAlert) return ownBeat();
  if (!cue || cue.id === answeredCue || nowS() >= answer.heard_s + cue.left_s) return null;
  return { id: cue.id, by: "gateway", ends_s: answer.heard_s + cue.left_s, tempo_bpm: chosenTempo() ?? cue.tempo_bpm };
}

/** The gateway asks for a cue while the phone has the freeze in hand: one beat answers both. */
function absorb({ id }) {
  if (ownAlert) answeredCue = id;
  if (!beat || id === absorbedCue || beat.id !== soundedBeat) return;
  absorbedCue = id;
  reportPlayed(id, nowS(), beat.tempo_bpm);
}

/** The beat is scheduled only a little ahead, so a page that hangs falls silent. */
function play({ id, by, ends_s, tempo_bpm }) {
  const alert_s = ownAlert?.at_s;
  keepPlaying({ id, tempo_bpm }, Math.min(ends_s - nowS(), AHEAD_S), (agoS) => {
    soundedBeat = id;
    if (by === "gateway") reportPlayed(id, nowS() - agoS, tempo_bpm);
    if (by === "phone") addNote("beat", { at_s: nowS() - agoS, tempo_bpm, alert_s });
  });
}

/**
 * Call it often. `answer` is the gateway's while it is watching, or null. `alert` is the phone's own, { at_s },
 * while its detector says freezing, or null. Returns whether there is a freeze.
 */
export function cue(answer, alert) {
  if (ownAlert !== alert) ownAlert = answer ? null : alert;
  const episode = answer?.state === "freezing" ? answer.episode : null;
  followFreeze(episode, episode ? alert : ownAlert);
  const freezing = Boolean(episode || ownAlert);
  if (!wearer?.cue) return freezing;

  const before = beat;
  if (nowS() >= beat?.ends_s) beat = null;
  else beat = wantedBeat(answer) ?? (beat?.by === "test" ? beat : null);
  if (before && !beat && before.by !== "test") restUntilS = nowS() + wearer.cue.pause_s;
  if (answer?.cue && (ownAlert || beat?.by === "wearer")) absorb(answer.cue);
  if (beat) play(beat);
  else stopPlaying();
  return freezing;
}
