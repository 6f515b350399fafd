// Paints a scan's points as cells, pixel by pixel, at a cost of one pass over the points.
//
// Each point gets a key, and where points share a pixel the highest key shows. So a fine point
// covers a coarse one, and among equals the least usual wins: zooming out never hides a flaw.

import { isKnown } from "../dom.js";
import { pixelOf, shadeOf, SHADES } from "./palettes.js";
import { GROUND } from "./pen.js";

// A key's bits, from the highest: how fine (1 to 127), how unusual (0 to 255), hatched, colour.
const FINE_SHIFT = 24, UNUSUAL_SHIFT = 16, HATCHED = 1 << 15, COLOUR = HATCHED - 1;
const NO_VALUE = SHADES; // the colours after the palette's are this, then one for each condition
const [EMPTY_PIXEL, NO_VALUE_PIXEL] = ["#ffffff", GROUND].map(pixelOf);
const HATCH_PIXELS = ["#37414b", "#ffffff"].map(pixelOf); // side by side, so one shows on any colour
const HATCH_SPACING = 7;
const SAMPLED = 20_000;

// The known values of a sample of the points, in rising order.
function sortedSample(values) {
  const stride = Math.ceil(values.length / SAMPLED);
  const sample = [];
  for (let row = 0; row < values.length; row += stride) {
    if (isKnown(values[row])) sample.push(values[row]);
  }
  return Float32Array.from(sample).sort();
}

// `least` is the narrowest range, relative to the values, so that noise looks calm.
export function naturalLimits(values, { limits, least = 0 }) {
  if (limits) return limits;
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  if (low > high) return [0, 1];
  const room = Math.max(least * Math.abs(high) - (high - low), 0) / 2 || (low === high ? 0.5 : 0);
  return [low - room, high + room];
}

// `values` is null for the map of verdicts. `scale` turns a value into what is coloured evenly.
// Unless the scan `isJudged`, values are not hatched for want of a verdict, since all would be.
export function keysOf({ points, conditions }, values, limits, scale, isJudged) {
  const [steps, states] = [points.column("step_mm"), points.column("condition")];
  const [low, high] = limits.map(scale);
  const sample = sortedSample(values ?? []);
  const usual = shadeOf(scale(sample[sample.length >> 1]), low, high);
  const coarsest = steps.reduce((most, step) => Math.max(most, step), 0);
  const keys = new Uint32Array(points.count);
  let [step, fineness] = [NaN, 0];
  for (let row = 0; row < keys.length; row++) {
    const condition = conditions[states[row]];
    if (steps[row] !== step) {
      step = steps[row];
      fineness = 1 + Math.min(Math.round(8 * Math.log2(coarsest / step)), 126);
    }
    if (condition.pending && step < coarsest) continue; // the coarse point still speaks for it
    let colour = NO_VALUE + 1 + states[row];
    let unusual = condition.weight;
    if (values && condition.has_values) {
      const hasValue = !Number.isNaN(values[row]);
      colour = hasValue ? shadeOf(scale(values[row]), low, high) : NO_VALUE;
      if (hasValue) unusual += 1 + (Math.abs(colour - usual) >> 1);
    }
    const isHatched = condition.hatched && (isJudged || !(values && condition.has_values));
    keys[row] = (fineness << FINE_SHIFT) | (unusual << UNUSUAL_SHIFT) | (isHatched ? HATCHED : 0) | colour;
  }
  return keys;
}

export function paintCells(pixels, frame, { points, conditions }, keys, shades) {
  const { width, height, xRange: [left, right], yRange: [bottom, top] } = frame;
  const { x_mm: x, y_mm: y, step_mm: steps } = points.columns;
  const [xScale, yScale] = [width / (right - left), height / (top - bottom)];
  const [halfWidth, halfHeight] = [xScale / 2, yScale * points.yPerXStep / 2];
  const SNAP = 0.5137; // not a half, on which two neighbours' shared edge could round apart
  for (let row = 0; row < keys.length; row++) {
    const across = (x[row] - left) * xScale + SNAP, reach = steps[row] * halfWidth;
    if (across + reach < 0 || across - reach >= width) continue;
    const down = (top - y[row]) * yScale + SNAP, drop = steps[row] * halfHeight;
    if (down + drop < 0 || down - drop >= height) continue;
    const x0 = Math.max(across - reach, 0) | 0, x1 = Math.max(Math.min(across + reach, width) | 0, x0 + 1);
    const y0 = Math.max(down - drop, 0) | 0, y1 = Math.max(Math.min(down + drop, height) | 0, y0 + 1);
    const key = keys[row];
    for (let start = y0 * width; start < y1 * width; start += width) {
      for (let at = start + x0; at < start + x1; at++) {
        if (key > pixels[at]) pixels[at] = key;
      }
    }
  }

  const colours = Uint32Array.of(...shades, NO_VALUE_PIXEL, ...conditions.map(({ colour }) => pixelOf(colour)));
  for (let down = 0, at = 0; down < height; down++) {
    for (let across = 0; across < width; across++, at++) {
      const key = pixels[at];
      const stripe = key & HATCHED ? (across + down) % HATCH_SPACING : HATCH_SPACING;
      if (stripe < HATCH_PIXELS.length) pixels[at] = HATCH_PIXELS[stripe];
      else pixels[at] = key ? colours[key & COLOUR] : EMPTY_PIXEL;
    }
  }
}
