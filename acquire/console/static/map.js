// One map of the plate. New points are painted singly, so an update costs the same at any size.

import { blank, colour, Frame, INK, placeholder, ticks } from "./canvas.js";
import { element } from "./dom.js";
import { FLAGGED } from "./quantities.js";

const EMPTY = "#e6e8eb";
const HEADROOM = 0.1; // a scale that must widen widens by this much more, so it seldom has to
const DRAG_PX = 5;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

function hatching(pen) {
  const tile = new OffscreenCanvas(6, 6).getContext("2d");
  Object.assign(tile, { fillStyle: "white", strokeStyle: "#6b7580" }).fillRect(0, 0, 6, 6);
  tile.moveTo(0, 6);
  tile.lineTo(6, 0);
  tile.stroke();
  return pen.createPattern(tile.canvas, "repeat");
}

export class MapPanel {
  #scan = null;
  #marks = {};

  // `on` has the handlers point(place), area(corner, corner) and arrow(direction, extending).
  constructor(section, on) {
    this.choice = section.querySelector("select");
    [this.canvas, this.overlay] = section.querySelectorAll("canvas");
    this.choice.onchange = () => this.repaint();
    new ResizeObserver(() => this.repaint()).observe(this.canvas);
    this.#listen(on);
  }

  show(scan, preferred) {
    const kept = this.#scan?.name === scan.name && this.choice.value in scan.quantities ? this.choice.value : preferred;
    this.#scan = scan;
    this.choice.parentElement.hidden = !kept;
    this.choice.replaceChildren(...Object.entries(scan.quantities).map(([value, { title }]) => element("option", title, { value })));
    this.choice.value = kept;
    this.repaint();
  }

  update(points) {
    if (!this.frame) return;
    const [low, high] = this.range;
    const outside = (value) => value != null && !this.quantity.share && !(value >= low && value <= high);
    const covers = (point) => point.step_mm > this.#scan.finestStep; // it would hide finer points
    if (points.some((point) => outside(point[this.choice.value]) || covers(point))) this.repaint();
    else for (const point of points) this.#paint(point);
  }

