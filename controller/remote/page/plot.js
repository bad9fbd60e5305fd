// One chart: channels of one unit against time, or a stack of switches.

import { linearScale, logScale, rule, surface, timeTicks, write } from "./axes.js";
import { html, setAttribute, setText, svg } from "./dom.js";
import { capital, isSwitch, NONE, number, prettyUnit, quantity, toDisplay } from "./format.js";

// Each line has a marker as well as a colour.
const MARKERS = [
  "M0-3.6a3.6 3.6 0 1 0 .01 0z",
  "M-3.2-3.2h6.4v6.4h-6.4z",
  "M0-4.4l4.2 7.6h-8.4z",
  "M0-4.6l4.2 4.6-4.2 4.6-4.2-4.6z",
  "M0 4.4l4.2-7.6h-8.4z",
  "M-1.4-4.2h2.8v2.8h2.8v2.8h-2.8v2.8h-2.8v-2.8h-2.8v-2.8h2.8z",
];
const LANE = 1.25; // rem for each switch
const WIDE_RANGE = 25; // a cooldown or a pump-down, which only a logarithmic scale shows to the end

export class Plot {
  #box = { left: 0, width: 1 };

  constructor(rig, names, { tall, closeUp }) {
    Object.assign(this, { rig, closeUp });
    this.channel = rig.channels[names[0]];
    this.switches = isSwitch(this.channel);
    let drawn = 0;
    this.series = names.map((name) => {
      const style = name === "setpoint" ? { colour: "ink" } : { colour: `series-${drawn}`, marker: MARKERS[drawn++] };
      return { name, label: rig.channels[name].label, ...style, reading: html("b") };
    });
    this.title = html("h3");
    this.canvas = html("canvas", { role: "img" });
    if (this.switches) this.canvas.style.height = `${1.7 + LANE * names.length}rem`;
    const legend = this.series.map((line) => html("li", {}, swatch(line), html("span", {}, line.label), line.reading));
    this.node = html("div", { class: `plot ${this.switches ? "switches" : tall ? "tall" : ""}` }, html("div", { class: "legend" }, this.title, html("ul", { class: "perishable", hidden: closeUp }, legend)), this.canvas);
  }

  across(clientX) {
    return (clientX - this.canvas.getBoundingClientRect().left - this.#box.left) / this.#box.width;
  }

  draw(traces, view) {
    if (this.closeUp) this.node.hidden = !this.#band || !traces.runs("setpoint", view.start, view.end, 1).length;
    if (this.node.hidden) return;
    const paper = surface(this.canvas);
    const { pen, em } = paper;
    const box = (this.#box = { left: 46 * em, top: 6 * em, width: paper.width - 52 * em, height: paper.height - 26 * em });
    const lines = this.series.map((line) => ({ ...line, runs: traces.runs(line.name, view.start, view.end, box.width) }));
    pen.translate(box.left, box.top);
    drawGaps(paper, box, lines);
    drawTimeAxis(paper, box, view);
    if (this.switches) this.#drawSwitches(paper, box, lines);
    else this.#drawLines(paper, box, lines);
    drawMarks(paper, box, view);
    this.#describe(lines, view.cursor === null ? null : view.cursor * box.width);
  }

  get #band() {
    const { channel, band } = this.rig.procedure ?? {};
    return (this.series.some((line) => line.name === channel) && band) || 0;
  }

  #drawLines(paper, box, lines) {
    const { pen, colour } = paper;
    const { channel } = this;
    const band = this.#band;
    const around = ([low, high], spread) => [low - spread, high + spread];
    const latest = this.closeUp && lines[1].runs.at(-1)?.at(-1).high;
    const spans = latest ? [around([latest, latest], 2.5 * band)] : lines.filter((line) => line.runs.length).map((line) => around(extremes(line.runs), line.marker ? 0 : band));
    const ends = spans.flat().map((value) => toDisplay(channel, value));
    const [low, high] = [Math.min(...ends), Math.max(...ends)];
    const logarithmic = !channel.offset && ["temperature", "pressure"].includes(channel.dimension) && low > 0 && high / low > WIDE_RANGE * (channel.dimension === "pressure" ? 40 : 1);
    const unit = prettyUnit(channel.display_unit);
    setText(this.title, [this.closeUp ? `${channel.label} against its band` : capital(channel.dimension), unit, logarithmic && "log scale"].filter(Boolean).join(", "));
    if (!ends.length) return;
    const scale = (logarithmic ? logScale : linearScale)(low, high, Math.min(10, Math.max(4.5, box.height / 28 / paper.em)));
    for (const [value, label] of scale.ticks) {
      const at = box.height * (1 - scale.place(value));
      rule(pen, colour("grid"), 0, at, box.width, at);
      write(pen, colour("soft"), "right", label, -6, at);
    }
    const y = (value) => box.height * (1 - Math.max(-1, Math.min(2, scale.place(toDisplay(channel, value)))));
    clipped(pen, box, () => {
      for (const line of lines.filter((each) => !each.marker)) drawSetpoint(paper, line, band, y);
      // Backwards, so that the main channel lies on top.
      lines.filter((line) => line.marker).reverse().forEach((line, i) => drawLine(paper, line, i, y));
    });
  }

