// The days that are kept on the phone, and the file that each is saved as. docs/phone.md describes the file.

import { nowS } from "./clock.js";
import { deleteBlocks, readBlock, storedBlocks } from "./journal.js";
import { GRAVITY_M_S2 } from "./motion.js";
import { memory, newId, remember } from "./wearer.js";

const FORMAT_VERSION = 1;
const COLUMNS = ["time_s", "acc_x_g", "acc_y_g", "acc_z_g", "gyro_x_dps", "gyro_y_dps", "gyro_z_dps"];
const DOSE_COUNTS_S = 24 * 3600; // a report relates freezing to the doses of this long before
const LAST_BLOCK_S = 11;

const two = (number) => String(Math.trunc(number)).padStart(2, "0");

/** ISO 8601, by the phone's own time zone. */
function localTime(t_s) {
  const aheadMin = -new Date(1000 * t_s).getTimezoneOffset();
  const zone = `${aheadMin < 0 ? "-" : "+"}${two(Math.abs(aheadMin) / 60)}:${two(Math.abs(aheadMin) % 60)}`;
  return new Date(1000 * t_s + 60_000 * aheadMin).toISOString().replace("Z", zone);
}

/** In order, each { placement, blocks, from_s, to_s }. A new day or another placement begins a new one. */
export async function listRecordings() {
  const recordings = [];
  for (const block of await storedBlocks()) {
    const { first_s, placement } = block;
    const day = new Date(1000 * first_s).toDateString();
    if (day !== recordings.at(-1)?.day || placement !== recordings.at(-1).placement) recordings.push({ day, placement, blocks: [], from_s: first_s, to_s: 0 });
    recordings.at(-1).blocks.push(block);
    recordings.at(-1).to_s = first_s + LAST_BLOCK_S;
  }
  return recordings;
}

const belongsTo = ({ from_s, to_s }) => ({ kind, at_s }) => at_s <= to_s && at_s >= from_s - (kind === "dose" ? DOSE_COUNTS_S : 0);

function heading(recording, width) {
  const { from_s, placement } = recording;
  const since = (t_s) => (t_s ? Number((t_s - from_s).toFixed(1)) : undefined);
  const notes = memory.notes.filter(belongsTo(recording));
  const marks = notes.filter(({ kind, episode }) => kind !== "beat" && !episode).map(({ kind, at_s, alert_s }) => ({ kind, at_s: since(at_s), alert_s: since(alert_s) }));
  const cues_s = notes.filter(({ kind }) => kind === "beat").map(({ at_s }) => since(at_s));
  return `# fogwatch-phone ${JSON.stringify({ format_version: FORMAT_VERSION, patient: memory.patient, started_at: localTime(from_s), placement, marks, cues_s })}\n${COLUMNS.slice(0, width)}\n`;
}

function line({ t_s, acc_m_s2, gyro_dps }, from_s, width) {
  const acc_g = acc_m_s2.map((value) => Number((value / GRAVITY_M_S2).toFixed(5)));
  return `${[(t_s - from_s).toFixed(4), ...acc_g, ...(gyro_dps ?? ["", "", ""])].slice(0, width)}\n`;
}

/** Hand the recording to the browser as a download. It is packed block by block, as a day is too large to hold. */
export async function saveRecording(recording) {
  const { blocks, from_s, placement } = recording;
  if (!memory.patient) remember({ patient: `phone-${newId().slice(0, 6)}` }); // so that a report joins its days
  const width = (await readBlock(blocks[0])).samples.some(({ gyro_dps }) => gyro_dps) ? 7 : 4;
  const linesOf = async (block) => (await readBlock(block)).samples.map((sample) => line(sample, from_s, width)).join("");
  let next = 0;
  const text = new ReadableStream({
    start: (stream) => stream.enqueue(heading(recording, width)),
    pull: async (stream) => (next < blocks.length ? stream.enqueue(await linesOf(blocks[next++])) : stream.close()),
  });
  const packed = text.pipeThrough(new TextEncoderStream()).pipeThrough(new CompressionStream("gzip"));
  const href = URL.createObjectURL(await new Response(packed, { headers: { "Content-Type": "application/gzip" } }).blob());
  const download = `${memory.patient}_${localTime(from_s).slice(0, 16).replace(":", "")}_${placement}.csv.gz`;
  Object.assign(document.createElement("a"), { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 600_000);
}

/** Its notes go with it, but for those that another recording needs, or that a later one will. */
export async function deleteRecording(recording) {
  await deleteBlocks(recording.from_s, recording.blocks.at(-1).first_s);
  const others = await listRecordings();
  remember({ notes: memory.notes.filter((note) => note.at_s > recording.to_s || (note.kind === "dose" && note.at_s > nowS() - DOSE_COUNTS_S) || others.some((other) => belongsTo(other)(note))) });
}
