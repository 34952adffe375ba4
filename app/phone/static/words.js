// What the page says. It is read by the wearer, so it names no setting and no command.

import { audible } from "./beat.js";
import { nowS, timeOfDay } from "./clock.js";
import { beat, isDisputed } from "./cueing.js";
import { own } from "./detector.js";
import { answerIsWaiting, awaitsSlide, fall } from "./fall.js";
import { link } from "./gateway.js";
import { journalFailed } from "./journal.js";
import { screenMaySleep } from "./screen.js";
import { site } from "./site.js";
import { beatIsPaused, forgetful, memory, placement, wearer } from "./wearer.js";

const PAUSE_SHOWN_S = 60;

const ALONE = "The phone is watching by itself. Nobody else is being told.";

const PROBLEMS = {
  offline: "There is no connection to the computer. Check the Wi-Fi, and that fogwatch is running.",
  hidden: "The screen was locked, or this page was not in front.",
  denied: "Motion access was refused. Allow it in the browser's settings. On an iPhone, close Safari and open the link again.",
  gaps: "The motion readings keep breaking off, or make no sense. Close other apps, or restart the phone.",
  no_motion: "This browser gives no motion readings. Use a phone, and allow motion sensors for this site.",
  unfit: "This page's detector does not work at this placement, or on this phone.",
  wrist: "Freezes cannot be seen at the wrist.",
};

/** The gateway's alarms that concern the wearer. The others are for whoever runs it. */
const ALARMS = {
  flat: "The phone's motion sensor is stuck. Restart the phone.",
  implausible: "The phone's motion readings make no sense. Restart the phone.",
  saturated: "The phone is being shaken hard. Fasten it firmly.",
  detector: "fogwatch has a fault. Ask someone to look at the computer.",
  low_battery: "The battery is low. Charge the phone.",
};

const alarmsOf = (answer) => (answer?.alarms ?? []).map((alarm) => ALARMS[alarm]).filter(Boolean);

function problemOf({ status, answer, overdue }) {
  if (status !== "sensing") return PROBLEMS[status];
  if (link.failed) return link.refusal?.text ?? PROBLEMS.offline;
  if (placement() === "wrist") return PROBLEMS.wrist;
  if (site && own.unfit) return PROBLEMS.unfit;
  return alarmsOf(answer).find((alarm) => alarm !== ALARMS.low_battery) ?? (overdue && PROBLEMS.gaps);
}

function afterFall({ answer, locked }) {
  if (awaitsSlide() && locked) return "Slide the arrow to confirm.";
  if (fall.told) return "A message has been sent to your carer.";
  return answer ? "You may have fallen." : "There is no connection. Call for help if you need it.";
}

/** [tone, heading, sentence]. The tone is "plain", "calm", "beat", "problem" or "fall". */
export function headline(page) {
  if (fall) return ["fall", "Are you all right?", afterFall(page)];
  if (link.refusal?.final) return ["problem", "Not watching", link.refusal.text];
  if (!wearer) return link.failed ? ["problem", "Not watching", link.refusal?.text ?? PROBLEMS.offline] : ["plain", "Connecting", ""];
  if (page.stopping && !page.running) return ["plain", "Stopped", "You are not being watched."];
  if (!page.running) return ["plain", "Ready", "Tap Start, then wear the phone with its screen on."];
  const freezing = page.state === "freezing" && !isDisputed();
  if (beat && beat.by !== "test") return ["beat", freezing ? "Freeze" : "Beat", "Step with the beat."];
  if (freezing) return ["beat", "Freeze", "Take your time."];
  if (page.state === "freezing") return ["calm", "Watching", "You said that this is not a freeze."];
  if (page.state !== "unknown") return ["calm", "Watching", page.alone || site ? ALONE : `You are ${page.state}.`];
  const problem = problemOf(page);
  return problem ? ["problem", "Not watching", problem] : ["plain", "Getting ready", "Watching begins in a few seconds."];
}

/** The lesser news, the most important first. */
export function remarks({ running, alone, answer, status, hidden_s, shown_s, online_only }) {
  const unread = hidden_s && status === "sensing" && nowS() - shown_s < PAUSE_SHOWN_S; // nobody could read it while it lasted
  return [
    answerIsWaiting() && link.failed && "Your answer has not been sent yet.",
    wearer && beatIsPaused() && `The beat is paused until ${timeOfDay(memory.paused_until_s)}.`,
    running && !audible() && "The sound is off. Tap the screen to turn it on.",
    screenMaySleep() && "The screen may go off, and then watching stops. Turn off battery saving, or set auto-lock to Never.",
    alone && ALONE,
    alone && link.failed && "The computer is out of reach. It gets the recording when you are back.",
    wearer && !running && link.failed && !link.refusal && "The computer is out of reach. To send it a recording, open this page when you are back.",
    !site && own.unfit && placement() !== "wrist" && "This phone cannot watch by itself. Stay in reach of the computer.",
    online_only && !running && "This page is not stored on the phone yet, so it will not open without the internet.",
    (journalFailed() || forgetful) && "The phone cannot store the recording. Free some space on it.",
    wearer && !running && placement() === "wrist" && PROBLEMS.wrist,
    link.delivering && "What the phone kept is being sent to the computer.",
    unread && `Paused at ${timeOfDay(hidden_s)}. ${PROBLEMS.hidden}`,
    ...alarmsOf(answer),
  ].filter(Boolean);
}

export function lastDose() {
  const { at_s, stored } = memory.dose ?? {};
  if (!at_s) return "";
  const day = new Date(1000 * at_s).toDateString() === new Date().toDateString() ? "" : `${new Date(1000 * at_s).toLocaleDateString()}, `;
  const waiting = !site ? "Waiting to be sent." : forgetful ? "Not saved." : "Saved on this phone.";
  const fate = stored === undefined ? waiting : stored ? "Saved." : "Not saved: the computer is not recording.";
  return `Last dose: ${day}${timeOfDay(at_s)}. ${fate}`;
}
