// The samples that no gateway has confirmed. They wait in memory for a moment, and then on the phone's disk.

const FORMAT_VERSION = 1;
const BLOCK_S = 10;
const ROW = 7; // time since the block's first sample, acceleration, and rotation or NaN
const STORE = "blocks";

let stay = null;
let recent = { placement: "", samples: [] };
let backlog = false; // whether the disk may hold blocks of this stay
let writes = 0;
let failed = false;
let database = null;

/** Whether samples were lost because the phone could not store them. */
export const journalFailed = () => failed;

export const isEmpty = () => !backlog && !recent.samples.length;

/** Runs one request on the store, and resolves to its result once that is on disk. */
async function inStore(mode, ask) {
  database ??= new Promise((resolve, reject) => {
    const opening = indexedDB.open("fogwatch-journal", FORMAT_VERSION);
    opening.onupgradeneeded = () => opening.result.createObjectStore(STORE, { keyPath: ["stay", "first_s", "placement"] });
    opening.onsuccess = () => resolve(opening.result);
    opening.onerror = () => reject(opening.error);
  });
  const transaction = (await database).transaction(STORE, mode);
  const request = ask(transaction.objectStore(STORE));
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve(request.result);
    transaction.onabort = () => reject(transaction.error);
  });
}

/** The blocks that begin from `fromS` to `toS`. An array sorts after every placement. */
const between = (fromS = 0, toS = Infinity) => IDBKeyRange.bound([stay, fromS], [stay, toS, []]);

function unpacked({ first_s, placement, rows }) {
  const samples = [];
  for (let at = 0; at < rows.length; at += ROW) {
    const [afterS, ...values] = Array.from(rows.subarray(at, at + ROW), (value) => Number(value.toFixed(4)));
    samples.push({ t_s: Number((first_s + afterS).toFixed(4)), acc_m_s2: values.slice(0, 3), gyro_dps: Number.isNaN(values[3]) ? null : values.slice(3) });
  }
  return { placement, samples };
}

/** Go on with what an earlier visit left for this stay. */
export async function openJournal(forStay) {
  stay = forStay;
  backlog = Boolean(await inStore("readonly", (store) => store.getKey(between())).catch(() => null));
}

export function addSample(sample, placement) {
  if (placement !== recent.placement || sample.t_s - recent.samples[0]?.t_s > BLOCK_S) storeRecent();
  recent.placement = placement;
  recent.samples.push(sample);
}

/** Call it when the page may be about to end. */
export async function storeRecent() {
  const { placement, samples } = recent;
  if (!samples.length) return;
  recent = { placement, samples: [] };
  const first_s = samples[0].t_s;
  const rows = Float32Array.from(samples.flatMap(({ t_s, acc_m_s2, gyro_dps }) => [t_s - first_s, ...acc_m_s2, ...(gyro_dps ?? [NaN, NaN, NaN])]));
  backlog = true;
  writes++;
  try {
    await inStore("readwrite", (store) => store.put({ stay, first_s, placement, rows }));
    failed = false;
  } catch {
    failed = true;
  }
}

/** The oldest samples that wait: { placement, samples, more }, and `confirm`, which drops them. */
export async function oldestSamples() {
  while (backlog) {
    const writesBefore = writes;
    const block = await inStore("readonly", (store) => store.get(between())).catch(() => null);
    if (block) return { ...unpacked(block), more: true, confirm: () => deleteBlocks(0, block.first_s) };
    backlog = writes !== writesBefore;
  }
  const { placement, samples } = recent;
  const count = samples.length;
  return { placement, samples: [...samples], more: false, confirm: () => samples.splice(0, count) };
}

export const deleteBlocks = (fromS, toS) => inStore("readwrite", (store) => store.delete(between(fromS, toS)));

/** In order, each { first_s, placement }. */
export const storedBlocks = async () => (await inStore("readonly", (store) => store.getAllKeys(between()))).map((key) => ({ first_s: key[1], placement: key[2] }));

export const readBlock = async ({ first_s, placement }) => unpacked(await inStore("readonly", (store) => store.get([stay, first_s, placement])));
