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

// A polygon that is a rectangle, as a rectangle.
export const simplest = (shape) => (String(corners(shape)) === String(corners(bounds(shape))) ? bounds(shape) : shape);

// Returns a test of whether a place lies in the shape.
export function insideOf(shape) {
  const [[left, bottom, right, top], ring] = [bounds(shape), corners(shape)];
  const sides = isRectangle(shape) ? [] : ring.map((corner, i) => [...corner, ...ring.at(i - 1)]);
  return (x, y) => {
    if (x < left || x > right || y < bottom || y > top) return false;
    const crossed = sides.filter(([x0, y0, x1, y1]) => (y0 > y) !== (y1 > y) && x < x0 + (x1 - x0) * (y - y0) / (y1 - y0));
    return !sides.length || crossed.length % 2 === 1;
  };
}

export function describe(shape) {
  const [x0, y0, x1, y1] = bounds(shape).map((mm) => number(mm, 6));
  const span = `x ${x0} to ${x1} mm, y ${y0} to ${y1} mm`;
  return isRectangle(simplest(shape)) ? span : `${shape.length} ${shape.length === 1 ? "corner" : "corners"}, ${span}`;
}
