// The part of an axis that is in view. Views that share an Axis zoom and pan together.

const DEEPEST_ZOOM = 5000;

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export class Axis {
  whole = [0, 1];
  shown = [0, 1];
  #listeners = [];

  get length() { return this.shown[1] - this.shown[0]; }

  get isZoomed() { return this.length < 0.999 * (this.whole[1] - this.whole[0]); }

  onChange(listener) {
    this.#listeners.push(listener);
  }

  // A zoom is kept, so that it survives a new point or a new analysis.
  cover(whole) {
    const kept = this.isZoomed ? this.shown : whole;
    this.whole = whole;
    this.show(kept);
  }

  show([from, to]) {
    const [low, high] = this.whole;
    const length = clamp(to - from, (high - low) / DEEPEST_ZOOM, high - low);
    const start = clamp((from + to - length) / 2, low, high - length);
    if (start === this.shown[0] && start + length === this.shown[1]) return;
    this.shown = [start, start + length];
    for (const listener of this.#listeners) listener();
  }

  fit() {
    this.show(this.whole);
  }

  zoom(factor, about, from = this.shown) {
    this.show(from.map((end) => about + (end - about) / factor));
  }

  pan(by) {
    this.show(this.shown.map((end) => end + by));
  }

  reveal(value) {
    if (value < this.shown[0] || value > this.shown[1]) this.pan(value - (this.shown[0] + this.shown[1]) / 2);
  }
}

// The open scan's axes.
export const axes = { x: new Axis(), y: new Axis(), time: new Axis() };
