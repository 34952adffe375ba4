// The page's time, in seconds since 1970. It runs evenly, never goes back, and counts the phone's sleep.

const SLEPT_MS = 250;

let originMs = Date.now() - performance.now();

/** The time of a reading of `performance.now()`, such as an event's `timeStamp`. */
export function timeOf(pageMs) {
  const behindMs = Date.now() - originMs - performance.now();
  if (behindMs > SLEPT_MS) originMs += behindMs; // `performance.now()` stands still while a phone sleeps
  return (originMs + pageMs) / 1000;
}

export const nowS = () => timeOf(performance.now());

export const timeOfDay = (t_s) => new Date(1000 * t_s).toLocaleTimeString([], { timeStyle: "short" });

export const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
