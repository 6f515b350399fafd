// The A-scan: a trace, with its sound neighbour's behind it, and the gates.

import { isKnown, joined, number } from "../dom.js";
import { change, state, watch } from "../state.js";
import { Axis, clamp } from "./axis.js";
import { ticks } from "./frame.js";
import { GateBars } from "./gates.js";
import { INK, line, ORANGE, PURPLE, SKY, SOFT, write } from "./pen.js";
import { Plot } from "./plot.js";
import { decibels, depthMm, timeAndDepth, timeApart } from "./readings.js";

const FULL_SCALE = 100;

// The index of the first time that is not before `timeUs`.
function indexAt(times, timeUs) {
  let [low, high] = [0, times.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < timeUs) low = middle + 1;
    else high = middle;
  }
  return low;
}

export class AScan extends Plot {
  margins = { left: 46, right: 10, top: 18, bottom: 20 };
  #shown = null;
  #absence = "";

  // `onGates(gates, what)` is told of each gate that is drawn, dragged or deleted.
  constructor(section, timeAxis, onGates) {
    super(section, timeAxis, new Axis());
    this.gates = new GateBars(this, onGates);
    this.form = section.querySelector(".form");
    this.form.onchange = () => this.show(this.#shown, this.#absence);
    watch(["timeUs"], () => this.remark());
  }

  // `shown` has a `trace`, and may have a `neighbour`, a `model`, `depth_0_us` and `velocity_m_s`.
  // With `rails`, the scale is the digitiser's whole range.
  show(shown, absence) {
    [this.#shown, this.#absence] = [shown?.trace ? shown : null, absence];
    if (this.#shown) {
      const { trace, neighbour, rails } = shown;
      const heights = [trace, neighbour].flatMap((each) => (each ? this.#heightsOf(each) : []));
      const peak = heights.reduce((most, height) => Math.max(most, Math.abs(height)), 0.02);
      const top = 1.05 * FULL_SCALE * (rails ? 1 : peak);
      this.yAxis.cover([this.#isEnvelope ? 0 : -top, top]);
    }
    this.repaint();
  }

  get #isEnvelope() { return this.form.value === "envelope"; }

  #heightsOf({ envelope, signal }) { return this.#isEnvelope ? envelope : signal; }

  get absence() { return this.#shown ? "" : this.#absence; }

  get cursorPlace() { return state.timeUs == null ? null : [state.timeUs, this.heightAt(state.timeUs)]; }

  heightAt(timeUs, { time_us: times, envelope } = this.#shown.trace) {
    return FULL_SCALE * envelope[indexAt(times, timeUs)];
  }

  zoomFactors(factor) { return [factor, 1]; }

  zoom(factors, [timeUs]) {
    super.zoom(factors, [timeUs, 0]); // the base line stays where it is
  }

  paint(pen) {
    const { frame } = this;
    const { trace, neighbour, model, rails, label, unit = "µs" } = this.#shown;
    const curves = [
      neighbour && ["sound neighbour", neighbour.time_us, this.#heightsOf(neighbour), { colour: SKY, width: 2.2 }],
      [label ?? "this point", trace.time_us, this.#heightsOf(trace), { colour: INK, width: 1 }],
      model && this.form.value === "model" && ["model", model.time_us, model.modelled, { colour: ORANGE, width: 1.5 }],
    ].filter(Boolean);
    frame.drawAxes(pen, unit, "% of full scale");
    frame.clipped(pen, () => {
      for (const rail of rails ? [-FULL_SCALE, FULL_SCALE] : []) {
        line(pen, [[frame.left, frame.y(rail)], [frame.right, frame.y(rail)]], { colour: SOFT, dashes: [2, 4] });
      }
      for (const [, times, values, style] of curves) line(pen, this.#pixels(times, values), style);
    });
    this.#drawDepths(pen);
    frame.clipped(pen, () => this.#drawEchoNames(pen));
    if (curves.length > 1 || label) this.#drawKey(pen, curves);
  }

  mark(pen) {
    this.gates.draw(pen);
    if (state.timeUs != null) this.#drawCursor(pen, this.frame.x(state.timeUs), { dashes: [4, 4], width: 1 });
  }

  drawRuler(pen, ends) {
    for (const [x] of ends) this.#drawCursor(pen, x, { colour: ORANGE });
  }

  reading() {
    if (state.timeUs == null) return "";
    const { neighbour } = this.#shown;
    const height = this.heightAt(state.timeUs);
    const against = neighbour && decibels(this.heightAt(state.timeUs, neighbour), height);
    return joined([...timeAndDepth(state.timeUs, this.#shown), `${number(height, 3)}%`, against && `${against} vs neighbour`]);
  }

  measurement([fromUs], [toUs]) {
    return joined([...timeApart(fromUs, toUs, this.#shown), decibels(this.heightAt(fromUs), this.heightAt(toUs))]);
  }

  click(place) {
    this.gates.chooseAt(this.frame.pixel(place));
    change({ timeUs: place[0] });
  }

  grab(pixel) {
    return this.gates.grab(pixel) ?? { move: ([timeUs]) => change({ timeUs }) };
  }

  step([across, up], isLarge) {
    if (up) return this.#toNextEcho(up);
    const byUs = across * this.xAxis.length / (isLarge ? 20 : 200);
    this.#moveCursor(state.timeUs == null ? this.xAxis.shown[0] : state.timeUs + byUs);
  }

  key(key) {
    return this.gates.key(key);
  }

  #moveCursor(timeUs) {
    change({ timeUs: clamp(timeUs, ...this.xAxis.whole) });
    this.xAxis.reveal(state.timeUs);
  }

  #toNextEcho(direction) {
    const { echoes_us: echoes } = this.#shown.trace;
    const from = state.timeUs ?? -direction * Infinity;
    const next = direction > 0 ? echoes.find((us) => us > from) : echoes.findLast((us) => us < from);
    if (next != null) this.#moveCursor(next);
  }

  // Of the samples in one column of pixels, only the lowest and the highest can be seen.
  #pixels(times, values) {
    const { frame } = this;
    const [first, last] = frame.xRange.map((timeUs) => indexAt(times, timeUs));
    const stride = Math.max(Math.floor((last - first) / frame.width), 1);
    const pixels = [];
    for (let start = Math.max(first - 1, 0); start <= last; start += stride) {
      let [lowest, highest] = [start, start];
      for (let i = start; i < Math.min(start + stride, values.length); i++) {
        if (values[i] < values[lowest]) lowest = i;
        if (values[i] > values[highest]) highest = i;
      }
      for (const i of [Math.min(lowest, highest), Math.max(lowest, highest)]) {
        pixels.push(values[i] == null ? null : frame.pixel([times[i], FULL_SCALE * values[i]]));
      }
    }
    return pixels;
  }

  #drawCursor(pen, x, style) {
    line(pen, [[x, this.frame.top], [x, this.frame.bottom]], style);
  }

  #drawDepths(pen) {
    const { frame } = this;
    const { depth_0_us: surface, velocity_m_s: velocity } = this.#shown;
    if (!isKnown(surface) || !isKnown(velocity)) return;
    const mmPerUs = depthMm(1, velocity);
    const [from, to] = frame.xRange.map((timeUs) => (timeUs - surface) * mmPerUs);
    write(pen, "mm", frame.right + 8, frame.top - 9, { align: "right" });
    for (const depth of ticks(from, to, frame.width / 40).filter((mm) => mm >= 0)) {
      const x = Math.round(frame.x(surface + depth / mmPerUs));
      pen.fillRect(x, frame.top - 3, 1, 3);
      if (x < frame.right - 28) write(pen, depth, x, frame.top - 9, { align: "center" });
    }
  }

  // Where the analysis placed each echo, so that its numbers can be checked by eye.
  #drawEchoNames(pen) {
    const { surface_us: surface, inner_echo_depth_us: inner, round_trip_us: wall } = this.#shown;
    if (!isKnown(surface)) return;
    const y = this.frame.bottom - 1;
    const isWallInner = isKnown(inner) && Math.abs(wall - inner) < 0.05 * wall; // as where the wall is thinned
    for (const [name, afterUs, colour, side] of [["back wall", isWallInner ? null : wall, SOFT, 1], ["inner echo", inner, PURPLE, -1]]) {
      if (!isKnown(afterUs)) continue;
      const x = this.frame.x(surface + afterUs);
      line(pen, [[x - 4, y], [x, y - 8], [x + 4, y]], { colour, closed: true, fill: colour });
      write(pen, name, x + 7 * side, y - 6, { colour, halo: true, align: side > 0 ? "left" : "right" });
    }
  }

  #drawKey(pen, curves) {
    curves.toReversed().forEach(([name, , , style], i) => {
      const [x, y] = [this.frame.right - 6, this.frame.top + 10 + 14 * i];
      line(pen, [[x - 16, y], [x, y]], style);
      write(pen, name, x - 21, y, { halo: true, align: "right" });
    });
  }
}
