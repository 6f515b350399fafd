// A B-scan: the echoes along the line through the cursor, with time downwards.

import { isKnown, joined } from "../dom.js";
import { ask, coalesced } from "../server.js";
import { change, state, watch } from "../state.js";
import { axes, clamp } from "./axis.js";
import { evenMarks, Frame } from "./frame.js";
import { LimitFields } from "./limits.js";
import { PALETTES, pixelOf, shadeOf } from "./palettes.js";
import { GROUND, line } from "./pen.js";
import { Plot } from "./plot.js";
import { decibels, depthAt, timeAndDepth, timeApart } from "./readings.js";

const MOST_TRACES = 2000;
const MOST_SAMPLES = 20_000_000;
const REST_MS = 100;
const SHOWN_DB = 36;
const NO_TRACE = pixelOf(GROUND);

export class BScan extends Plot {
  margins = { left: 46, right: 44, top: 8, bottom: 20 };
  #slice = null; // { rows, span_us, bins, decibels }: a column of `bins` levels for each row
  #asked = "";
  #peakDb = -Infinity; // of all that was seen of this scan, so that the colours hold still

  constructor(section, along) {
    super(section, axes[along], axes.time);
    Object.assign(this, { along, index: along === "x" ? 0 : 1 });
    this.limits = new LimitFields(section, () => this.repaint());
    const fetch = coalesced(() => this.#fetch());
    // While the view moves, the echoes that are here are stretched.
    let timer = 0;
    const fetchAtRest = () => { clearTimeout(timer); timer = setTimeout(fetch, REST_MS); };
    for (const axis of [this.xAxis, this.yAxis]) axis.onChange(fetchAtRest);
    new ResizeObserver(fetchAtRest).observe(this.picture);
    watch(["cursor", "scan"], fetch);
    watch(["cursor", "timeUs"], () => this.remark());
    watch(["palette", "point"], () => this.repaint());
  }

  forget() {
    [this.#slice, this.#asked, this.#peakDb] = [null, "", -Infinity];
    this.limits.forget();
    this.repaint();
  }

  get absence() { return this.#slice && state.cursor != null ? "" : "Choose a point on the map."; }

  get cursorPlace() { return [state.scan.points.place(state.cursor)[this.index], state.timeUs ?? axes.time.shown[0]]; }

  ranges() { return [this.xAxis.shown, axes.time.shown.toReversed()]; }

  // The map keeps its shape, so its other axis zooms as well.
  zoom(factors, place) {
    super.zoom(factors, place);
    axes[this.along === "x" ? "y" : "x"].zoom(factors[0], state.scan.points.place(state.cursor)[1 - this.index]);
  }

  paint(pen) {
    const top = Math.ceil(Math.max(this.#peakDb, -80));
    const limits = this.limits.of("dB", [top - SHOWN_DB, top]);
    const shades = PALETTES[state.palette];
    this.frame.image(pen, (pixels) => this.#paintEchoes(pixels, limits, shades));
    this.#drawAxes(pen);
    this.frame.drawColourBar(pen, shades, evenMarks(limits, this.frame.height / 24));
  }

  mark(pen) {
    const { left, right, top, bottom } = this.frame;
    const [x, y] = this.frame.pixel(this.cursorPlace);
    const arms = [[x, top], [x, bottom], ...(state.timeUs == null ? [] : [null, [left, y], [right, y]])];
    line(pen, arms, { colour: "#ffffffb0", width: 1 });
    line(pen, arms, { width: 1, dashes: [4, 4] });
  }

  reading() {
    const cut = `${this.along === "x" ? "y" : "x"} = ${state.scan.points.place(state.cursor)[1 - this.index]} mm`;
    if (state.timeUs == null) return cut;
    const level = this.#decibelsAt(this.cursorPlace);
    return joined([cut, ...timeAndDepth(state.timeUs, state.point ?? {}), isKnown(level) && `${level.toFixed(1).replace("-", "−")} dB`]);
  }

  measurement(from, to) {
    const heights = [from, to].map((place) => 10 ** (this.#decibelsAt(place) / 20));
    const apart = `Δ${this.along} ${Math.abs(to[0] - from[0]).toFixed(1)} mm`;
    return joined([apart, ...timeApart(from[1], to[1], state.point ?? {}), decibels(...heights)]);
  }

  click([position, timeUs]) {
    change({ cursor: this.#slice.rows[this.#columnAt(position)] ?? state.cursor, timeUs });
  }

  grab() {
    return { move: (place) => this.click(place) };
  }

  step([across, up], isLarge) {
    if (across) return change({ cursor: state.scan.points.next(state.cursor, [0, 0].with(this.index, across)) });
    change({ timeUs: clamp(this.cursorPlace[1] - up * axes.time.length / (isLarge ? 20 : 200), ...axes.time.whole) });
    axes.time.reveal(state.timeUs);
  }

  // Once there is a calibration, the upright axis is the depth below the surface at the cursor.
  #drawAxes(pen) {
    const { frame } = this;
    const depths = frame.yRange.map((timeUs) => depthAt(timeUs, state.point));
    if (depths.every(isKnown)) new Frame(frame, frame.xRange, depths).drawAxes(pen, `${this.along} (mm)`, "depth (mm)");
    else frame.drawAxes(pen, `${this.along} (mm)`, "µs");
  }

  async #fetch() {
    const { scan, cursor } = state;
    if (cursor == null || !this.picture.clientHeight) return this.repaint();
    const onLine = scan.points.line(cursor, this.along, this.xAxis.shown);
    const stride = Math.ceil(onLine.length / clamp(MOST_SAMPLES / scan.sample_count, 20, MOST_TRACES));
    const rows = onLine.filter((_, i) => i % stride === 0);
    const wanted = {
      name: scan.name,
      attempts: rows.map((row) => scan.points.columns.attempt_id[row]),
      span_us: axes.time.shown,
      bins: Math.min(this.picture.clientHeight, 2000),
    };
    if (JSON.stringify(wanted) === this.#asked) return;
    this.#asked = JSON.stringify(wanted);
    this.section.ariaBusy = true;
    const levels = new Float32Array(await ask("echoes", wanted).finally(() => { this.section.ariaBusy = false; }));
    if (state.scan?.name !== scan.name) return;
    this.#slice = { ...wanted, rows, stride, decibels: levels };
    this.#peakDb = levels.reduce((most, level) => (level > most ? level : most), this.#peakDb);
    this.repaint();
  }

  #positionOf(row) {
    return state.scan.points.columns[`${this.along}_mm`][row];
  }

  #columnAt(position) {
    const distances = this.#slice.rows.map((row) => Math.abs(this.#positionOf(row) - position));
    return distances.indexOf(Math.min(...distances));
  }

  #binAt(timeUs) {
    const { span_us: [from, to], bins } = this.#slice;
    const bin = Math.floor(bins * (timeUs - from) / (to - from));
    return bin >= 0 && bin <= bins ? Math.min(bin, bins - 1) : -1;
  }

  #decibelsAt([position, timeUs]) {
    const bin = this.#binAt(timeUs);
    return bin < 0 ? NaN : this.#slice.decibels[this.#columnAt(position) * this.#slice.bins + bin];
  }

  // As on the map, fine traces cover coarse ones. Of equals in one pixel, the strongest echo shows.
  #paintEchoes(pixels, [low, high], shades) {
    const { left, top, width, height } = this.frame;
    const { rows, bins, stride, decibels: levels } = this.#slice;
    const { columns: { step_mm: steps }, yPerXStep } = state.scan.points;
    const binOfLine = Int32Array.from({ length: height }, (_, y) => this.#binAt(this.frame.place([left, top + y + 0.5])[1]));
    const finest = new Float32Array(width).fill(Infinity);
    const strongest = new Float32Array(width * height).fill(NaN);
    rows.forEach((row, column) => {
      const half = stride * steps[row] * (this.index ? yPerXStep : 1) / 2;
      const [x0, x1] = [-half, half].map((mm) => Math.round(this.frame.x(this.#positionOf(row) + mm) - left + 0.0137));
      for (let x = Math.max(x0, 0); x < Math.min(Math.max(x1, x0 + 1), width); x++) {
        if (steps[row] > finest[x]) continue;
        const covers = steps[row] < finest[x];
        finest[x] = steps[row];
        for (let y = 0, at = x; y < height; y++, at += width) {
          const level = binOfLine[y] >= 0 ? levels[column * bins + binOfLine[y]] : NaN;
          if (covers || level > strongest[at]) strongest[at] = level;
        }
      }
    });
    for (let at = 0; at < pixels.length; at++) {
      pixels[at] = Number.isNaN(strongest[at]) ? NO_TRACE : shades[shadeOf(strongest[at], low, high)];
    }
  }
}
