// Keeps the screen on, because a browser gives no motion while it is off.

let wakeLock = null;
let refused = !navigator.wakeLock;

export const screenMaySleep = () => refused;

/** The browser lets go whenever the page is hidden, so call this again when it returns. */
export async function keepAwake() {
  if (wakeLock?.released === false) return;
  wakeLock = await navigator.wakeLock?.request("screen").catch(() => null);
  refused = !wakeLock;
}

export function allowSleep() {
  wakeLock?.release();
}

/** Without the browser's own buttons, a pocket has nothing to press. An iPhone does not offer this. */
export async function fillScreen(on) {
  if (on === Boolean(document.fullscreenElement)) return;
  await (on ? document.documentElement.requestFullscreen?.() : document.exitFullscreen())?.catch(() => {});
}
