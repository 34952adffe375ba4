// Keeps the screen on, because a browser gives no motion while it is off.

const ASK_EVERY_MS = 1000;

let wanted = false;
let wakeLock = null;
let asking = false;
let askedMs = -Infinity;
let refused = false;

export const screenMaySleep = () => wanted && refused;

/** Call it often. The system may take the lock away at any time, and always does when the page is hidden. */
export async function keepAwake(on) {
  wanted = on;
  if (on && !asking && !document.hidden && wakeLock?.released !== false && performance.now() - askedMs > ASK_EVERY_MS) {
    [asking, askedMs] = [true, performance.now()];
    wakeLock = await navigator.wakeLock?.request("screen").catch(() => null);
    [asking, refused] = [false, !wakeLock];
  }
  if (wanted) return;
  wakeLock?.release();
  [wakeLock, askedMs] = [null, -Infinity];
}

/** Without the browser's own buttons, a pocket has nothing to press. An iPhone does not offer this. */
export async function fillScreen(on) {
  if (on === Boolean(document.fullscreenElement)) return;
  await (on ? document.documentElement.requestFullscreen?.() : document.exitFullscreen())?.catch(() => {});
}