  #drawSwitches({ pen, colour }, box, lines) {
    setText(this.title, "Switches, filled when on");
    const lane = box.height / lines.length;
    lines.forEach((line, i) => {
      const [top, height] = [i * lane + 2, lane - 5];
      pen.fillStyle = colour(line.colour);
      stamp(pen, line.marker, -12, top + height / 2);
      clipped(pen, box, () => {
        for (const run of line.runs) {
          pen.fillRect(run[0].x, top + height - 1, run.at(-1).x - run[0].x, 1);
          // Paler where it was both on and off within one pixel.
          for (const [key, alpha] of [["high", 0.35], ["low", 0.6]]) {
            pen.globalAlpha = alpha;
            pen.beginPath();
            run.forEach((point, n) => point[key] && pen.rect(point.x, top, Math.max(1, (run[n + 1]?.x ?? 0) - point.x), height));
            pen.fill();
          }
          pen.globalAlpha = 1;
        }
      });
    });
  }

  /** The legend's numbers, and the chart in words for a screen reader. */
  #describe(lines, cursor) {
    const { channel, rig } = this;
    for (const { name, runs, reading } of lines) {
      if (cursor === null) setText(reading, rig.doubt(name) ?? number(channel, rig.value(name)));
      else setText(reading, readingAt(channel, runs, cursor));
    }
    const words = lines.map(({ label, runs }) => {
      const [range, gaps] = [extremes(runs), runs.length - 1];
      if (!range) return `${label}: no data`;
      return `${label}: ${range.map((value) => quantity(channel, value)).join(" to ")}${gaps ? `, with ${gaps} gap${gaps > 1 ? "s" : ""}` : ""}`;
    });
    setAttribute(this.canvas, "aria-label", words.join(". "));
  }
}

function swatch({ colour, marker }) {
  const node = svg("svg", { class: marker ? "swatch" : "swatch dashed", viewBox: "-11 -6 22 12", "aria-hidden": true }, svg("path", { d: "M-10 0h20" }), marker && svg("path", { d: marker, class: "solid" }));
  node.style.color = `var(--${colour})`;
  return node;
}

function extremes(runs) {
  const points = runs.flat();
  return points.length ? [Math.min(...points.map((point) => point.low)), Math.max(...points.map((point) => point.high))] : null;
}

function readingAt(channel, runs, x) {
  const run = runs.find((each) => each[0].x - 3 <= x && x <= each.at(-1).x + 3);
  if (!run) return NONE;
  const nearest = run.reduce((best, point) => (Math.abs(point.x - x) < Math.abs(best.x - x) ? point : best));
  return [...new Set([number(channel, nearest.low), number(channel, nearest.high)])].join(" to ");
}

function clipped(pen, box, draw) {
  pen.save();
  pen.beginPath();
  pen.rect(0, -box.top, box.width + 3, box.height + box.top);
  pen.clip();
  draw();
  pen.restore();
}

