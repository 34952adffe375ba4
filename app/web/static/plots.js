// Acceleration above the freeze score, on one time axis.

import { $, show, write } from "./dom.js";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

/** With a null in each gap: a line across it would show a signal that never was. */
function broken(table, gapS) {
  const [times, ...columns] = table;
  const rows = [[], ...columns.map(() => [])];
  times.forEach((t, i) => {
    if (i && t - times[i - 1] > gapS) for (const [k, row] of rows.entries()) row.push(k ? null : (t + times[i - 1]) / 2);
    for (const [k, row] of rows.entries()) row.push(table[k][i]);
  });
  return rows;
}

/** Draws into `#signal` and `#score`, and fills in their headings. `timeAxis` holds uPlot's axis options. */
export class Plots {
  #timeAxis;
  #plots = null;
  #shown = null;

  constructor(timeAxis) {
    this.#timeAxis = timeAxis;
  }

  /**
   * `signal` is [times, x, y, z] and `scores` is [times, scores]. `range` is [from, to], and each of `shades`
   * is [from, to, colour's name, share of the height]. `stepS` is how far apart thinning has put the points.
   */
  draw(shown) {
    this.#shown = shown;
    const { signal, scores, threshold, placement, detector, stepS = 0 } = shown;
    write($("#placement"), placement ? ` · ${placement}` : "");
    write($("#detector"), ` · ${detector ?? "no detector"}`);
    show($("#threshold"), threshold !== null && `threshold ${Number(threshold.toPrecision(3))}`);
    this.#plots ??= this.#create();
    const top = this.#ceiling();
    const capped = [scores[0], scores[1].map((score) => score && Math.min(score, top))];
    [broken(signal, 0.25 + stepS), broken(capped, 0.5 + stepS)].forEach((data, i) => {
      const plot = this.#plots[i];
      const { clientWidth: width, clientHeight: height } = plot.root.parentElement;
      plot.batch(() => {
        if (width !== plot.width || height !== plot.height) plot.setSize({ width, height });
        plot.setData(data);
      });
    });
  }

  clear() {
    for (const plot of this.#plots ?? []) plot.destroy();
    this.#plots = this.#shown = null;
  }

  /** The time under a pointer, and how many seconds one pixel is. */
  at(clientX) {
    const { left, width } = this.#plots[0].over.getBoundingClientRect();
    const [from, to] = this.#shown.range;
    return { t: from + ((clientX - left) / width) * (to - from), pixelS: (to - from) / width };
  }

  /** The freeze index has no ceiling, and its peaks would press the threshold to the floor. */
  #ceiling() {
    const { threshold, scores } = this.#shown;
    return threshold < 1 && !scores[1].some((score) => score > 1) ? 1 : 4 * threshold;
  }

  #create() {
    const whole = (_, low, high) => [Math.floor(low ?? -1), Math.floor(high ?? 1) + 1];
    return [
      this.#plot($("#signal"), [["x", 1.2], ["y", 1.2], ["z", 1.2]], whole, []),
      this.#plot($("#score"), [["text", 2]], () => [0, 1.04 * this.#ceiling()], [(plot) => this.#drawThreshold(plot)], {
        splits: () => [0, this.#ceiling() / 2, this.#ceiling()],
        values: (_, ticks) => ticks.map((tick, i) => `${i === 2 && tick !== 1 ? "≥" : ""}${Number(tick.toPrecision(2))}`),
      }),
    ];
  }

  #plot(element, lines, range, draw, yAxis = {}) {
    const axis = { stroke: colour("quiet"), grid: { stroke: colour("line"), width: 1 }, ticks: { show: false }, font: "13px system-ui, sans-serif" };
    /** @type {import("uplot").Options} */
    const options = {
      width: 0,
      height: 0,
      padding: [8, 20, 0, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: { x: { time: false, range: () => this.#shown.range }, y: { range } },
      axes: [{ ...axis, size: 26, ...this.#timeAxis }, { ...axis, size: 44, ...yAxis }],
      series: [{}, ...lines.map(([name, width]) => ({ stroke: colour(name), width, points: { show: false } }))],
      hooks: { drawAxes: [(plot) => this.#shade(plot)], draw },
    };
    return new uPlot(options, [[], ...lines.map(() => [])], element);
  }

  #shade(plot) {
    const { ctx, bbox } = plot;
    const [first, last] = this.#shown.range;
    const x = (t) => plot.valToPos(Math.min(Math.max(t, first), last), "x", true);
    ctx.save();
    for (const [from, to, name, share = 1] of this.#shown.shades) {
      if (to < first || from > last) continue;
      ctx.fillStyle = colour(name);
      ctx.fillRect(x(from), bbox.top, from === to ? 2 * devicePixelRatio : x(to) - x(from), share * bbox.height); // a moment is a line
    }
    ctx.restore();
  }

  #drawThreshold(plot) {
    if (!this.#shown.threshold) return;
    const { ctx, bbox } = plot;
    const y = plot.valToPos(this.#shown.threshold, "y", true);
    ctx.save();
    ctx.strokeStyle = colour("freeze-text");
    ctx.lineWidth = 1.5 * devicePixelRatio;
    ctx.setLineDash([6 * devicePixelRatio, 5 * devicePixelRatio]);
    ctx.stroke(new Path2D(`M${bbox.left} ${y}h${bbox.width}`));
    ctx.restore();
  }
}
