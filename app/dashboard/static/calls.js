// Who needs attention, in a header of fixed height: as many as fit are named, and all are counted.

import { $, fromTemplate, reconcile, setIcon, show, write } from "./dom.js";
import { outcomeUnknown, stillStanding, ward, writeName } from "./ward.js";

const CHIP_REM = { narrow: 8.5, wide: 13 };
const MORE_REM = 5;

/** From the most urgent, each with its words in the count. */
const KINDS = {
  fall: (n) => `${n} may have fallen`,
  freezing: (n) => `${n} ${n > 1 ? "need" : "needs"} help`,
  down: (n) => `${n} not up after a fall`,
  standing: (n) => `${n} ${n > 1 ? "have" : "has"} not walked on`,
  seen: (n) => `${n} acknowledged`,
  fell: (n) => `${n} all right after a fall`,
  technical: (n) => `${n} technical alarm${n > 1 ? "s" : ""}`,
  unknown: (n) => `${n} not monitored`,
  missed: (n) => `${n} froze earlier`,
};

const ICONS = { missed: "freezing", standing: "freezing", down: "fall", fell: "fall" };

/** These calls flash and sound. */
export const isUrgent = (call) => ["fall", "freezing"].includes(call?.kind);

export const linkTo = (patient) => `#patient=${encodeURIComponent(patient)}`;

/** The patient's most urgent call, or nothing. */
export function callOf({ id, label, place, who, state, freeze, down, unseenFall, missed, alarms, detecting, watched }) {
  const call = (kind, text, episode) => ({ id, kind, text, label, place, who, at: episode?.heard_at ?? 0 });
  const unknown = missed.findLast(outcomeUnknown);
  if (unseenFall && !unseenFall.fall.all_right) return call("fall", unseenFall.fall.status === "still_down" ? "Fall: still down" : "Fall", unseenFall);
  if (freeze && !freeze.seen) return call("freezing", "Freezing", freeze);
  // Over a broker, the state can come before the episode that there is to acknowledge.
  if (!freeze && state === "freezing") return { ...call("freezing", "Freezing"), at: Number.MAX_VALUE };
  if (unknown) return call("freezing", "Outcome unknown", unknown);
  if (down) return call("down", "Fall acknowledged", down);
  // It goes on sounding only if nobody has answered the freeze itself.
  const standing = missed.findLast(stillStanding);
  if (standing) return call(standing.acknowledged ? "standing" : "freezing", "Has not walked on", standing);
  if (freeze && freeze.verdict !== "false") return call("seen", "Freeze acknowledged", freeze);
  if (unseenFall) return call("fell", "Fall: all right", unseenFall);
  if (alarms.length) return call("technical", "Technical alarm");
  if (ward.online && state === "unknown" && detecting && watched) return call("unknown", "Not monitored");
  return missed.length ? call("missed", "Froze earlier", missed.at(-1)) : null;
}

function update(element, { id, kind, text, label, place, who }) {
  element.href = linkTo(id);
  element.dataset.kind = kind;
  element.dataset.aim = "call";
  element.title = who;
  setIcon(element, ICONS[kind] ?? kind);
  write($("strong", element), text);
  writeName($("span", element), label);
  writeName($("b", element), place);
}

function chipsThatFit(count) {
  const widthRem = $("#calls").clientWidth / parseFloat(getComputedStyle(document.documentElement).fontSize);
  const chipRem = widthRem < 30 ? CHIP_REM.narrow : CHIP_REM.wide;
  return count * chipRem <= widthRem ? count : Math.max(1, Math.floor((widthRem - MORE_REM) / chipRem));
}

/** Returns the calls, the most urgent and then the newest first. `alarmCount` is the banner's. */
export function drawCalls(patients, alarmCount, remark) {
  const kinds = Object.keys(KINDS);
  const calls = patients.map(callOf).filter(Boolean);
  calls.sort((a, b) => kinds.indexOf(a.kind) - kinds.indexOf(b.kind) || b.at - a.at);
  const present = calls.filter((call) => call.kind !== "missed");
  const shown = chipsThatFit(present.length);
  const rest = present.slice(shown);
  const urgent = rest.filter(isUrgent).length;
  reconcile($("#chips"), present.slice(0, shown), () => fromTemplate("call"), update);
  $("#chips").dataset.empty = !ward.online ? "No connection" : !patients.some((each) => each.watched) ? "Nobody is monitored" : calls.length || alarmCount ? "No freeze now" : "No alerts";
  show($("#more"), urgent ? `+${urgent} ${urgent > 1 ? "need" : "needs"} help` : rest.length && `+${rest.length} more`);
  $("#more").classList.toggle("urgent", urgent > 0);
  reconcile($("#everyone"), calls, () => fromTemplate("call"), update);

  const counts = kinds.map((kind) => [kind, kind === "technical" ? alarmCount : calls.filter((call) => call.kind === kind).length]).filter(([, n]) => n);
  const admitted = patients.filter(({ empty, left }) => !empty && !left).length;
  const words = counts.length ? counts.map(([kind, n]) => KINDS[kind](n)) : ward.online ? [`${admitted} patient${admitted === 1 ? "" : "s"}`] : [];
  write($("#counts"), [...words, remark].filter(Boolean).join(" · "));
  $("#counts").disabled = !calls.length;
  if (!calls.length) $("#everyone").togglePopover(false);
  return calls;
}
