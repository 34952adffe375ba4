// The beat, as sound and vibration. Beats are scheduled on the audio clock, so a busy page keeps time.

const CLICK = { hz: 1200, lengthS: 0.07, wave: "square", gain: 0.6 };
const WARNING = { lengthS: 0.45, wave: "triangle", gain: 0.8 };
const PULSE_MS = 80;

let context = null;
let playing = null;

export const audible = () => context?.state === "running";

/** Browsers allow sound only after a tap, so call this from one. */
export function enableSound() {
  if (navigator.audioSession) navigator.audioSession.type = "playback"; // or an iPhone's silent switch mutes it
  context ??= new AudioContext();
  return context.resume().catch(() => {});
}

/** After a call or a locked screen. It works without a tap on most phones. */
export function resumeSound() {
  context?.resume().catch(() => {});
}

/**
 * Keep `cue` ({id, tempo_bpm}) going for `forS` more seconds. `onPlayed(agoS)` is called once, when its
 * first beat has been rendered to the end.
 */
export function keepPlaying(cue, forS, onPlayed) {
  if (cue.id !== playing?.id) {
    const nextMs = playing?.beats.find(({ atMs }) => atMs > performance.now())?.atMs ?? 0; // keep in step with the last one
    stopPlaying();
    playing = { id: cue.id, nextMs, beats: [], confirmed: false };
  }
  const current = playing;
  const nowMs = performance.now();
  current.nextMs = Math.max(current.nextMs, nowMs);
  // The audio clock moves in coarse steps, so it is read once, to keep the beat even.
  current.audioOffsetS = audible() ? (current.audioOffsetS ?? context.currentTime - nowMs / 1000) : null;
  current.beats = current.beats.filter((beat) => beat.atMs > nowMs - 1000);
  for (; current.nextMs < nowMs + 1000 * forS; current.nextMs += 60_000 / cue.tempo_bpm) {
    const atMs = current.nextMs;
    const sound = audible() ? note(atMs / 1000 + current.audioOffsetS, CLICK) : null;
    sound?.addEventListener("ended", () => {
      if (playing !== current || current.confirmed) return;
      current.confirmed = true;
      onPlayed?.((performance.now() - atMs) / 1000);
    });
    const timer = setTimeout(() => navigator.vibrate?.(PULSE_MS), atMs - nowMs);
    current.beats.push({ atMs, sound, timer });
  }
}

export function stopPlaying() {
  if (!playing) return;
  for (const { sound, timer } of playing.beats) {
    sound?.stop();
    clearTimeout(timer);
  }
  playing = null;
}

/** Two slow falling notes, unlike any beat: in a pocket, nobody sees that watching has stopped. */
export function warn() {
  navigator.vibrate?.(600);
  if (!audible()) return;
  note(context.currentTime, { ...WARNING, hz: 660 });
  note(context.currentTime + 0.55, { ...WARNING, hz: 495 });
}

/** Three rising notes that ask for an answer after a fall. */
export function chime() {
  navigator.vibrate?.([200, 100, 200]);
  if (!audible()) return;
  for (const [step, hz] of [784, 988, 1568].entries()) note(context.currentTime + 0.25 * step, { ...WARNING, hz });
}

function note(dueS, { hz, lengthS, wave, gain }) {
  const atS = Math.max(dueS, context.currentTime) + 0.02;
  const oscillator = new OscillatorNode(context, { type: wave, frequency: hz });
  const envelope = new GainNode(context, { gain: 0 });
  envelope.gain.setValueAtTime(gain, atS).linearRampToValueAtTime(0, atS + lengthS);
  oscillator.connect(envelope).connect(context.destination);
  oscillator.start(atS);
  oscillator.stop(atS + lengthS);
  return oscillator;
}
