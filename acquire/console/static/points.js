// A scan's points, as one typed array for each column. A point's row is its id less one.

import { insideOf } from "./shapes.js";

export class Points {
  constructor(columns, yPerXStep) {
    Object.assign(this, { columns, yPerXStep, count: columns.x_mm.length });
  }

  // Takes in rows that are new or have changed. A value that is missing becomes NaN.
  absorb(rows) {
    this.count = rows.id.reduce((most, id) => Math.max(most, id), this.count);
    for (const [name, column] of Object.entries(this.columns)) {
      if (column.length < this.count) {
        this.columns[name] = new Float32Array(2 * this.count).fill(NaN);
        this.columns[name].set(column);
      }
      rows.id.forEach((id, i) => { this.columns[name][id - 1] = rows[name]?.[i] ?? NaN; });
    }
  }

  column(name) {
    return this.columns[name].subarray(0, this.count);
  }

  // Rounded, since single precision turns 0.1 into 0.10000000149.
  place(row) {
    return [this.columns.x_mm[row], this.columns.y_mm[row]].map((mm) => Number(mm.toFixed(4)));
  }

  nearest([x, y]) {
    return this.#cheapest((dx, dy) => dx * dx + dy * dy, [x, y]);
  }

  // The nearest point ahead, preferring those in line.
  next(row, [across, up]) {
    const cost = (dx, dy) => {
      const ahead = dx * across + dy * up;
      return ahead > 1e-3 ? ahead + 3 * Math.abs(dx * up + dy * across) : Infinity;
    };
    return this.#cheapest(cost, this.place(row)) ?? row;
  }

  // The rows with a trace whose cells the line through `row` crosses, within a span along it.
  line(row, along, [from, to]) {
    const { x_mm: x, y_mm: y, step_mm: steps, attempt_id: attempts } = this.columns;
    const [positions, offsets, stretch] = along === "x" ? [x, y, this.yPerXStep] : [y, x, 1];
    const rows = [];
    for (let i = 0; i < this.count; i++) {
      const aside = offsets[row] - offsets[i];
      const half = steps[i] * stretch / 2;
      const margin = steps[i] * Math.max(this.yPerXStep, 1);
      const isOnLine = aside > -half && aside <= half;
      if (isOnLine && attempts[i] > 0 && positions[i] > from - margin && positions[i] < to + margin) rows.push(i);
    }
    return rows.sort((a, b) => positions[a] - positions[b]);
  }

  // Of the known values of a column within a shape. The mean is weighted by each point's cell.
  statistics(name, shape) {
    const { x_mm: x, y_mm: y, step_mm: steps, [name]: values } = this.columns;
    const isInside = insideOf(shape);
    let [least, most, sum, area] = [Infinity, -Infinity, 0, 0];
    for (let row = 0; values && row < this.count; row++) {
      if (Number.isNaN(values[row]) || !isInside(x[row], y[row])) continue;
      least = Math.min(least, values[row]);
      most = Math.max(most, values[row]);
      sum += values[row] * steps[row] ** 2;
      area += steps[row] ** 2;
    }
    return area ? { least, most, mean: sum / area } : null;
  }

  #cheapest(cost, [fromX, fromY]) {
    const { x_mm: x, y_mm: y } = this.columns;
    let best = null;
    let least = Infinity;
    for (let row = 0; row < this.count; row++) {
      const price = cost(x[row] - fromX, y[row] - fromY);
      if (price < least) {
        best = row;
        least = price;
      }
    }
    return best;
  }
}
