// The phone's accelerometer and gyroscope.

import { timeOf } from "./clock.js";

export const GRAVITY_M_S2 = 9.80665;

const SILENT_MS = 1000;
const AT_REST = { offGravityM_S2: 0.6, rotationDps: 3 };
const DITHER_M_S2 = 0.005; // a twentieth of the browser's step

let onSample = null;
let previous = [];
let heardMs = 0;
let listenedMs = 0;
let denied = false;
let permission = null;

navigator.permissions?.query({ name: /** @type {PermissionName} */ ("accelerometer") }).then((status) => (permission = status), () => {});

/**
 * Browsers round to 0.1 m/s², so a phone at rest repeats one reading, as a broken sensor does. A trace of
 * noise is put back, unless no resting phone could give that reading.
 */
function dithered(acc, gyro) {
  const repeated = [...acc, ...gyro].every((value, i) => value === previous[i]);
  previous = [...acc, ...gyro];
  const resting = Math.abs(Math.hypot(...acc) - GRAVITY_M_S2) < AT_REST.offGravityM_S2 && Math.hypot(...gyro) < AT_REST.rotationDps;
  return repeated && resting ? acc.map((value) => value + DITHER_M_S2 * (2 * Math.random() - 1)) : acc;
}

function onMotion({ timeStamp, accelerationIncludingGravity: total, rotationRate: rate }) {
  const acc = [total?.x, total?.y, total?.z];
  const gyro = [rate?.alpha, rate?.beta, rate?.gamma].filter(Number.isFinite); // about x, y and z
  if (!acc.every(Number.isFinite)) return; // a browser without sensors sends one empty event
  heardMs = performance.now();
  denied = false;
  const short = (value) => Number(value.toFixed(4));
  onSample({ t_s: short(timeOf(timeStamp)), acc_m_s2: dithered(acc, gyro).map(short), gyro_dps: gyro.length === 3 ? gyro.map(short) : null });
}

/** Call it from a tap: an iPhone asks for permission only then, and is silent without it. */
export async function requestMotion() {
  const answer = await /** @type {any} */ (window.DeviceMotionEvent)?.requestPermission?.().catch(() => "denied");
  denied = answer === "denied";
}

/** `listener` is given each sample: { t_s, acc_m_s2, gyro_dps }. Without a gyroscope, the last is null. */
export function startMotion(listener) {
  stopMotion();
  onSample = listener;
  heardMs = listenedMs = performance.now();
  addEventListener("devicemotion", onMotion);
}

export function stopMotion() {
  removeEventListener("devicemotion", onMotion);
  onSample = null;
}

/** "sensing", "denied" or "no_motion". While there is no motion, it keeps asking the browser anew. */
export function motionStatus() {
  const nowMs = performance.now();
  if (!onSample || (!denied && nowMs - heardMs < SILENT_MS)) return "sensing";
  if (nowMs - Math.max(heardMs, listenedMs) > 2 * SILENT_MS) {
    listenedMs = nowMs;
    removeEventListener("devicemotion", onMotion);
    addEventListener("devicemotion", onMotion);
  }
  return denied || permission?.state === "denied" ? "denied" : "no_motion";
}
