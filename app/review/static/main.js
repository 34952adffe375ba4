import { guardPage, request } from "./access.js";
import { ACTIONS, addOver, begin, end, longEnough, look, placeCursor, pointAt, setNote, setVideoOffset, state, trimTo, within } from "./actions.js";
import { $, $$, write } from "./dom.js";
import { dropUnsaved, hasUnsaved, tell } from "./saving.js";
import * as video from "./video.js";
import { clearView, drawView, plots } from "./view.js";

const EDGE_PX = { mouse: 8, touch: 20 };
const DRAG_PX = 6;
const OPENING_MS = 3_600_000; // a long file goes through the detector first

const chooser = $("#recordings");
let openings = 0;

function draw() {
  $("main").hidden = !state.recording;
  if (!state.recording) return;
  drawView(state, draw);
  // Not `disabled`, which would drop the keyboard's focus.
  for (const button of $$("[data-action]")) button.ariaDisabled = String(!ACTIONS[button.dataset.action][1]());
}

function act(name) {
  const [, possible, run] = ACTIONS[name];
  if (possible()) run();
  draw();
}

function close() {
  end();
  clearView();
  video.close();
  draw();
}

async function open(number) {
  const opening = ++openings;
  close();
  tell("");
  write($("#saving"), "Opening…");
  let recording;
  try {
    recording = await request(`api/recording?recording=${number}`, { timeoutMs: OPENING_MS });
  } catch (error) {
    if (error.status === 404 && number) return open(0);
    recording = { problem: error.status === 401 ? " " : error.status ? error.message : "There is no connection. Is fogwatch review still running?" };
  }
  if (opening !== openings) return;
  write($("#saving"), "");
  if (recording.titles) chooser.replaceChildren(...recording.titles.map((title, i) => new Option(title, i, false, i === number)));
  if (recording.problem) return tell(recording.problem.trim());
  history.replaceState(null, "", number ? `#recording=${number}` : location.pathname);
  $("#origin").hidden = !recording.simulated;
  begin({ recording: number, title: recording.titles[number], revision: recording.revision }, recording);
  draw();
}

/** The edge of the chosen episode that a pointer is on: 0, 1 or -1 for none. */
function edgeUnder(event) {
  const { t, pixelS } = plots.at(event.clientX);
  const distances = state.episode ? [state.episode.start_s, state.episode.end_s].map((edge) => Math.abs(edge - t) / pixelS) : [];
  const nearest = Math.min(...distances);
  return nearest <= (EDGE_PX[event.pointerType] ?? EDGE_PX.mouse) ? distances.indexOf(nearest) : -1;
}

function followPointer(element) {
  const timeOf = (event) => within(Math.min(Math.max(Math.round(100 * plots.at(event.clientX).t) / 100, state.range[0]), state.range[1]));
  let drag = null;
  element.onpointerdown = (event) => {
    if (event.button) return;
    const edge = edgeUnder(event);
    drag = { x: event.clientX, trims: edge >= 0, anchorS: edge < 0 ? timeOf(event) : edge ? state.episode.start_s : state.episode.end_s };
    element.setPointerCapture(event.pointerId);
  };
  element.onpointermove = (event) => {
    element.style.cursor = edgeUnder(event) >= 0 ? "col-resize" : "crosshair";
    if (!drag || (!state.dragged && Math.abs(event.clientX - drag.x) < DRAG_PX)) return;
    state.dragged = [drag.anchorS, timeOf(event)].sort((a, b) => a - b);
    video.seek(timeOf(event));
    draw();
  };
  element.onpointerup = element.onpointercancel = (event) => {
    if (drag && event.type === "pointerup") {
      if (!state.dragged) pointAt(timeOf(event));
      else if (longEnough(state.dragged)) (drag.trims && state.episode ? trimTo : addOver)(state.dragged);
      placeCursor(timeOf(event));
    }
    drag = state.dragged = null;
    draw();
  };
}

function onKey(event) {
  if (!state.recording || event.altKey) return;
  if (event.target.matches("input, textarea, select, video")) {
    if (event.key === "Escape" || (event.key === "Enter" && event.target.matches("[type=number], #note") && !event.shiftKey)) {
      event.preventDefault();
      event.target.blur();
    }
    return;
  }
  let key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  if (event.ctrlKey || event.metaKey) key = { z: event.shiftKey ? "y" : "u", y: "y" }[key];
  const name = Object.keys(ACTIONS).find((each) => ACTIONS[each][0].includes(key));
  if (name) act(name);
  else if (key === "t") $("#note").focus();
  else return;
  event.preventDefault();
}

for (const [side, field] of [$("#start"), $("#end")].entries()) {
  field.onchange = () => {
    const span = [state.episode.start_s, state.episode.end_s].with(side, within(field.valueAsNumber));
    if (longEnough(span)) trimTo(span);
    field.shows = null; // so that a refused value is put right
    draw();
  };
}
$("#note").oninput = () => {
  setNote($("#note").value.toWellFormed());
  $("#note").shows = state.episode;
  draw();
};
$("#offset").onchange = () => setVideoOffset($("#offset").valueAsNumber || 0);
$("#overview").onclick = ({ offsetX }) => {
  const t = (offsetX / $("#overview").clientWidth) * state.recording.length_s;
  look(t);
  pointAt(t);
  draw();
};
chooser.onchange = () => {
  if (hasUnsaved()) chooser.value = state.target.recording;
  else open(Number(chooser.value));
  chooser.blur();
};
for (const button of $$("[data-action]")) button.onclick = () => act(button.dataset.action);
for (const element of [$("#signal"), $("#score")]) followPointer(element);
addEventListener("keydown", onKey);
addEventListener("resize", draw);
video.connect({
  onOpen() {
    video.seek(state.cursorS);
    draw();
  },
  onPlay(t) {
    placeCursor(t, { seek: false });
    draw();
  },
});

const openAsked = () => open(Number(location.hash.match(/recording=(\d+)/)?.[1] ?? 0));
guardPage(() => {
  dropUnsaved();
  close();
  chooser.replaceChildren();
}, openAsked);
openAsked();
