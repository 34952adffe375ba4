// What the page says, and which controls it shows.

export const $ = (id) => /** @type {any} */ (document.getElementById(id));

const PROBLEMS = {
  offline: "There is no connection to the computer. Check the Wi-Fi, and that fogwatch is running.",
  hidden: "The screen was locked, or this page was not in front.",
  denied: "Motion access was refused. Allow it in the browser's settings. On an iPhone, close Safari and open the link again.",
  gaps: "The motion readings keep breaking off. Close other apps, and move closer to the Wi-Fi.",
  no_motion: "This browser gives no motion readings. Use a phone, and allow motion sensors for this site.",
};

/** [tone, heading, sentence] */
function words({ wearer, running, problem, answer, overdue }) {
  if (problem) return ["problem", "Not watching", PROBLEMS[problem] ?? problem];
  if (!wearer) return ["plain", "Connecting", ""];
  if (!running) return ["plain", "Ready", "Tap Start, then wear the phone with its screen on."];
  if (answer?.cue) return ["beat", "Freeze", "Step with the beat."];
  if (answer?.state === "freezing") return ["beat", "Freeze", "Take your time."];
  if (answer?.state === "moving") return ["calm", "Watching", "You are moving."];
  if (answer?.state === "still") return ["calm", "Watching", "You are still."];
  if (answer?.alarms.length) return ["problem", "Not watching", answer.alarms[0]];
  if (overdue) return ["problem", "Not watching", PROBLEMS.gaps];
  return ["plain", "Getting ready", "Watching begins in a few seconds."];
}

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text; // or a screen reader says it again
}

/** Returns the tone: "plain", "calm", "beat" or "problem". */
export function show(page, notes) {
  const [tone, heading, sentence] = words(page);
  document.body.dataset.tone = tone;
  document.documentElement.classList.toggle("running", page.running);
  document.documentElement.classList.toggle("locked", page.locked);
  setText($("patient"), page.wearer?.name ?? "");
  setText($("state"), heading);
  setText($("detail"), sentence);
  setText($("toggle"), page.running ? "Stop" : "Start");
  $("controls").hidden = page.locked || !page.wearer;
  $("lock").hidden = !page.locked;
  $("placements").disabled = page.running || Boolean(page.wearer?.placement);

  if (page.hiddenAt && !page.problem) notes = [...notes, `Paused at ${page.hiddenAt}. ${PROBLEMS.hidden}`];
  notes = [...(page.answer?.alarms ?? []).filter((alarm) => alarm !== sentence), ...notes];
  if ($("notes").textContent !== notes.join("")) {
    $("notes").replaceChildren(...notes.map((note) => Object.assign(document.createElement("li"), { textContent: note })));
  }
  return tone;
}
