// Puts the page's words and controls on the screen.

import { canDispute } from "./cueing.js";
import { fall } from "./fall.js";
import { ignorePresses } from "./press.js";
import { beatIsPaused, placement, tempo, wearer } from "./wearer.js";
import { headline, lastDose, remarks } from "./words.js";

export const $ = (id) => /** @type {HTMLElement & Record<string, any>} */ (document.getElementById(id));

function write(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text; // or a screen reader says it again
}

function showControls({ running, locked, stopping }) {
  $("lock").hidden = !locked;
  $("all-right").hidden = !fall;
  $("controls").hidden = locked || !wearer || Boolean(fall);
  if (locked || fall) $("question").close();
  if ($("controls").hidden) return;
  write("toggle", running ? "Stop" : "Start");
  $("toggle").disabled = stopping;
  $("placements").disabled = Boolean(wearer.placement);
  for (const input of $("placements").elements) input.checked = input.value === placement();
  $("wrist").hidden = placement() !== "wrist";
  $("in-a-freeze").hidden = !running;
  $("no-freeze").disabled = !canDispute();
  write("last-dose", lastDose());
  for (const id of ["beat-now", "pause", "tempos", "test"]) $(id).hidden = !wearer.cue;
  if (!wearer.cue) return;
  write("pause", beatIsPaused() ? "End the pause" : "Pause the beat");
  write("tempo", `${Math.round(tempo())} beats a minute`);
}

/** Returns the tone of `headline`. */
export function show(page) {
  const [tone, heading, sentence] = headline(page);
  document.body.dataset.tone = tone;
  document.documentElement.classList.toggle("running", page.running);
  document.documentElement.classList.toggle("locked", page.locked);
  write("patient", wearer?.name ?? "");
  write("state", heading);
  write("detail", sentence);
  const notes = remarks(page).filter((note) => note !== sentence);
  if ($("notes").textContent !== notes.join("")) {
    $("notes").replaceChildren(...notes.map((note) => Object.assign(document.createElement("li"), { textContent: note })));
  }
  showControls(page);
  return tone;
}

/** Resolves to whether the wearer says yes. Locking the page says no. */
export function ask(question) {
  write("asked", question);
  $("question").returnValue = "";
  $("question").showModal();
  ignorePresses(1); // the press that asked must not answer
  for (const answer of ["yes", "no"]) $(answer).onclick = () => $("question").close(answer);
  return new Promise((resolve) => {
    $("question").onclose = () => resolve($("question").returnValue === "yes");
  });
}
