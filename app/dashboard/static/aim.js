// The layout is made so that an alert moves no control. Where something must move or appear all the same (a
// patient is added, the newest call goes first, a banner comes up), a click that was aimed before that is refused.

import { $$, targetOf } from "./dom.js";
import { tell, withdraw } from "./notices.js";

const REACTION_MS = 1000;
const DOUBLE_TAP = { ms: 500, px: 40 };
const REFUSAL = "The page changed just as you pressed, so nothing was done. Look, and press again.";
const FIXED = "header, #notices";

let current = [];
let past = []; // where controls were until a moment ago
let arrived = []; // the controls of banners that have only just appeared, or changed their meaning
let lastTap = null;

/** A control takes part by `data-aim`, whose value changes when its meaning does. */
function places() {
  return $$("[data-aim]").filter((element) => element.checkVisibility?.() ?? true).map((element) => {
    const { left, top, width, height } = element.getBoundingClientRect();
    const fixed = Boolean(element.closest(FIXED));
    return { element, aim: element.dataset.aim, fixed, left, top: Math.round(top + (fixed ? 0 : scrollY)), width, height };
  });
}

const among = (list, place) => list.some((each) => ["element", "aim", "left", "top"].every((key) => each[key] === place[key]));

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
  const guarded = (earlier, fresh) => (asked ? [] : [...earlier.filter((each) => each.until > now), ...fresh.map((each) => ({ ...each, until: now + REACTION_MS }))]);
  past = guarded(past, before.filter((old) => !among(current, old)));
  arrived = guarded(arrived, current.filter((place) => place.element.closest("#notices") && !among(before, place)));
}

function wasAimedElsewhere(event, control) {
  return past.some(({ element, aim, fixed, left, top, width, height, until }) => {
    const [x, y] = [event.clientX - left, event.clientY + (fixed ? 0 : scrollY) - top];
    const other = element !== control || aim !== control.dataset.aim;
    const covered = !fixed && control.closest("header"); // it lay under the header
    return other && !covered && until > performance.now() && x >= 0 && x <= width && y >= 0 && y <= height;
  });
}

const underNewBanner = (target) => arrived.some(({ element, until }) => until > performance.now() && element.closest(".banner").contains(target));

/** The second half of a double tap must not reach whatever has taken the button's place. */
function isSecondTap(event, control) {
  const near = lastTap && Math.hypot(event.clientX - lastTap.x, event.clientY - lastTap.y) < DOUBLE_TAP.px;
  const replaced = near && event.timeStamp - lastTap.at < DOUBLE_TAP.ms && control !== lastTap.button;
  return replaced || (event.detail > 1 && control?.matches("button"));
}

addEventListener("click", (event) => {
  if (!event.detail) return; // a key acts on what has the focus, wherever that is
  const target = targetOf(event);
  const control = target.closest("[data-aim]");
  const repeated = isSecondTap(event, control);
  if (!repeated && !underNewBanner(target) && !(control && wasAimedElsewhere(event, control))) {
    lastTap = control?.matches("button") ? { button: control, x: event.clientX, y: event.clientY, at: event.timeStamp } : null;
    return control && withdraw(REFUSAL);
  }
  event.preventDefault();
  event.stopPropagation();
  if (!repeated) tell(REFUSAL);
}, { capture: true });

// A held Enter would go on to press whatever gets the focus next.
addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && !targetOf(event).matches("textarea") && event.preventDefault(), { capture: true });
