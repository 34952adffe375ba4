// The phone's accelerometer and gyroscope.

const KEPT_MS = 1000; // older samples could only give an alert that comes too late
const SILENT_MS = 1000;

let samples = [];
let heardMs = 0;
let listenedMs = 0;
let denied = false;
let permission = null;

navigator.permissions?.query({ name: /** @type {PermissionName} */ ("accelerometer") }).then((status) => (permission = status), () => {});

function onMotion({ timeStamp, accelerationIncludingGravity: acc, rotationRate: rate }) {
  const acc_m_s2 = [acc?.x, acc?.y, acc?.z];
  const gyro_dps = [rate?.alpha, rate?.beta, rate?.gamma]; // about x, y and z
  if (!acc_m_s2.every(Number.isFinite)) return; // a browser without sensors sends one empty event
  heardMs = performance.now();
  denied = false;
  samples.push({ atMs: timeStamp, acc_m_s2, gyro_dps: gyro_dps.every(Number.isFinite) ? gyro_dps : null });
}

/** Call it from a tap: an iPhone asks for permission only then, and is silent without it. */
export async function requestMotion() {
  const answer = await /** @type {any} */ (window.DeviceMotionEvent)?.requestPermission?.().catch(() => "denied");
  denied = answer === "denied";
}

export function startMotion() {
  stopMotion();
  heardMs = listenedMs = performance.now();
  addEventListener("devicemotion", onMotion);
}

export function stopMotion() {
  removeEventListener("devicemotion", onMotion);
  samples = [];
}

/** "sensing", "denied" or "no_motion". While there is no motion, it keeps asking the browser anew. */
export function motionStatus() {
  const nowMs = performance.now();
  if (!denied && nowMs - heardMs < SILENT_MS) return "sensing";
  if (nowMs - Math.max(heardMs, listenedMs) > 2 * SILENT_MS) {
    listenedMs = nowMs;
    removeEventListener("devicemotion", onMotion);
    addEventListener("devicemotion", onMotion);
  }
  return denied || permission?.state === "denied" ? "denied" : "no_motion";
}

/** The samples that the gateway has not confirmed yet. */
export function unsentSamples() {
  samples = samples.filter(({ atMs }) => atMs > performance.now() - KEPT_MS);
  return samples.map(({ atMs, ...values }) => ({ t_s: (performance.timeOrigin + atMs) / 1000, ...values }));
}

export function confirmSamples(count) {
  samples.splice(0, count);
}
