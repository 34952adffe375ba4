// "Are you all right?" after a fall. A wrong yes would keep help away, and someone who lies on their phone presses
// anything. So a press counts only if the phone has been picked up or unlocked.

import { chime } from "./beat.js";
import { nowS } from "./clock.js";
import { ignorePresses } from "./press.js";
import { addNote, memory } from "./wearer.js";

const PICKED_UP_COSINE = 0.8; // turned by 37°
const SLIDE_WITHIN_S = 10;
const CHIME = { firstS: 60, everyS: 2.5, laterEveryS: 30 };

/** The gateway's open fall, or null: { id, told, since_s, lay, pressed_s }. It outlasts a lost link. */
export let fall = null;
let answered = null;
let gravity = [0, 0, 0];
let chimedS = 0;

export const feel = (sample) => (gravity = gravity.map((old, axis) => 0.9 * old + 0.1 * sample.acc_m_s2[axis]));

export const answerIsWaiting = () => memory.notes.some(({ kind }) => kind === "all_right");

/** Call it at every tick. `answer` is the gateway's, or null without one. */
export function followFall({ running, answer }) {
  const open = answer?.fall;
  if (!running || (answer && (!open || open.id === answered))) fall = null;
  else if (open && open.id !== fall?.id) {
    fall = { id: open.id, since_s: nowS(), lay: gravity, pressed_s: 0 };
    ignorePresses(1); // another button may have been under the finger
  }
  if (!fall) return;
  if (open) fall.told = open.told;
  if (nowS() - chimedS > (nowS() - fall.since_s < CHIME.firstS ? CHIME.everyS : CHIME.laterEveryS)) {
    chimedS = nowS();
    chime();
  }
}

function pickedUp() {
  const dot = gravity.reduce((sum, value, axis) => sum + value * fall.lay[axis], 0);
  return dot < PICKED_UP_COSINE * Math.hypot(...gravity) * Math.hypot(...fall.lay);
}

export function sayAllRight(locked) {
  if (!fall) return;
  fall.pressed_s = nowS();
  if (locked && !pickedUp()) return;
  addNote("all_right", { episode: fall.id });
  [answered, fall] = [fall.id, null];
  ignorePresses(1);
}

/** The slide confirms a press that did not count by itself. */
export const awaitsSlide = () => nowS() - fall?.pressed_s < SLIDE_WITHIN_S;

export const confirmAllRight = () => awaitsSlide() && sayAllRight(false);