  repaint() {
    this.frame = null;
    if (!this.#scan || !this.choice.value || !this.canvas.clientWidth) return placeholder(this.canvas, "No scan is open.");
    const { pen, width, height } = blank(this.canvas);
    const [x0, y0, x1, y1] = this.#scan.extent_mm;
    const [roomX, roomY] = [width - 104, height - 44];
    const scale = Math.min(roomX / (x1 - x0), roomY / (y1 - y0));
    const size = { width: Math.round(scale * (x1 - x0)), height: Math.round(scale * (y1 - y0)) };
    const box = { left: Math.round(44 + (roomX - size.width) / 2), top: Math.round(8 + (roomY - size.height) / 2), ...size };
    Object.assign(this, { pen, frame: new Frame(box, [x0, x1], [y0, y1]), hatch: hatching(pen) });
    this.quantity = this.#scan.quantities[this.choice.value];
    this.range = this.#fitRange();

    Object.assign(pen, { fillStyle: EMPTY }).fillRect(box.left, box.top, box.width, box.height);
    const points = [...this.#scan.points.values()];
    for (const point of points.sort((a, b) => b.step_mm - a.step_mm)) this.#paint(point);
    this.frame.drawAxes(pen, "x (mm)", "y (mm)");
    const [low, high] = this.range;
    const marks = this.quantity.marks ?? ticks(low, high, Math.max(box.height / 30, 4)).map((value) => [(value - low) / (high - low), value]);
    if (marks.length) this.frame.drawColourBar(pen, this.quantity.stops, marks);
    this.mark(this.#marks);
  }

  // `marks` may have point, probe, area and outlines.
  mark(marks) {
    this.#marks = marks;
    if (!this.frame) return;
    const { pen } = blank(this.overlay);
    const twice = (draw, dashes = []) => {
      for (const [strokeStyle, lineWidth] of [["white", 3.5], [INK, 1.3]]) {
        Object.assign(pen, { strokeStyle, lineWidth }).setLineDash(strokeStyle === INK ? dashes : []);
        pen.beginPath();
        draw();
        pen.stroke();
      }
    };
    for (const { label, bounds_mm: bounds } of marks.outlines ?? []) {
      const [x, y, ...size] = this.frame.rectangle(bounds);
      twice(() => pen.rect(x, y, ...size));
      twice(() => pen.arc(x, y, 8, 0, 7));
      Object.assign(pen, { fillStyle: "white" }).fill();
      Object.assign(pen, { fillStyle: INK, textAlign: "center", textBaseline: "middle" }).fillText(label, x, y + 1);
    }
    if (marks.area) twice(() => pen.rect(...this.frame.rectangle(marks.area)), [5, 3]);
    if (marks.point) twice(() => pen.arc(this.frame.x(marks.point[0]), this.frame.y(marks.point[1]), 6, 0, 7));
    if (marks.probe) {
      const [x, y] = [this.frame.x(marks.probe[0]), this.frame.y(marks.probe[1])];
      twice(() => { pen.arc(x, y, 5, 0, 7); pen.rect(x - 10, y, 20, 0); pen.rect(x, y - 10, 0, 20); });
    }
  }

  #fitRange() {
    let [low, high] = [Infinity, -Infinity];
    for (const { [this.choice.value]: value } of this.#scan.points.values()) {
      if (value != null) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
    if (low > high) return [NaN, NaN];
    const wanting = Math.max((this.quantity.least ?? 0) * Math.abs(high) - (high - low), 0) / 2;
    const room = wanting + (this.#scan.summary.provisional ? HEADROOM * (high - low) : 0);
    return [low - room, high + room];
  }

  #paint(point) {
    if (point.status === "unmeasured" || point.status === "not_analysed") return;
    const { pen, quantity, range: [low, high] } = this;
    const [halfX, halfY] = [point.step_mm / 2, point.step_mm * this.#scan.y_per_x_step / 2];
    const cell = this.frame.rectangle([point.x_mm - halfX, point.y_mm - halfY, point.x_mm + halfX, point.y_mm + halfY]);
    const value = point[this.choice.value];
    pen.fillStyle = value == null ? this.hatch : colour(quantity.stops, quantity.share?.(value) ?? ((value - low) / (high - low) || 0));
    pen.fillRect(...cell);
    const [x, y] = [cell[0] + cell[2] / 2, cell[1] + cell[3] / 2];
    if (point.status === "failed") {
      Object.assign(pen, { fillStyle: "white" }).fillRect(...cell);
      Object.assign(pen, { fillStyle: INK, textAlign: "center", textBaseline: "middle" }).fillText("×", x, y);
    } else if (quantity.flags && FLAGGED.has(point.verdict)) {
      const size = cell[2] > 8 ? 3 : 1;
      Object.assign(pen, { fillStyle: value == null ? INK : "white" }).fillRect(Math.floor(x - size / 2), Math.floor(y - size / 2), size, size);
    }
  }

  #listen(on) {
    let from = null;
    const place = (event) => this.frame.valueAt(event.offsetX, event.offsetY);
    const dragged = (event) => Math.hypot(event.offsetX - from.offsetX, event.offsetY - from.offsetY) > DRAG_PX;
    this.overlay.onpointerdown = (event) => {
      if (!this.frame) return;
      from = { offsetX: event.offsetX, offsetY: event.offsetY };
      this.overlay.setPointerCapture(event.pointerId);
    };
    this.overlay.onpointermove = (event) => { if (from && dragged(event)) on.area(place(from), place(event)); };
    this.overlay.onpointerup = (event) => {
      if (from && !dragged(event)) on.point(place(event));
      from = null;
    };
    this.overlay.onkeydown = (event) => {
      if (!(event.key in ARROWS) || !this.frame) return;
      event.preventDefault();
      on.arrow(ARROWS[event.key], event.shiftKey);
    };
  }
}
