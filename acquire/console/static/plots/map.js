// The map of the part (the C-scan), and the shapes that are drawn on it.

import { $, amount, element, isKnown, joined, number, options } from "../dom.js";
import { bounds, corners, insideOf, isRectangle, rounded } from "../shapes.js";
import { change, state, watch } from "../state.js";
import { axes } from "./axis.js";
import { keysOf, naturalLimits, paintCells } from "./cells.js";
import { evenMarks } from "./frame.js";
import { LimitFields } from "./limits.js";
import { drawMarks } from "./map_marks.js";
import { PALETTES } from "./palettes.js";
import { GROUND } from "./pen.js";
import { Plot } from "./plot.js";
import { decibels } from "./readings.js";

const GRIP_PX = 7;
const LEAST_LOGGED = 1e-12;

export class PartMap extends Plot {
  margins = { left: 46, right: 58, top: 10, bottom: 20 };
  #choice = $("#quantity");
  #chosen = ""; // by the user, as against the scan's first map
  #colouring = null; // worked out when it is next painted
  #anchor = null; // the fixed corner of a rectangle that is chosen by keyboard

  constructor(section) {
    super(section, axes.x, axes.y);
    this.limits = new LimitFields(section, () => this.#recolour());
    this.#choice.onchange = () => { this.#chosen = this.#choice.value; this.#recolour(); };
    $("#palette").append(...options(Object.keys(PALETTES).map((name) => [name, name])));
    $("#palette").onchange = ({ target }) => change({ palette: target.value });
    watch(["scan", "news"], () => this.#listQuantities());
    watch(["palette"], () => this.repaint());
    watch(["cursor", "selection", "settings", "review", "finding", "comparison"], () => this.remark());
  }

  get absence() { return state.scan ? "" : "No scan is open."; }

  get cursorPlace() { return state.cursor == null ? null : state.scan.points.place(state.cursor); }

  get #quantity() { return state.scan.quantities.find(({ name }) => name === this.#choice.value); }

  // A millimetre is as long in y as in x, but for a single line, which would be too thin to see.
  ranges({ width, height }) {
    const mmPerPixel = Math.max(axes.x.length / width, axes.y.length / height);
    return [[axes.x, width], [axes.y, height]].map(([axis, pixels]) => {
      const middle = (axis.shown[0] + axis.shown[1]) / 2;
      const half = Math.min(pixels * mmPerPixel, state.scan.is_line ? 4 * axis.length : Infinity) / 2;
      return [middle - half, middle + half];
    });
  }

  zoom(factors, [x, y]) {
    const factor = factors[0] * factors[1] > 1 ? Math.max(...factors) : Math.min(...factors);
    const [xRange, yRange] = this.ranges(this.frame);
    axes.x.zoom(factor, x, xRange);
    axes.y.zoom(factor, y, yRange);
  }

  paint(pen) {
    const { frame } = this;
    const { keys, marks } = (this.#colouring ??= this.#colour());
    const shades = this.#quantity.reversed ? PALETTES[state.palette].toReversed() : PALETTES[state.palette];
    frame.image(pen, (pixels) => paintCells(pixels, frame, state.scan, keys, shades));
    frame.drawAxes(pen, "x (mm)", "y (mm)");
    if (marks) frame.drawColourBar(pen, shades, marks);
  }

  mark(pen) {
    drawMarks(pen, this.frame, this.cursorPlace);
  }

  reading() {
    if (state.cursor == null) return "";
    const { points, conditions } = state.scan;
    const [x, y] = this.cursorPlace;
    const value = amount(this.#valueAt(state.cursor), ` ${this.#quantity.unit}`, this.#quantity.is_height ? 3 : 4);
    return joined([`x ${x} mm, y ${y} mm`, conditions[points.columns.condition[state.cursor]].label, value]);
  }

  measurement(from, to) {
    const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
    const [first, second] = [from, to].map((place) => this.#valueAt(state.scan.points.nearest(place)));
    const { is_height: isHeight, unit } = this.#quantity;
    return joined([
      `Distance ${Math.hypot(dx, dy).toFixed(1)} mm`,
      `Δx ${dx.toFixed(1)} mm, Δy ${dy.toFixed(1)} mm`,
      isHeight ? decibels(first, second) : isKnown(second - first) && `Δ ${number(second - first, 3)} ${unit}`,
    ]);
  }

  click(place) {
    if (state.tool === "polygon") return this.#addCorner(place);
    const found = state.review.indications.find(({ outline_mm: ring }) => ring.length && insideOf(ring)(...place));
    change({ cursor: state.scan.points.nearest(place), selection: null, finding: found?.number ?? state.finding });
  }

  // A corner of the selection can be dragged. Anywhere else, a drag draws a rectangle.
  grab(pixel) {
    const shape = state.selection;
    const isNear = (corner) => Math.hypot(...this.frame.pixel(corner).map((at, axis) => at - pixel[axis])) < GRIP_PX;
    const gripped = shape ? corners(shape).findIndex(isNear) : -1;
    const snap = (place) => place.map((mm) => Number(mm.toFixed(axes.x.length > 20 ? 1 : 2)));
    if (gripped >= 0 && !isRectangle(shape)) {
      return { pointer: "move", move: (place) => change({ selection: shape.with(gripped, snap(place)) }) };
    }
    if (state.tool === "polygon") return null;
    const fixed = gripped >= 0 ? corners(shape)[(gripped + 2) % 4] : snap(this.frame.place(pixel));
    return { pointer: gripped >= 0 ? "move" : "", move: (place) => change({ selection: bounds([fixed, snap(place)]) }) };
  }

  step(direction, isExtending) {
    const { points } = state.scan;
    const middle = [axes.x, axes.y].map(({ shown }) => (shown[0] + shown[1]) / 2);
    const cursor = state.cursor == null ? points.nearest(middle) : points.next(state.cursor, direction);
    this.#anchor = isExtending ? this.#fixedCorner(this.cursorPlace ?? middle) : null;
    change(isExtending ? { cursor, selection: rounded(bounds([this.#anchor, points.place(cursor)])) } : { cursor });
  }

  key(key) {
    const polygon = state.selection && !isRectangle(state.selection) ? state.selection : null;
    if (key === "Enter" && this.cursorPlace) this.#addCorner(this.cursorPlace);
    else if (key === "Backspace" && polygon) change({ selection: polygon.length > 1 ? polygon.slice(0, -1) : null });
    else return false;
    return true;
  }

  // A rectangle that is there already keeps its corner that is farthest from the cursor.
  #fixedCorner([x, y]) {
    if (!state.selection || !isRectangle(state.selection)) return [x, y];
    const ring = corners(state.selection);
    if (this.#anchor && ring.some((corner) => String(corner) === String(rounded(this.#anchor)))) return this.#anchor;
    const distance = ([cornerX, cornerY]) => Math.hypot(cornerX - x, cornerY - y);
    return ring.toSorted((a, b) => distance(b) - distance(a))[0];
  }

  #addCorner(place) {
    const earlier = state.selection && !isRectangle(state.selection) ? state.selection : [];
    const corner = rounded(place);
    if (String(corner) !== String(earlier.at(-1))) change({ selection: [...earlier, corner] });
  }

  #valueAt(row) {
    return state.scan.points.columns[this.#choice.value]?.[row] ?? NaN;
  }

  // A map with no value at all is not offered. The first of the others is shown.
  #listQuantities() {
    const { points, quantities = [] } = state.scan ?? {};
    const offered = quantities.filter(({ name }) => name === "verdict" || points.column(name).some(isKnown));
    const names = offered.map(({ name }) => name);
    if (String(names) !== String([...this.#choice.options].map(({ value }) => value))) {
      this.#choice.replaceChildren(...options(offered.map(({ name, title }) => [name, title])));
    }
    this.#choice.value = names.includes(this.#chosen) ? this.#chosen : names[0];
    this.#recolour();
  }

  #recolour() {
    this.#colouring = null;
    this.repaint();
  }

  #colour() {
    const quantity = this.#quantity;
    const values = quantity.name === "verdict" ? null : state.scan.points.column(quantity.name);
    const limits = this.limits.of(quantity.name, naturalLimits(values ?? [], quantity));
    const scale = quantity.logarithmic ? (value) => Math.log10(Math.max(value, LEAST_LOGGED)) : (value) => value;
    let marks = evenMarks(limits.map(scale), quantity.logarithmic ? 4 : 9);
    if (quantity.logarithmic) marks = marks.map(([share, power]) => [share, Number((10 ** power).toPrecision(2))]);
    $("#colour-scale").hidden = !values;
    const { provisional, verdicts } = state.review;
    const isJudged = !provisional && Object.keys(verdicts).some((name) => !["none", "off_part"].includes(name) && verdicts[name]);
    this.#showLegend(values, isJudged);
    return { keys: keysOf(state.scan, values, limits, scale, isJudged), marks: values && marks };
  }

  #showLegend(values, isJudged) {
    const { conditions, points } = state.scan;
    const codes = points.column("condition");
    const shows = ({ has_values: hasValues, hatched }) => !(values && hasValues) || (hatched && isJudged);
    const listed = conditions.filter((each, code) => shows(each) && codes.includes(code));
    const lacksValue = (value, row) => Number.isNaN(value) && !shows(conditions[codes[row]]);
    if (values?.some(lacksValue)) listed.push({ label: "no value", colour: GROUND });
    $("#legend").replaceChildren(...listed.map(({ label, colour, hatched }) => {
      const key = element("i", [], { className: hatched ? "key hatched" : "key" });
      key.style.backgroundColor = colour;
      return element("span", [key, label]);
    }));
    if (values && !isJudged && !state.review.provisional) $("#legend").append(element("strong", "No point has a verdict"));
  }
}
