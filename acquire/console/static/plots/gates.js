// Gates on an A-scan: bars that span the gate's times, at the height of its threshold.

import { isKnown } from "../dom.js";
import { change, state } from "../state.js";
import { clamp } from "./axis.js";
import { GREEN, line, ORANGE, tag } from "./pen.js";

const GRIP_PX = 7;
const USUAL_THRESHOLD = 0.05;

export function newGate(gates, startUs, endUs, threshold = USUAL_THRESHOLD) {
  const name = [..."ABCDEFGHIJKLMNOPQ"].find((letter) => gates.every((gate) => gate.name !== letter));
  return tidied({ name, start_us: startUs, end_us: endUs, follows: null, threshold });
}

function tidied(gate) {
  const [start, end] = [gate.start_us, gate.end_us].map((us) => Number(us.toFixed(3))).sort((a, b) => a - b);
  return { ...gate, start_us: start, end_us: end, threshold: Number(clamp(gate.threshold, 0.005, 1).toFixed(3)) };
}

export class GateBars {
  #gates = [];
  #echoTimes = {};
  #chosen = "";
  #draft = null; // the gate that is being drawn or dragged
  #startUs = null; // of one that is being drawn by keyboard

  constructor(plot, onChange) {
    Object.assign(this, { plot, onChange });
  }

  // A gate that follows another counts from that one's echo, whose time `point` has.
  show(gates, point) {
    [this.#gates, this.#echoTimes] = [gates, point ?? {}];
    this.plot.remark();
  }

  draw(pen) {
    const typed = this.#startUs != null && newGate(this.#gates, this.#startUs, state.timeUs ?? this.#startUs);
    for (const gate of this.#with(this.#draft ?? typed)) {
      const [x0, x1, y] = this.#bar(gate);
      if (!isKnown(x0)) continue;
      const colour = gate.name === this.#chosen ? ORANGE : GREEN;
      const bar = [[x0, y - 6], [x0, y + 6], null, [x0, y], [x1, y], null, [x1, y - 6], [x1, y + 6]];
      line(pen, bar, { colour, width: 2.5, halo: true });
      tag(pen, gate.name, [x0 + 3, y < this.plot.frame.top + 26 ? y + 14 : y - 14], { colour });
    }
  }

  chooseAt(pixel) {
    this.#chosen = this.#gripAt(pixel)?.gate.name ?? "";
  }

  grab(pixel) {
    const [fromUs, height] = this.plot.frame.place(pixel);
    const grip = this.#gripAt(pixel);
    const drag = (pointer, what, shape) => ({
      pointer,
      move: (place) => {
        this.#draft = tidied(shape(place));
        this.#chosen = this.#draft.name;
      },
      drop: () => this.#commit(this.#draft, what),
    });
    if (!grip) {
      const draw = ([toUs]) => newGate(this.#gates, fromUs, toUs, Math.abs(height) / 100);
      return state.tool === "gate" ? drag("", "add", draw) : null;
    }
    const { gate, end } = grip;
    if (end) return drag("ew-resize", "resize", ([toUs]) => ({ ...gate, [end]: gate[end] + toUs - fromUs }));
    return drag("move", "move", ([toUs, toHeight]) => ({
      ...gate,
      start_us: gate.start_us + toUs - fromUs,
      end_us: gate.end_us + toUs - fromUs,
      threshold: gate.threshold + (toHeight - height) / 100,
    }));
  }

  // G starts a gate at the cursor, and G again ends it. Delete takes the chosen gate, or the one
  // that the cursor is in.
  key(key) {
    if (key === "g" && state.timeUs != null) {
      if (this.#startUs != null) this.#commit(newGate(this.#gates, this.#startUs, state.timeUs), "add");
      this.#startUs = this.#startUs == null ? state.timeUs : null;
    } else if (key === "Escape" && this.#startUs != null) {
      this.#startUs = null;
    } else if (key === "Delete" || key === "Backspace") {
      const x = this.plot.frame.x(state.timeUs ?? NaN);
      const doomed = this.#gates.find(({ name }) => name === this.#chosen)
        ?? this.#gates.findLast((gate) => this.#bar(gate)[0] <= x + 1 && x - 1 <= this.#bar(gate)[1]);
      if (doomed) this.onChange(this.#gates.filter((gate) => gate !== doomed), `delete gate ${doomed.name}`);
    } else {
      return false;
    }
    return true;
  }

  #commit(gate, what) {
    this.#draft = null;
    if (gate.start_us === gate.end_us) return;
    if (state.tool === "gate") change({ tool: "select" });
    this.onChange(this.#with(gate), `${what} gate ${gate.name}`);
  }

  #with(gate) {
    if (!gate) return this.#gates;
    const index = this.#gates.findIndex(({ name }) => name === gate.name);
    return index < 0 ? [...this.#gates, gate] : this.#gates.with(index, gate);
  }

  #bar({ start_us: start, end_us: end, follows, threshold }) {
    const { frame } = this.plot;
    const origin = follows ? this.#echoTimes[`${follows}_time_us`] ?? NaN : 0;
    return [frame.x(origin + start), frame.x(origin + end), Math.max(frame.y(100 * threshold), frame.top + 3)];
  }

  #gripAt([x, y]) {
    for (const gate of this.#gates.toReversed()) {
      const [x0, x1, level] = this.#bar(gate);
      if (!(Math.abs(y - level) <= GRIP_PX && x >= x0 - GRIP_PX && x <= x1 + GRIP_PX)) continue;
      const reach = Math.min(GRIP_PX, (x1 - x0) / 3);
      return { gate, end: x < x0 + reach ? "start_us" : x > x1 - reach ? "end_us" : null };
    }
    return null;
  }
}