function stamp(pen, marker, x, y) {
  pen.translate(x, y);
  pen.fill(new Path2D(marker));
  pen.translate(-x, -y);
}

/** Traces along the highs and back along the lows, so that no extreme is lost. */
function envelope(pen, run, y, spread = 0) {
  pen.beginPath();
  pen.moveTo(run[0].x - 0.1, y(run[0].high + spread));
  for (const point of run) pen.lineTo(point.x, y(point.high + spread));
  for (const point of [...run].reverse()) pen.lineTo(point.x, y(point.low - spread));
  pen.closePath();
}

function drawLine({ pen, colour, em }, { runs, marker, colour: name }, place, y) {
  Object.assign(pen, { strokeStyle: colour(name), fillStyle: colour(name) });
  let next = (30 + 22 * place) * em;
  for (const run of runs) {
    envelope(pen, run, y);
    Object.assign(pen, { globalAlpha: 0.3, lineWidth: (run.length > 1 ? 1.4 : 3.5) * em });
    pen.fill();
    pen.globalAlpha = 1;
    pen.stroke();
    for (const { x, high } of run) {
      if (x < next) continue;
      stamp(pen, marker, x, y(high));
      next = x + 170 * em;
    }
  }
}

function drawSetpoint({ pen, colour }, { runs }, band, y) {
  Object.assign(pen, { strokeStyle: colour("ink"), fillStyle: colour("good"), lineWidth: 1 });
  for (const run of runs) {
    envelope(pen, run, y, band);
    pen.globalAlpha = 0.17;
    pen.fill();
    pen.globalAlpha = 0.8;
    pen.setLineDash([5, 5]);
    pen.beginPath();
    for (const point of run) pen.lineTo(point.x, y(point.high));
    pen.stroke();
    pen.setLineDash([]);
  }
  pen.globalAlpha = 1;
}

/** Shades the time for which none of the lines has anything. */
function drawGaps({ pen, colour, em }, box, lines) {
  const covered = lines.flatMap((line) => line.runs.map((run) => [run[0].x, run.at(-1).x])).sort((a, b) => a[0] - b[0]);
  let reached = 0;
  for (const [from, to] of [...covered, [box.width, box.width]]) {
    if (from - reached > 3) {
      pen.fillStyle = colour("well");
      pen.fillRect(reached, 0, from - reached, box.height);
      if (from - reached > 70 * em) write(pen, colour("soft"), "center", "no data", (reached + from) / 2, box.height / 2);
    }
    reached = Math.max(reached, to);
  }
}

function drawTimeAxis({ pen, colour, em }, box, { start, end }) {
  for (const [time, label] of timeTicks(start, end, box.width / 68 / em)) {
    const x = ((time - start) / (end - start)) * box.width;
    rule(pen, colour("grid"), x, 0, x, box.height + 3);
    if (x + pen.measureText(label).width / 2 < box.width + 5) write(pen, colour("soft"), "center", label, x, box.height + 12 * em);
  }
  rule(pen, colour("line"), 0, box.height, box.width, box.height);
}

function drawMarks({ pen, colour, em }, box, { start, end, trips, cursor, selection }) {
  let labelled = Infinity;
  for (const time of trips.filter((each) => each >= start && each <= end)) {
    const x = ((time - start) / (end - start)) * box.width;
    rule(pen, colour("trip"), x, 0, x, box.height);
    if (labelled - x > 30 * em && box.height > 50 * em) write(pen, colour("trip"), "right", "trip", (labelled = x) - 4, 6 * em);
  }
  if (selection) {
    Object.assign(pen, { fillStyle: colour("accent"), globalAlpha: 0.18 });
    pen.fillRect(selection[0] * box.width, 0, (selection[1] - selection[0]) * box.width, box.height);
    pen.globalAlpha = 1;
  }
  if (cursor !== null) rule(pen, colour("soft"), cursor * box.width, 0, cursor * box.width, box.height);
}
