// What every view can do: zoom, pan, measure and fill the window, by mouse and by keys.

import { $, element } from "../dom.js";
import { state, watch } from "../state.js";
import { clamp } from "./axis.js";
import { Frame } from "./frame.js";
import { blank, handle, line, ORANGE, write } from "./pen.js";

const DRAG_PX = 4;
const ZOOM_STEP = 1.5;
const PAN_SHARE = 0.2;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

// A subclass gives `paint(pen)`, and overrides what it needs of the methods marked below.
// The picture and the marks have a canvas each, so that moving a cursor repaints little.
export class Plot {
  margins = { left: 46, right: 10, top: 6, bottom: 20 };
  frame = null; // null while there is nothing to show
  ruler = null; // { from, to }, or { from } while its end follows the cursor
  #isStale = false;
  #request = 0;

  constructor(section, xAxis, yAxis) {
    Object.assign(this, { section, xAxis, yAxis, picture: element("canvas"), output: section.querySelector("output") });
    this.overlay = element("canvas", [], { tabIndex: 0, role: "application", ariaLabel: section.ariaLabel });
    const holder = section.querySelector(".plot");
    holder.append(this.picture, this.overlay);
    holder.plot = this; // for tests, which must find a place on the screen
    this.#addButtons();
    this.#listen();
    new ResizeObserver(() => this.repaint()).observe(this.picture);
    for (const axis of [xAxis, yAxis]) axis.onChange(() => this.repaint());
    watch(["tool"], () => { this.overlay.style.cursor = ""; });
  }

  // To override:
  get absence() { return ""; } // why there is nothing to show
  get cursorPlace() { return null; }
  ranges() { return [this.xAxis.shown, this.yAxis.shown]; }
  mark() {}
  reading() { return ""; }
  measurement() { return ""; }
  click() {}
  grab() { return null; } // what a drag from a pixel does: { move(place), drop(), pointer }
  step() {}
  key() { return false; }

  zoom([xFactor, yFactor], [x, y]) {
    this.xAxis.zoom(xFactor, x);
    this.yAxis.zoom(yFactor, y);
  }

  fit() {
    this.xAxis.fit();
    this.yAxis.fit();
  }

  repaint() {
    this.#isStale = true;
    this.remark();
  }

  remark() {
    this.#request ||= requestAnimationFrame(() => this.#draw());
  }

  fillWindow(fills = !this.section.classList.contains("filling")) {
    this.section.classList.toggle("filling", fills);
    this.section.querySelector(".fill").ariaPressed = fills;
    // Tab must not lead to what it covers.
    for (const other of this.section.closest("main").querySelectorAll("section, aside")) {
      other.inert = fills && !other.contains(this.section);
    }
  }

  #draw() {
    this.#request = 0;
    if (this.#isStale || (this.frame && this.absence)) this.#drawPicture();
    const pen = blank(this.overlay);
    const ends = this.frame && this.ruler && [this.ruler.from, this.ruler.to ?? this.cursorPlace ?? this.ruler.from];
    this.frame?.clipped(pen, () => {
      this.mark(pen);
      if (ends) this.drawRuler(pen, ends.map((end) => this.frame.pixel(end)));
    });
    const text = ends ? this.measurement(...ends) : this.frame ? this.reading() : "";
    if (this.output.value !== text) Object.assign(this.output, { value: text, title: text, className: ends ? "measured" : "" });
  }

  #drawPicture() {
    const { clientWidth, clientHeight } = this.picture;
    const { left, right, top, bottom } = this.margins;
    const box = { left, top, width: clientWidth - left - right, height: clientHeight - top - bottom };
    const pen = blank(this.picture);
    [this.#isStale, this.frame] = [false, null];
    if (box.width < 10 || box.height < 10) return;
    if (this.absence) return write(pen, this.absence, clientWidth / 2, clientHeight / 2, { align: "center" });
    this.frame = new Frame(box, ...this.ranges(box));
    this.paint(pen);
  }

  drawRuler(pen, ends) {
    line(pen, ends, { colour: ORANGE, width: 1.6, halo: true });
    for (const end of ends) handle(pen, end, ORANGE);
  }

