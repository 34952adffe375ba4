// Admitting, moving and discharging the open patient, and their name and settings.

import { request } from "./access.js";
import { $, $$, reconcile, show, write } from "./dom.js";
import { ward } from "./ward.js";

const ANSWER_MS = 25_000;
const FIELDS = ["name", "sensitivity", "tempo_bpm"];

const form = $("#stay form");
const edited = new Set(); // the fields that updates must leave alone
let busy = false;
let leaving = false; // Discharge waits for its confirmation
let outcome = "";
let shownStay = "";

export function closeStay() {
  edited.clear();
  [leaving, outcome, $("#stay").open] = [false, "", false];
  form.reset();
  drawLink(null);
}

function drawLink(answer) {
  show($("#phone-link figcaption"), answer?.link, $("#phone-link"));
  const code = answer?.code ?? [];
  const canvas = Object.assign($("#phone-link canvas"), { width: code.length, height: code.length });
  const pen = canvas.getContext("2d");
  for (const [y, row] of code.entries()) {
    for (const [x, dark] of row.entries()) {
      pen.fillStyle = dark ? "#000" : "#fff";
      pen.fillRect(x, y, 1, 1);
    }
  }
}

async function toggleLink({ id, stay }) {
  try {
    const answer = $("#phone-link").hidden ? await request("api/phone", { body: { patient: id, stay } }) : null;
    if (stay === shownStay) drawLink(answer);
  } catch (error) {
    outcome = `The link cannot be shown. ${error.message}`;
  }
}

async function ask(patient, action, fields, done) {
  [busy, leaving, outcome] = [true, false, "Asking the gateway…"];
  const askedAt = location.hash;
  try {
    await request("api/change", { body: { action, patient: patient.bed, stay: patient.stay, ...fields }, timeoutMs: ANSWER_MS });
    edited.clear();
    const stillHere = location.hash === askedAt; // a slow answer must not speak of, or lead away from, another patient
    outcome = stillHere ? done : "";
    if (stillHere && fields.to) location.hash = `patient=${fields.to}`;
  } catch (error) {
    const about = location.hash === askedAt ? "" : `${patient.who}: `;
    outcome = about + (error.status ? `Not done: ${error.message}` : "No answer came. Look whether the change was made.");
  }
  busy = false;
}

function editedValues() {
  const value = (key) => (key === "tempo_bpm" ? form.elements[key].valueAsNumber : form.elements[key].value.trim());
  return Object.fromEntries([...edited].map((key) => [key, value(key)]).filter(([key, given]) => given || key === "name"));
}

export function drawStay(patient, everyone) {
  const { empty, stay, who } = patient;
  $("#stay").hidden = !(stay || empty) || patient.left;
  if (empty) $("#stay").open = true;
  write($("#stay summary"), empty ? "Admit someone to this bed" : "Name, settings and discharge");
  for (const key of FIELDS) {
    const value = String(patient[key] ?? "");
    if (!edited.has(key) && form.elements[key].value !== value) form.elements[key].value = value;
  }
  write($("#stay option[value='']"), empty ? "As for the ward" : "Own threshold");
  $("#stay option[value='']").hidden = Boolean(patient.sensitivity);
  $("#tempo").hidden = !patient.cued;
  const usable = ward.online && patient.changeable;
  for (const fieldset of $$("#stay fieldset")) fieldset.disabled = busy || !usable;
  write($("#save-stay"), empty ? "Admit" : "Save");
  $("#save-stay").disabled = !empty && !edited.size;
  form.onsubmit = (event) => {
    event.preventDefault();
    const settings = edited.has("sensitivity") || edited.has("tempo_bpm");
    const done = settings ? "Changed. New settings begin within seconds, or when a freeze in progress is over." : "Changed.";
    ask(patient, empty ? "admit" : "change", editedValues(), empty ? "" : done);
  };

  const beds = everyone.filter((other) => other.empty && other.gateway === patient.gateway);
  $("#leave").hidden = empty;
  $("#move-to").hidden = !beds.length || leaving;
  reconcile($("#move-to select"), beds, () => document.createElement("option"), (option, { id }) => write(option, id));
  $("#move").onclick = () => ask(patient, "move", { to: $("#move-to select").value }, "");
  write($("#discharge"), leaving ? "Cancel" : "Discharge");
  $("#discharge").onclick = () => (leaving = !leaving);
  $("#confirm-discharge").hidden = !leaving;
  $("#confirm-discharge").onclick = () => ask(patient, "discharge", {}, "");
  const warning = leaving && `This ends the monitoring of ${who}, and their phone's link.`;
  const renaming = !empty && edited.has("name") && "A new name keeps this person's doses, episodes and model. For another person, press Discharge first.";
  show($("#stay [role=status]"), warning || outcome || renaming || (!usable && "Changes need a running gateway."));
  shownStay = stay;
  show($("#show-phone"), patient.has_phone && `${$("#phone-link").hidden ? "Show" : "Hide"} the phone's link`);
  $("#show-phone").onclick = () => toggleLink(patient);
  show($("#stay-id"), stay && `This stay's ID is ${stay}.`);
}

form.oninput = (event) => {
  edited.add(/** @type {HTMLInputElement} */ (event.target).name);
  outcome = "";
};
