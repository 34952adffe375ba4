import { fetchState, setToken, STALE_MS } from "./api.js";
import { $, show, write } from "./dom.js";
import { drawPatient } from "./patient.js";
import * as plots from "./plots.js";
import * as sound from "./sound.js";
import { callsForHelp, cueOf, drawTiles, loudAlarms, silence } from "./tiles.js";

const RETRY_MS = 500;
const byId = new Intl.Collator(undefined, { numeric: true });

const ward = { online: false, heardAt: 0, tiles: new Map(), sorted: [], alarms: [], episodes: null };
let selected = "";
let outage = "";

function select() {
  const asked = new URLSearchParams(location.hash.slice(1)).get("patient");
  const patient = ward.tiles.has(asked) ? asked : ward.tiles.size === 1 ? ward.sorted[0].id : "";
  if (patient === selected) return;
  selected = patient;
  ward.episodes = null;
  $("#metronome").checked = false; // one person's cue must never follow the page to another
  plots.forget();
}

function take({ tiles, trace = null, episodes, ...rest }, patient) {
  const count = ward.tiles.size;
  for (const id of ward.tiles.keys()) if (!Object.hasOwn(rest.ages_s, id)) ward.tiles.delete(id);
  for (const tile of tiles) ward.tiles.set(tile.id, tile);
  if (tiles.length || ward.tiles.size !== count) ward.sorted = [...ward.tiles.values()].sort((a, b) => byId.compare(a.id, b.id));
  if (ward.online || !rest.closed) outage = `outage ${rest.now_s}`;
  Object.assign(ward, rest, { online: !rest.closed, heardAt: Date.now() });
  if (patient === selected) {
    ward.episodes = episodes ?? ward.episodes;
    plots.extend(trace);
  }
  select();
}

/** The technical alarms that belong to no tile. The end of a replay is no alarm. */
function generalAlarms() {
  if (ward.online) return ward.alarms;
  return ward.heardAt && (ward.live || !ward.closed) ? [{ id: outage }] : [];
}

function drawBanners() {
  $("#offline").hidden = ward.online;
  if (!ward.online && ward.heardAt) {
    const ended = ward.live ? "fogwatch has stopped." : "The replay has ended.";
    write($("#offline strong"), ward.closed ? ended : "Connection lost.");
    write($("#offline span"), `Nothing has been known since ${new Date(ward.heardAt).toLocaleTimeString()}.`);
  }
  const general = ward.online && ward.alarms.map((alarm) => alarm.message).join(" ");
  show($("#general span"), general, $("#general"));
  for (const button of document.querySelectorAll(".banner .silence")) button.hidden = !loudAlarms(generalAlarms()).length;
  show($("#origin"), ward.simulated ? "Simulated signals" : ward.live === false && "Replay of a recording");
  write($("#sound"), sound.audible() ? "Sound is on" : "Turn sound on");
  $("#sound").className = sound.audible() ? "" : "off";
  $("#empty").hidden = !ward.online || ward.tiles.size > 0;
}

function makeSounds() {
  const cued = $("#metronome").checked ? ward.tiles.get(selected) : null;
  const cue = cued && cueOf(cued, ward);
  sound.metronome(cue, cue?.ends_s - ward.now_s);
  const tiles = ward.online ? ward.sorted : [];
  const technical = loudAlarms([...generalAlarms(), ...tiles.flatMap((tile) => tile.alarms)]).length;
  // The alarm would drown the beat that the same person is trying to step to.
  const freeze = tiles.some((tile) => callsForHelp(tile) && !(cue && tile === cued));
  sound.alarm(freeze ? "freeze" : technical ? "technical" : null);
}

function draw() {
  if (Date.now() - ward.heardAt > STALE_MS) ward.online = false;
  document.body.classList.toggle("offline", !ward.online);
  drawBanners();
  makeSounds();
  const calls = drawTiles(ward, selected);
  const title = [...(ward.online ? calls.slice(0, 1) : ["No connection"]), "fogwatch"].join(" · ");
  if (document.title !== title) document.title = title;
  drawPatient(ward.tiles.get(selected), ward);
}

async function follow() {
  for (;;) {
    const patient = selected;
    const since = (!patient || ward.episodes) && ward.online ? ward.revision : 0;
    try {
      take(await fetchState({ ward: ward.ward ?? "", since, patient, ...plots.held() }), patient);
      $("#login").hidden = true;
      draw();
    } catch (error) {
      ward.online = false;
      if (error.status === 401) {
        $("#login").hidden = false;
        write($("#login [role=status]"), error.tried ? "That token is wrong." : "");
      }
      setTimeout(draw); // outside this loop, which nothing may end
      await new Promise((resume) => setTimeout(resume, RETRY_MS));
    }
  }
}

function readAddress() {
  if (location.hash.startsWith("#token=")) {
    // A token may hold + and &, which a query would take for a space and a separator.
    setToken(new URLSearchParams(location.hash.slice(1).replace(/[+&]/g, encodeURIComponent)).get("token"));
    history.replaceState(null, "", location.pathname);
  }
  select();
  draw();
}

const stayAwake = () => navigator.wakeLock?.request().catch(() => {});

$("#sound").onclick = () => sound.setAudible(!sound.audible());
$("#metronome").onchange = (event) => event.target.checked && sound.setAudible(true);
$("#failure button").onclick = () => ($("#failure").hidden = true);
$("#login").onsubmit = (event) => {
  event.preventDefault();
  setToken(event.target.elements.token.value);
  event.target.reset();
};
for (const button of document.querySelectorAll(".banner .silence")) button.onclick = () => silence(loudAlarms(generalAlarms()));
addEventListener("hashchange", () => {
  readAddress();
  scrollTo(0, 0);
});
document.addEventListener("visibilitychange", () => {
  draw();
  stayAwake();
});
setInterval(draw, 500);
readAddress();
stayAwake();
follow();
