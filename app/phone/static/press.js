// Buttons for a hand that shakes. A browser takes a press that moves by 3 mm for a swipe, and drops it.

const TREMBLE_PX = 50; // about 8 mm
const BOUNCE_MS = 600; // a trembling finger taps twice
const CONTROLS = "button:not(#handle, :disabled), label";

let press = null;
let deafUntilMs = 0;

/** Ignore presses for a moment, as when what lies under the finger has changed. */
export function ignorePresses(seconds) {
  deafUntilMs = Math.max(deafUntilMs, performance.now() + 1000 * seconds);
}

function release() {
  press?.control.classList.remove("pressed");
  press = null;
}

function onTouchStart({ target, touches }) {
  release(); // a second finger ends the press
  const control = target.closest(CONTROLS);
  if (!control || touches.length > 1) return;
  press = { control, x: touches[0].clientX, y: touches[0].clientY };
  control.classList.add("pressed");
}

function onTouchMove({ touches }) {
  if (press && Math.hypot(touches[0].clientX - press.x, touches[0].clientY - press.y) > TREMBLE_PX) release();
}

function onTouchEnd(event) {
  const control = press?.control;
  release();
  if (!control) return;
  if (event.cancelable) event.preventDefault(); // or the browser would click it too
  if (performance.now() < deafUntilMs) return;
  ignorePresses(BOUNCE_MS / 1000);
  control.click();
}

addEventListener("touchstart", onTouchStart);
addEventListener("touchmove", onTouchMove);
addEventListener("touchend", onTouchEnd, { passive: false });
addEventListener("touchcancel", release);
addEventListener("contextmenu", (event) => event.preventDefault()); // a slow press is a press too
