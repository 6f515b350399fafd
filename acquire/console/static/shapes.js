// Shapes as the settings write them: a rectangle [x0, y0, x1, y1], or a polygon [[x, y], …].

import { number } from "./dom.js";

export const isRectangle = (shape) => !Array.isArray(shape[0]);

export const rounded = (values) => values.map((value) => Math.round(value * 100) / 100);

export function corners(shape) {
  if (!isRectangle(shape)) return shape;
  const [x0, y0, x1, y1] = shape;
  return [[x0, y0], [x1, y0], [x1, y1], [x0, y1]];
}

export function bounds(shape) {
  const [xs, ys] = [0, 1].map((axis) => corners(shape).map((corner) => corner[axis]));
  return [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)];
}

export function describe(shape) {
  const [x0, y0, x1, y1] = bounds(shape).map((mm) => number(mm, 6));
  const span = `x ${x0} to ${x1} mm, y ${y0} to ${y1} mm`;
  const isBox = String(corners(shape)) === String(corners(bounds(shape)));
  return isBox ? span : `${shape.length} ${shape.length === 1 ? "corner" : "corners"}, ${span}`;
}
