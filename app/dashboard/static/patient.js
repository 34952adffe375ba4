import { sendMark } from "./api.js";
import { $, fromTemplate, reconcile, show, when, write } from "./dom.js";
import { drawPlots } from "./plots.js";

const OUTCOMES = {
  recovered: "Recovered after #",
  signal_lost: "Signal lost after #, outcome unknown",
  stopped: "Monitoring stopped after #, outcome unknown",
};
const VERDICTS = { true: "Marked as a real freeze", false: "Marked as a false alert" };

function outcome({ reason, duration_s }, online) {
  if (!reason && online) return "Freezing now";
  return duration_s === null ? "Contact lost, outcome unknown" : OUTCOMES[reason].replace("#", `${duration_s.toFixed(1)} s`);
}

function create(patient, episode) {
  const element = fromTemplate("episode");
  const { note } = $("form", element).elements;
  $("form", element).onsubmit = async (event) => {
    event.preventDefault();
    if (await sendMark(patient, [episode.id], event.submitter.value, note.value.trim())) note.value = "";
  };
  return element;
}

function update(element, episode, ward) {
  element.dataset.reason = episode.reason ?? "open";
  write($("time", element), when(episode, ward.live));
  write($(".outcome", element), outcome(episode, ward.online));
  write($(".status", element), VERDICTS[episode.verdict] ?? (episode.seen ? "Acknowledged" : "Not acknowledged"));
  show($("q", element), episode.note);
  write($("button", element), episode.seen ? "Save note" : "Acknowledge");
  for (const button of element.querySelectorAll("button")) button.classList.toggle("chosen", button.value === episode.verdict);
}

export function drawPatient(tile, ward) {
  $("#patient").hidden = !tile;
  document.body.classList.toggle("one-patient", Boolean(tile));
  if (!tile) return;
  write($("#patient h2"), tile.id);
  $("#patient .back").hidden = ward.tiles.size < 2;
  $("#no-episodes").hidden = ward.episodes?.length !== 0;
  const episodes = [...(ward.episodes ?? [])].reverse();
  reconcile($("#episodes"), episodes, (episode) => create(tile.id, episode), (element, episode) => update(element, episode, ward));
  if (!document.hidden) drawPlots(episodes, ward.ages_s[tile.id] + (ward.online ? 0 : (Date.now() - ward.heardAt) / 1000));
}
