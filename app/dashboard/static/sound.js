// A fall is a harsh two-tone siren. A freeze is five quick high notes, rising. A technical alarm is two slow low notes, falling.

const SOUNDS = {
  fall: { everyMs: 2000, wave: "sawtooth", gain: 0.35, noteS: 0.25, notes: [0, 1, 2, 3, 4, 5].map((n) => [0.25 * n, n % 2 ? 1319 : 1760]) },
  freeze: { everyMs: 2500, wave: "square", gain: 0.2, noteS: 0.11, notes: [[0, 784], [0.16, 988], [0.32, 1175], [0.62, 988], [0.78, 1175]] },
  technical: { everyMs: 8000, wave: "triangle", gain: 0.6, noteS: 0.4, notes: [[0, 440], [0.5, 330]] },
};
const CLICK = { wave: "sine", gain: 0.9, noteS: 0.05 };

const context = new AudioContext();
const soundedAt = { fall: -Infinity, freeze: -Infinity, technical: -Infinity };
let muted = false;
let playing = null;

/** A browser stays silent until someone has touched the page. */
export const audible = () => !muted && context.state === "running";

export function setAudible(on) {
  muted = !on;
  if (on) context.resume();
}

function note(atS, hz, { wave, gain, noteS }, output = context.destination) {
  const oscillator = new OscillatorNode(context, { type: wave, frequency: hz });
  const envelope = new GainNode(context, { gain: 0 });
  envelope.gain.setValueAtTime(0, atS).linearRampToValueAtTime(gain, atS + 0.005);
  envelope.gain.setValueAtTime(gain, atS + noteS / 2).linearRampToValueAtTime(0, atS + noteS);
  oscillator.connect(envelope).connect(output);
  oscillator.start(atS);
  oscillator.stop(atS + noteS);
  return oscillator;
}

/** Call it often with "fall", "freeze", "technical" or null. It repeats at the alarm's own pace. */
export function alarm(kind) {
  for (const other in soundedAt) if (other !== kind) soundedAt[other] = -Infinity;
  if (!kind || !audible() || performance.now() - soundedAt[kind] < SOUNDS[kind].everyMs) return;
  soundedAt[kind] = performance.now();
  for (const [afterS, hz] of SOUNDS[kind].notes) note(context.currentTime + afterS, hz, SOUNDS[kind]);
}

/**
 * Call it often with the cue, if any. Returns true when that has just begun to sound.
 * Every beat is scheduled at once: a busy page keeps time, and a hung one still falls silent.
 */
export function metronome(cue, leftS) {
  if (!audible()) cue = null;
  if (cue?.id === playing?.id) return false;
  for (const beat of playing?.beats ?? []) beat.stop();
  playing = cue && { id: cue.id, beats: [] };
  if (!cue) return false;
  const beatS = 60 / Math.min(cue.tempo_bpm, 300);
  const startS = context.currentTime + 0.02;
  for (let afterS = 0; beatS > 0 && afterS < Math.min(leftS, 60); afterS += beatS) {
    playing.beats.push(note(startS + afterS, 1500, CLICK));
  }
  return playing.beats.length > 0;
}
