// Axes and colour scales, for the maps and the charts alike.

export const INK = "#1d2733", SOFT = "#56616d", RULE = "#d5dae0", ORANGE = "#d55e00";

// Each scale gets steadily lighter, so it reads the same to colour-blind eyes and in grey.
export const SEA = [[24, 14, 48], [58, 62, 128], [52, 123, 163], [78, 178, 172], [168, 222, 190]];
export const CIVIDIS = [[0, 34, 78], [67, 78, 108], [125, 124, 120], [188, 174, 108], [254, 232, 56]];

export function colour(stops, share) {
  const place = Math.min(Math.max(share, 0), 1) * (stops.length - 1);
  const low = Math.min(Math.floor(place), stops.length - 2);
  return `rgb(${stops[low].map((value, i) => Math.round(value + (stops[low + 1][i] - value) * (place - low)))})`;
}

// Clears a canvas, and sizes it to its box at the screen's resolution.
export function blank(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  return { pen, width, height };
}

export function placeholder(canvas, text) {
  const { pen, width, height } = blank(canvas);
  Object.assign(pen, { fillStyle: SOFT, textAlign: "center" }).fillText(text, width / 2, height / 2);
}

export function ticks(from, to, most) {
  const [low, high] = [Math.min(from, to), Math.max(from, to)];
  const least = (high - low) / Math.max(most, 1) || 1;
  const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(least))).find((n) => n >= least);
  const values = [];
  for (let n = Math.ceil(low / step); n * step <= high + step * 1e-9; n++) values.push(Number((n * step).toPrecision(10)));
  return values;
}

// A rectangle of the canvas, with data coordinates: [left, right] and [bottom, top].
export class Frame {
  constructor(box, xRange, yRange) {
    Object.assign(this, box, { xRange, yRange });
  }

  x(value) { return this.left + this.width * (value - this.xRange[0]) / (this.xRange[1] - this.xRange[0]); }
  y(value) { return this.top + this.height * (this.yRange[1] - value) / (this.yRange[1] - this.yRange[0]); }

  valueAt(x, y) {
    const clamp = (share) => Math.min(Math.max(share, 0), 1);
    return [
      this.xRange[0] + clamp((x - this.left) / this.width) * (this.xRange[1] - this.xRange[0]),
      this.yRange[1] - clamp((y - this.top) / this.height) * (this.yRange[1] - this.yRange[0]),
    ];
  }

  // Whole pixels, so that neighbouring cells leave no seam.
  rectangle([x0, y0, x1, y1]) {
    const [left, right] = [x0, x1].map((x) => Math.round(this.x(x))).sort((a, b) => a - b);
    const [top, bottom] = [y0, y1].map((y) => Math.round(this.y(y))).sort((a, b) => a - b);
    return [left, top, Math.max(right - left, 1), Math.max(bottom - top, 1)];
  }

  drawAxes(pen, xLabel, yLabel) {
    const bottom = this.top + this.height;
    Object.assign(pen, { strokeStyle: RULE, fillStyle: SOFT, lineWidth: 1, textAlign: "center", textBaseline: "top" });
    pen.strokeRect(this.left - 0.5, this.top - 0.5, this.width + 1, this.height + 1);
    for (const value of ticks(...this.xRange, this.width / 55)) {
      pen.fillRect(Math.round(this.x(value)), bottom, 1, 3);
      pen.fillText(value, this.x(value), bottom + 5);
    }
    pen.fillText(xLabel, this.left + this.width / 2, bottom + 19);
    Object.assign(pen, { textAlign: "right", textBaseline: "middle" });
    let widest = 0;
    for (const value of ticks(...this.yRange, this.height / 26)) {
      pen.fillRect(this.left - 3, Math.round(this.y(value)), 3, 1);
      pen.fillText(value, this.left - 5, this.y(value));
      widest = Math.max(widest, pen.measureText(value).width);
    }
    pen.save();
    pen.translate(this.left - widest - 14, this.top + this.height / 2);
    pen.rotate(-Math.PI / 2);
    Object.assign(pen, { textAlign: "center" }).fillText(yLabel, 0, 0);
    pen.restore();
  }

  // `marks` are [share of the bar's height, label].
  drawColourBar(pen, stops, marks) {
    const left = this.left + this.width + 8;
    for (let y = 0; y < this.height; y++) {
      Object.assign(pen, { fillStyle: colour(stops, 1 - y / this.height) }).fillRect(left, this.top + y, 9, 1.5);
    }
    Object.assign(pen, { fillStyle: SOFT, textAlign: "left", textBaseline: "middle" });
    for (const [share, label] of marks) pen.fillText(label, left + 13, this.top + this.height * (1 - share));
  }
}
