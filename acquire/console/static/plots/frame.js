// A rectangle of a canvas with data coordinates, and its axes.

import { cssOf } from "./palettes.js";
import { RULE, SOFT, write } from "./pen.js";

export function ticks(from, to, most) {
  const [low, high] = [Math.min(from, to), Math.max(from, to)];
  const least = (high - low) / Math.max(most, 2) || 1;
  const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(least))).find((n) => n >= least);
  const values = [];
  for (let n = Math.ceil(low / step); n * step <= high + step * 1e-9; n++) values.push(Number((n * step).toPrecision(10)));
  return values;
}

export class Frame {
  // The ranges are [left, right] and [bottom, top].
  constructor(box, xRange, yRange) {
    Object.assign(this, box, { xRange, yRange, right: box.left + box.width, bottom: box.top + box.height });
  }

  x(value) { return this.left + this.width * (value - this.xRange[0]) / (this.xRange[1] - this.xRange[0]); }

  y(value) { return this.top + this.height * (this.yRange[1] - value) / (this.yRange[1] - this.yRange[0]); }

  pixel([x, y]) { return [this.x(x), this.y(y)]; }

  place([x, y]) {
    return [
      this.xRange[0] + (x - this.left) / this.width * (this.xRange[1] - this.xRange[0]),
      this.yRange[1] - (y - this.top) / this.height * (this.yRange[1] - this.yRange[0]),
    ];
  }

  clipped(pen, draw) {
    pen.save();
    pen.beginPath();
    pen.rect(this.left, this.top, this.width, this.height);
    pen.clip();
    draw();
    pen.restore();
  }

  // `paint(pixels, width, height)` fills the frame, one number for each CSS pixel.
  image(pen, paint) {
    const image = new ImageData(this.width, this.height);
    paint(new Uint32Array(image.data.buffer), this.width, this.height);
    if (devicePixelRatio === 1) return pen.putImageData(image, this.left, this.top);
    const sheet = new OffscreenCanvas(this.width, this.height);
    sheet.getContext("2d").putImageData(image, 0, 0);
    Object.assign(pen, { imageSmoothingEnabled: false }).drawImage(sheet, this.left, this.top);
  }

  drawAxes(pen, xLabel, yLabel) {
    Object.assign(pen, { strokeStyle: RULE, fillStyle: SOFT, lineWidth: 1 });
    pen.strokeRect(this.left - 0.5, this.top - 0.5, this.width + 1, this.height + 1);
    // The label stands in the row of numbers, which leaves more height for the picture.
    const end = pen.canvas.clientWidth - 2;
    const labelStart = end - pen.measureText(xLabel).width;
    write(pen, xLabel, end, this.bottom + 5, { align: "right", baseline: "top" });
    for (const value of ticks(...this.xRange, this.width / 45)) {
      const x = Math.round(this.x(value));
      pen.fillRect(x, this.bottom, 1, 3);
      const hasRoom = x + pen.measureText(value).width / 2 + 5 < labelStart;
      if (hasRoom) write(pen, value, x, this.bottom + 5, { align: "center", baseline: "top" });
    }
    for (const value of ticks(...this.yRange, Math.min(this.height / 18, 6 + this.height / 50))) {
      pen.fillRect(this.left - 3, Math.round(this.y(value)), 3, 1);
      write(pen, value, this.left - 5, this.y(value), { align: "right" });
    }
    pen.save();
    pen.translate(7, this.top + this.height / 2);
    pen.rotate(-Math.PI / 2);
    write(pen, yLabel, 0, 0, { align: "center" });
    pen.restore();
  }

  // `marks` are [share of the bar's height, label].
  drawColourBar(pen, shades, marks) {
    const [left, height] = [this.right + 6, this.height - 8];
    const gradient = pen.createLinearGradient(0, this.top + height, 0, this.top);
    for (let shade = 0; shade < shades.length; shade += 15) {
      gradient.addColorStop(shade / (shades.length - 1), cssOf(shades[shade]));
    }
    Object.assign(pen, { fillStyle: gradient }).fillRect(left, this.top, 9, height);
    for (const [share, label] of marks) write(pen, label, left + 12, this.top + height * (1 - share));
  }
}

export const evenMarks = ([low, high], most) => ticks(low, high, most).map((value) => [(value - low) / (high - low), value]);
