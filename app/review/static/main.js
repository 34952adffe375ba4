import { guardPage, request } from "./access.js";
import { ACTIONS, addOver, begin, end, forgetHistories, longEnough, look, moveEdge, placeCursor, pointAt, setNote, setVideoOffset, state, typeEdge, within } from "./actions.js";
import { $, $$, write } from "./dom.js";
import { roomOf } from "./edits.js";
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
  state.refusal = "";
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

/** The edge in view that a pointer is on: { episode, side }, where `side` is 0 for a start and 1 for an end. */
function edgeUnder(event) {
  const { t, pixelS } = plots.at(event.clientX);
  const reachS = (EDGE_PX[event.pointerType] ?? EDGE_PX.mouse) * pixelS;
  const near = state.review.episodes.filter(({ start_s, end_s }) => start_s - reachS <= t && t <= end_s + reachS);
  // Where two episodes touch, the one that the pointer is in wins.
  const edges = near.flatMap((episode) => [episode.start_s, episode.end_s].map((edgeS, side) => ({ episode, side, offS: Math.abs(edgeS + (side ? -1e-6 : 1e-6) - t) })));
  return edges.filter(({ offS }) => offS <= reachS).sort((a, b) => a.offS - b.offS)[0];
}

function followPointer(element) {
  const clamp = (t, limits) => Math.min(Math.max(t, limits[0]), limits[1]);
  const timeOf = (event) => within(clamp(Math.round(100 * plots.at(event.clientX).t) / 100, state.range));
  const draggedTo = (event) => (drag.edge ? clamp(timeOf(event), roomOf(state.review, drag.edge.episode)) : timeOf(event));
  let drag = null;
  element.onpointerdown = (event) => {
    if (event.button) return;
    const edge = edgeUnder(event);
    drag = { x: event.clientX, edge, anchorS: !edge ? timeOf(event) : edge.side ? edge.episode.start_s : edge.episode.end_s };
    state.refusal = "";
    element.setPointerCapture(event.pointerId);
  };
  element.onpointermove = (event) => {
    element.style.cursor = edgeUnder(event) ? "col-resize" : "crosshair";
    if (!drag || (!state.dragged && Math.abs(event.clientX - drag.x) < DRAG_PX)) return;
    state.episode = drag.edge?.episode ?? state.episode;
    state.dragged = [drag.anchorS, draggedTo(event)].sort((a, b) => a - b);
    video.seek(timeOf(event));
    draw();
  };
  element.onpointerup = element.onpointercancel = (event) => {
    if (drag && event.type === "pointerup") {
      if (!state.dragged) pointAt(timeOf(event));
      else if (drag.edge) moveEdge(drag.edge.side, draggedTo(event));
      else if (longEnough(state.dragged)) addOver(state.dragged);
      placeCursor(timeOf(event));
    }
    drag = state.dragged = null;
    draw();
  };
}

function onKey(event) {
  if (!state.recording || event.altKey) return;
  if (event.target.matches("input, textarea, select, video")) {
    if (event.key === "Escape" || (event.key === "Enter" && event.target.matches("#start, #end, #offset, #note") && !event.shiftKey)) {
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
    state.refusal = "";
    typeEdge(side, field.value);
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
$("#sensor").onchange = () => {
  state.sensor = $("#sensor").value || null;
  state.refusal = "";
  $("#sensor").blur();
  draw();
};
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
  forgetHistories();
  close();
  chooser.replaceChildren();
}, openAsked);
openAsked();
