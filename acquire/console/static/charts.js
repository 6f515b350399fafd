// The A-scan, the posterior and the B-scan.

import { blank, colour, Frame, INK, ORANGE, SOFT, ticks, SEA } from "./canvas.js";

const BLUES = [[255, 255, 255], [107, 174, 214], [8, 48, 107]];

function framed(canvas, xRange, yRange, roomRight = 10) {
  const { pen, width, height } = blank(canvas);
  const box = { left: 56, top: 8, width: width - 56 - roomRight, height: height - 42 };
  return { pen, frame: new Frame(box, xRange, yRange) };
}

function stroke(pen, points, style, dashes = [], lineWidth = 1.2) {
  Object.assign(pen, { strokeStyle: style, lineWidth }).setLineDash(dashes);
  pen.beginPath();
  let drawing = false;
  for (const point of points) {
    if (point) pen[drawing ? "lineTo" : "moveTo"](...point);
    drawing = Boolean(point);
  }
  pen.stroke();
  pen.setLineDash([]);
}

export function drawTrace(canvas, { time_us: times, measured, modelled }, fullScale = false) {
  const peak = fullScale ? 1.05 : 1.1 * Math.max(0.02, ...measured.map(Math.abs));
  const { pen, frame } = framed(canvas, [times[0], times.at(-1)], [-100 * peak, 100 * peak]);
  const line = (values) => values.map((value, i) => value == null ? null : [frame.x(times[i]), frame.y(100 * value)]);
  frame.drawAxes(pen, "time (µs)", "% of full scale");
  if (fullScale) {
    for (const rail of [-1, 1]) stroke(pen, line(times.map(() => rail)), SOFT, [2, 4], 1);
  }
  stroke(pen, line(measured), INK);
  if (modelled.some((value) => value != null)) {
    stroke(pen, line(modelled), ORANGE, [5, 3], 1.8);
    const [right, y] = [frame.left + frame.width, frame.top + 10];
    stroke(pen, [[right - 180, y], [right - 160, y]], INK);
    stroke(pen, [[right - 76, y], [right - 54, y]], ORANGE, [5, 3], 1.8);
    Object.assign(pen, { fillStyle: SOFT, textAlign: "left" }).fillText("measured", right - 154, y);
    pen.fillText("model", right - 48, y);
  }
}

export function drawPosterior(canvas, { patches, thresholds }) {
  const span = (values) => {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    return [low - (high - low) * 0.15, high + (high - low) * 0.15];
  };
  const cRange = span([thresholds.c_min, ...patches.flatMap((patch) => patch.c)]);
  const bRange = span([thresholds.b_max, ...patches.flatMap((patch) => patch.b)]);
  const { pen, frame } = framed(canvas, cRange, bRange);
  for (const { b, c, density } of patches) {
    const edge = ([low, high], i) => low + (high - low) * i / density.length;
    density.forEach((row, i) => row.forEach((value, j) => {
      pen.fillStyle = colour(BLUES, Math.sqrt(value));
      pen.fillRect(...frame.rectangle([edge(c, j), edge(b, i), edge(c, j + 1), edge(b, i + 1)]));
    }));
  }
  frame.drawAxes(pen, "c (thicknesses/µs)", "b (1/µs)");
  const [x, y] = [frame.x(thresholds.c_min), frame.y(thresholds.b_max)];
  stroke(pen, [[x, frame.y(bRange[0])], [x, y], [frame.x(cRange[1]), y]], ORANGE, [5, 3], 1.6);
  Object.assign(pen, { fillStyle: INK, textAlign: "right", textBaseline: "bottom" });
  pen.fillText("undamaged ↓", frame.x(cRange[1]) - 3, y - 3);
}

export function drawBScan(canvas, { along, position_mm: places, time_us: times, amplitude }) {
  const half = places.length > 1 ? (places[1] - places[0]) / 2 : 0.5;
  const edges = [places[0] - half, ...places.slice(1).map((place, i) => (place + places[i]) / 2), places.at(-1) + half];
  const { pen, frame } = framed(canvas, [edges[0], edges.at(-1)], [times.at(-1), times[0]], 60);
  const peak = Math.max(0.01, ...amplitude.map((row) => Math.max(...row)));
  amplitude.slice(0, -1).forEach((row, i) => row.forEach((value, j) => {
    if (value == null) return;
    pen.fillStyle = colour(SEA, value / peak);
    pen.fillRect(...frame.rectangle([edges[j], times[i], edges[j + 1], times[i + 1]]));
  }));
  frame.drawAxes(pen, `${along} (mm)`, "time (µs)");
  frame.drawColourBar(pen, SEA, ticks(0, 100 * peak, 4).map((value) => [value / 100 / peak, `${value}%`]));
}
