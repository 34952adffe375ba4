import { $, write } from "./dom.js";

const GAP_S = 0.25;
const SCORE_GAP_S = 0.5;
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

let trace = null;
let episodes = [];
let plots = null;
let nowT = 0;

/** What the server need not send again. */
export const held = () => (trace ? { run: trace.run, after_t: trace.signal[0].at(-1) ?? -1 } : {});

export function forget() {
  trace = null;
}

export function extend(news) {
  if (news && trace?.run === news.run) {
    const joined = trace.signal.map((column, i) => column.concat(news.signal[i]));
    const oldest = joined[0].findIndex((t) => t >= joined[0].at(-1) - news.span_s);
    news.signal = joined.map((column) => column.slice(oldest));
  }
  trace = news;
}

/** Seconds before now, with a null in each gap: a line across it would show a signal that never was. */
function broken([times, ...columns], gapS) {
  const rows = [[], ...columns.map(() => [])];
  times.forEach((t, i) => {
    if (i && t - times[i - 1] > gapS) rows.forEach((row, k) => row.push(k ? null : (t + times[i - 1]) / 2 - nowT));
    rows.forEach((row, k) => row.push(k ? columns[k - 1][i] : t - nowT));
  });
  return rows;
}

function shadeEpisodes(plot) {
  const { ctx, bbox } = plot;
  const x = (t) => Math.max(bbox.left, plot.valToPos(Math.min(t - nowT, 0), "x", true));
  ctx.fillStyle = colour("shade");
  for (const { t, duration_s, run } of episodes) {
    if (run === trace.run) ctx.fillRect(x(t), bbox.top, x(duration_s === null ? nowT : t + duration_s) - x(t), bbox.height);
  }
}

function drawThreshold(plot) {
  const { ctx, bbox } = plot;
  const y = plot.valToPos(trace.threshold, "y", true);
  ctx.save();
  ctx.strokeStyle = colour("freeze-text");
  ctx.lineWidth = 1.5 * devicePixelRatio;
  ctx.setLineDash([6 * devicePixelRatio, 5 * devicePixelRatio]);
  ctx.stroke(new Path2D(`M${bbox.left} ${y}h${bbox.width}`));
  ctx.restore();
}

function plot(element, lines, range, draw, yAxis = {}) {
  const axis = { stroke: colour("quiet"), grid: { stroke: colour("line"), width: 1 }, ticks: { show: false }, font: "13px system-ui, sans-serif" };
  const ago = (_, ticks) => ticks.map((t) => (t ? `−${-t} s` : "now"));
  const options = {
    width: 0,
    height: 0,
    padding: [8, 16, 0, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: { x: { time: false, range: () => [-trace.span_s, 0] }, y: { range } },
    axes: [{ ...axis, size: 26, incrs: [5, 10, 15], values: ago }, { ...axis, size: 44, ...yAxis }],
    series: [{}, ...lines.map(([name, width]) => ({ stroke: colour(name), width, points: { show: false } }))],
    hooks: { drawAxes: [shadeEpisodes], draw },
  };
  return new uPlot(options, [[], ...lines.map(() => [])], element);
}

/** `ageS` keeps the plots scrolling when samples stop, so that old signal never sits at "now". */
export function drawPlots(shownEpisodes, ageS) {
  $("#plots").hidden = !trace;
  $("#no-signal").hidden = Boolean(trace);
  if (!trace) return;
  episodes = shownEpisodes;
  nowT = (trace.signal[0].at(-1) ?? 0) + (ageS > GAP_S ? ageS : 0);
  write($("#placement"), trace.placement ? ` · ${trace.placement}` : "");
  write($("#detector"), ` · ${trace.detector ?? "no detector"}`);
  write($("#threshold"), trace.threshold === null ? "" : `threshold ${Number(trace.threshold.toPrecision(3))}`);
  // The freeze index has no ceiling, and its peaks would press the threshold to the floor.
  const ceiling = () => (trace.threshold < 1 && !trace.scores[1].some((score) => score > 1) ? 1 : 4 * trace.threshold);
  plots ??= [
    plot($("#signal"), [["x", 1.2], ["y", 1.2], ["z", 1.2]], (_, low, high) => [Math.floor(low ?? -1), Math.floor(high ?? 1) + 1], []),
    plot($("#score"), [["text", 2]], () => [0, 1.04 * ceiling()], [(each) => trace.threshold && drawThreshold(each)], {
      splits: () => [0, ceiling() / 2, ceiling()],
      values: (_, ticks) => ticks.map((tick, i) => `${i === 2 && tick !== 1 ? "≥" : ""}${Number(tick.toPrecision(2))}`),
    }),
  ];
  const top = ceiling();
  const scores = [trace.scores[0], trace.scores[1].map((score) => score && Math.min(score, top))];
  [broken(trace.signal, GAP_S), broken(scores, SCORE_GAP_S)].forEach((data, i) => {
    const { clientWidth: width, clientHeight: height } = plots[i].root.parentElement;
    plots[i].batch(() => {
      if (width !== plots[i].width || height !== plots[i].height) plots[i].setSize({ width, height });
      plots[i].setData(data);
    });
  });
}