  #zoomAtCursor(factors) {
    if (!this.frame) return;
    const { xRange, yRange } = this.frame;
    const inView = (value, [a, b]) => (value >= Math.min(a, b) && value <= Math.max(a, b) ? value : (a + b) / 2);
    const [x, y] = this.cursorPlace ?? [NaN, NaN];
    this.zoom(factors, [inView(x, xRange), inView(y, yRange)]);
  }

  // The factors for the two axes, when the user has named neither.
  zoomFactors(factor) { return [factor, factor]; }

  #panBy([right, down]) {
    const [from, to] = [[0, 0], [right, down]].map((pixel) => this.frame.place(pixel));
    this.xAxis.pan(from[0] - to[0]);
    this.yAxis.pan(from[1] - to[1]);
  }

  // They are no tab stops, since the view itself has a key for each.
  #addButtons() {
    const buttons = $("#view-buttons").content.cloneNode(true);
    const actions = {
      out: () => this.#zoomAtCursor(this.zoomFactors(1 / ZOOM_STEP)),
      in: () => this.#zoomAtCursor(this.zoomFactors(ZOOM_STEP)),
      fit: () => this.fit(),
      fill: () => this.fillWindow(),
    };
    for (const [name, action] of Object.entries(actions)) {
      buttons.querySelector(`.${name}`).onclick = () => { action(); this.overlay.focus(); };
    }
    this.section.querySelector(".head").append(buttons);
  }

  #dragFrom(pixel, event) {
    if (event.button > 0 || state.tool === "pan") {
      let last = pixel;
      return { pointer: "grab", move: (_, now) => { this.#panBy([now[0] - last[0], now[1] - last[1]]); last = now; } };
    }
    if (state.tool !== "measure") return this.grab(pixel);
    const from = this.frame.place(pixel);
    return { move: (to) => { this.ruler = { from, to }; } };
  }

  #listen() {
    const { overlay } = this;
    const pixelOf = (event) => [event.offsetX, event.offsetY];
    const within = ([x, y]) => [clamp(x, this.frame.left, this.frame.right), clamp(y, this.frame.top, this.frame.bottom)];
    let press = null;
    overlay.oncontextmenu = (event) => event.preventDefault();
    overlay.onpointerdown = (event) => {
      if (!this.frame) return;
      const pixel = within(pixelOf(event));
      press = { pixel, drag: this.#dragFrom(pixel, event), hasMoved: false };
      overlay.setPointerCapture(event.pointerId);
    };
    overlay.onpointermove = (event) => {
      if (!this.frame) return;
      const pixel = pixelOf(event);
      overlay.style.cursor = (press ? press.drag : this.#dragFrom(pixel, event))?.pointer ?? "";
      if (!press) return;
      press.hasMoved ||= Math.hypot(pixel[0] - press.pixel[0], pixel[1] - press.pixel[1]) > DRAG_PX;
      if (press.hasMoved) press.drag?.move(this.frame.place(within(pixel)), pixel);
      this.remark();
    };
    overlay.onpointerup = (event) => {
      if (press?.hasMoved) press.drag?.drop?.();
      else if (press && this.frame && event.button === 0) {
        if (this.ruler?.to) this.ruler = null;
        this.click(this.frame.place(press.pixel));
      }
      press = null;
      this.remark();
    };
    overlay.onpointercancel = () => { press = null; };
    overlay.addEventListener("wheel", (event) => this.#onWheel(event, pixelOf(event), within), { passive: false });
    overlay.onkeydown = (event) => {
      if (!this.#onKey(event)) return;
      event.preventDefault();
      event.stopPropagation();
      this.remark();
    };
  }

  // Over an axis, the wheel zooms that axis alone.
  #onWheel(event, [x, y], within) {
    if (!this.frame) return;
    event.preventDefault();
    const factor = ZOOM_STEP ** clamp(-event.deltaY / (event.deltaMode ? 3 : 120), -2, 2);
    let factors = this.zoomFactors(factor);
    if (x < this.frame.left) factors = [1, factor];
    else if (y > this.frame.bottom) factors = [factor, 1];
    this.zoom(factors, this.frame.place(within([x, y])));
  }

  // Whether the key meant something here.
  #onKey(event) {
    const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
    const [arrow, isChord] = [ARROWS[key], event.ctrlKey || event.metaKey];
    if (event.altKey || (isChord && !arrow)) return false;
    if (key === "f") this.fillWindow();
    else if (!this.frame) return false;
    else if (arrow && isChord) this.#panBy([-arrow[0] * PAN_SHARE * this.frame.width, arrow[1] * PAN_SHARE * this.frame.height]);
    else if (arrow) this.step(arrow, event.shiftKey);
    else if (key === "+" || key === "=") this.#zoomAtCursor(this.zoomFactors(ZOOM_STEP));
    else if (key === "-") this.#zoomAtCursor(this.zoomFactors(1 / ZOOM_STEP));
    else if (key === "PageUp" || key === "PageDown") this.#zoomAtCursor([1, key === "PageUp" ? ZOOM_STEP : 1 / ZOOM_STEP]);
    else if (key === "0") this.fit();
    else if (key === "m") this.ruler = this.cursorPlace && { from: this.cursorPlace };
    else if (key === "Escape" && this.ruler) this.ruler = null;
    else return this.key(key);
    return true;
  }
}
