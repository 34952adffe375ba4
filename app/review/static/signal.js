// The signal in view. Only time in which it shows a working sensor can count as reviewed.

import { request } from "./access.js";

const NO_SIGNAL = { signal: [[], [], [], []], scores: [[], []], sensors: [], live: [] };

let held = null;
let fetching = false;

const keyOf = ({ target, range, sensor }) =>
  String(new URLSearchParams({ recording: target.recording, title: target.title, from_s: range[0], to_s: range[1], ...(sensor !== null && { sensor }) }));

export function forgetSignal() {
  held = null;
}

/** What to plot. While the next view is fetched, it is the last one. */
export const signalFor = (state) => ({ ...NO_SIGNAL, ...(held?.target === state.target && held) });

export const isLoading = (state) => held?.key !== keyOf(state);

/** The spans of the view in which the reviewer can see a working sensor. */
export const seenSpans = (state) => (isLoading(state) ? [] : (held.live ?? []));

/** One request at a time, so that stepping quickly leaves no queue behind. */
export async function fetchSignal(state, redraw) {
  const [key, { target }] = [keyOf(state), state];
  if (fetching || held?.key === key) return;
  fetching = true;
  try {
    held = { ...(await request(`api/signal?${key}`, { timeoutMs: 60_000 })), key, target };
  } catch (error) {
    held = { key, target, problem: error.status ? error.message : "Is fogwatch review still running?" };
  }
  fetching = false;
  redraw();
}
