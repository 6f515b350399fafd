// The posterior of damping and wave speed at one point, with the limits of undamaged material.

import { Axis } from "./axis.js";
import { BLUE, INK, line, ORANGE, write } from "./pen.js";
import { Plot } from "./plot.js";

function widened(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  return [low - (high - low) * 0.15, high + (high - low) * 0.15];
}

export class Posterior extends Plot {
  margins = { left: 54, right: 10, top: 6, bottom: 20 };
  #shown = null;

  constructor(section) {
    super(section, new Axis(), new Axis());
  }

  show(posterior) {
    this.#shown = posterior;
    if (posterior) {
      const { thresholds, patches } = posterior;
      this.xAxis.cover(widened([thresholds.c_min, ...patches.flatMap((patch) => patch.c)]));
      this.yAxis.cover(widened([thresholds.b_max, ...patches.flatMap((patch) => patch.b)]));
    }
    this.repaint();
  }

  get absence() { return this.#shown ? "" : "This point has no fit to test."; }

  reading() { return "Dashed: the limits at a typical place"; }

  measurement(from, to) {
    return `Δc ${(to[0] - from[0]).toPrecision(3)} · Δb ${(to[1] - from[1]).toPrecision(3)}`;
  }

  paint(pen) {
    const { frame } = this;
    const { thresholds, patches } = this.#shown;
    frame.clipped(pen, () => {
      pen.fillStyle = BLUE;
      for (const { b, c, density } of patches) {
        const edge = ([low, high], i) => low + (high - low) * i / density.length;
        density.forEach((row, i) => row.forEach((value, j) => {
          const [x0, y0] = frame.pixel([edge(c, j), edge(b, i)]).map(Math.round);
          const [x1, y1] = frame.pixel([edge(c, j + 1), edge(b, i + 1)]).map(Math.round);
          Object.assign(pen, { globalAlpha: Math.sqrt(value) }).fillRect(x0, y0, x1 - x0, y1 - y0);
        }));
      }
      pen.globalAlpha = 1;
      const [x, y] = frame.pixel([thresholds.c_min, thresholds.b_max]);
      line(pen, [[x, frame.bottom], [x, y], [frame.right, y]], { colour: ORANGE, width: 1.6, dashes: [5, 3] });
      write(pen, "undamaged ↓", frame.right - 3, y - 3, { colour: INK, align: "right", baseline: "bottom" });
    });
    frame.drawAxes(pen, "c", "b (1/µs)");
  }
}
