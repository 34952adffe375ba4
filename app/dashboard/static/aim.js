// The layout is made so that an alert moves no control. Where something must move all the same (a patient
// is added, the newest call goes first), a click that was aimed before the move is refused.

import { $$, targetOf } from "./dom.js";
import { tell, withdraw } from "./notices.js";

const REACTION_MS = 1000;
const REFUSAL = "The page changed just as you pressed, so nothing was done. Look, and press again.";
const FIXED = "header, #notices";

let current = [];
let past = []; // where controls were until a moment ago

/** A control takes part by `data-aim`, whose value changes when its meaning does. */
function places() {
  return $$("[data-aim]").filter((element) => element.checkVisibility?.() ?? true).map((element) => {
    const { left, top, width, height } = element.getBoundingClientRect();
    const fixed = Boolean(element.closest(FIXED));
    return { element, aim: element.dataset.aim, fixed, left, top: Math.round(top + (fixed ? 0 : scrollY)), width, height };
  });
}

/** Runs `draw`. Unless the user asked for the change, what it moves is guarded for a moment. */
export function keepingAim(draw, { asked }) {
  const focused = /** @type {HTMLElement} */ (document.activeElement);
  const homes = [];
  const homeOf = (element) => element?.parentElement?.closest("[tabindex='-1']");
  for (let home = homeOf(focused); home; home = homeOf(home)) homes.push(home);
  draw();
  const usable = (element) => element.isConnected && !element.disabled && element.getClientRects().length;
  if (focused && focused !== document.activeElement && usable(focused)) focused.focus({ preventScroll: true }); // it was reordered
  else if (focused && !usable(focused) && (document.activeElement === focused || document.activeElement === document.body)) homes.find(usable)?.focus({ preventScroll: true });

  const now = performance.now();
  const before = current;
  current = places();
  const stays = (old) => current.some((each) => ["element", "aim", "left", "top"].every((key) => each[key] === old[key]));
  const moved = before.filter((old) => !stays(old)).map((old) => ({ ...old, until: now + REACTION_MS }));
  past = asked ? [] : [...past.filter((old) => old.until > now), ...moved];
}

function wasAimedElsewhere(event, control) {
  return past.some(({ element, aim, fixed, left, top, width, height, until }) => {
    const [x, y] = [event.clientX - left, event.clientY + (fixed ? 0 : scrollY) - top];
    const other = element !== control || aim !== control.dataset.aim;
    const covered = !fixed && control.closest("header"); // it lay under the header
    return other && !covered && until > performance.now() && x >= 0 && x <= width && y >= 0 && y <= height;
  });
}

addEventListener("click", (event) => {
  const control = targetOf(event).closest("[data-aim]");
  if (!control || !event.detail) return; // a key acts on what has the focus, wherever that is
  const repeated = event.detail > 1 && control.matches("button");
  if (!repeated && !wasAimedElsewhere(event, control)) return withdraw(REFUSAL);
  event.preventDefault();
  event.stopPropagation();
  if (!repeated) tell(REFUSAL);
}, { capture: true });
