// The phone's own detector: the portable C, as WebAssembly. It always runs, so it is ready when the link is lost.

import { sleep } from "./clock.js";
import { GRAVITY_M_S2 } from "./motion.js";

const STATES = ["unknown", "still", "moving", "freezing"];
const PLACEMENTS = { ankle: 1, thigh: 2, back: 3, pocket: 4 };
const RATE_FROM_SAMPLES = 30;
const RETRY_S = 3;

/** `alert` is { at_s } during a freeze. `unfit` says that it cannot watch this wearer, or at this placement. */
export const own = { state: "unknown", alert: null, unfit: false };

let core = null;
let modelId; // of the model that is loaded, or is on its way
let placement = null;
let unmeasured = []; // the first samples, which give the rate. Null once they have

/** Call it often. If `id` is new, `fetchModel` is asked for the bytes, or for null if the wearer has no model. */
export async function keepModel(id, fetchModel) {
  if (id === modelId || own.alert) return;
  modelId = id;
  try {
    const model = await fetchModel();
    const loaded = model && (await instantiate(model));
    if (id !== modelId) return;
    core = loaded;
    restartDetector(placement);
    own.unfit = !core;
  } catch {
    await sleep(RETRY_S);
    modelId = undefined;
  }
}

async function instantiate(model) {
  const { instance } = await WebAssembly.instantiate(await (await fetch("detector.wasm")).arrayBuffer());
  const exported = /** @type {any} */ (instance.exports);
  const at = exported.model_buffer(model.length);
  if (at) new Uint8Array(exported.memory.buffer, at, model.length).set(model);
  return at ? exported : null;
}

export function restartDetector(wornAt) {
  [placement, unmeasured] = [wornAt, []];
  Object.assign(own, { state: "unknown", alert: null, unfit: own.unfit && !core });
}

export function detect(sample) {
  if (!core) return;
  if (!unmeasured) return push(sample);
  if (unmeasured.push(sample) <= RATE_FROM_SAMPLES) return;
  const first = unmeasured;
  const stepsS = first.slice(1).map(({ t_s }, i) => t_s - first[i].t_s).sort((a, b) => a - b);
  const usualS = stepsS.filter((stepS) => stepS < 2.5 * stepsS[Math.floor(0.75 * stepsS.length)]); // a long step is a loss
  const rateHz = usualS.length / usualS.reduce((sum, stepS) => sum + stepS, 0);
  own.unfit = core.start(PLACEMENTS[placement] ?? -1, rateHz) !== 0;
  unmeasured = own.unfit ? [] : null;
  if (!own.unfit) for (const each of first) push(each);
}

function push({ t_s, acc_m_s2, gyro_dps }) {
  own.state = STATES[core.push(t_s, ...acc_m_s2.map((value) => value / GRAVITY_M_S2), ...(gyro_dps ?? [NaN, NaN, NaN]))];
  own.alert = own.state === "freezing" ? (own.alert ?? { at_s: t_s }) : null;
}
