// What is drawn over the map: areas, indications, an earlier scan's outlines, and the cursors.

import { areasOf } from "../areas.js";
import { bounds, corners } from "../shapes.js";
import { state } from "../state.js";
import { clamp } from "./axis.js";
import { BLUE, GREEN, handle, hatching, INK, line, ORANGE, PURPLE, SOFT, tag } from "./pen.js";

const MOST_NUMBERED = 200;
const AREA_STYLES = {
  outline: { colour: INK, width: 2 },
  leave_out: { colour: SOFT },
  zone: { colour: BLUE, width: 1.6, dashes: [9, 3, 2, 3] },
  reference: { colour: GREEN, width: 1.6, dashes: [7, 4] },
};

export function drawMarks(pen, frame, cursor) {
  const outline = (shape, style) => {
    line(pen, corners(shape).map((corner) => frame.pixel(corner)), { halo: true, closed: true, ...style });
  };
  // An area's name is inside a corner. A flaw's is above it, where it hides nothing of it.
  const label = (shape, text, { corner, ...style }) => {
    const [x0, y0, x1, y1] = bounds(shape);
    const [[left, top], [right, bottom]] = [frame.pixel([x0, y1]), frame.pixel([x1, y0])];
    if (right < frame.left || left > frame.right || bottom < frame.top || top > frame.bottom) return;
    const width = pen.measureText(text).width + 10;
    const x = clamp(corner ? left + 3 : (left + right - width) / 2, frame.left, frame.right - width);
    const y = { upper: top + 11, lower: bottom - 11 }[corner] ?? top - 11;
    tag(pen, text, [x, clamp(y, frame.top + 9, frame.bottom - 9)], style);
  };

  // First, so that its lines cross no label.
  if (cursor) drawCrosshair(pen, frame, frame.pixel(cursor));
  for (const { kind, name, shape } of areasOf(state.settings)) {
    outline(shape, { ...AREA_STYLES[kind], fill: kind === "leave_out" && hatching(pen) });
    label(shape, name, { ...AREA_STYLES[kind], corner: kind === "outline" ? "upper" : "lower" });
  }
  for (const { x_mm: x, y_mm: y, thickness_mm: thickness } of state.settings["calibration.spots"] ?? []) {
    if (x == null) continue;
    handle(pen, frame.pixel([x, y]), BLUE);
    tag(pen, `${thickness} mm`, [frame.x(x) + 7, frame.y(y)], { colour: BLUE });
  }
  const { indications: changes = [], not_compared: unseen = [] } = state.comparison ?? {};
  for (const { change = "not compared", number, outline_mm: ring, old_outlines_mm: earlier = [ring] } of [...changes, ...unseen]) {
    for (const each of earlier) outline(each, { colour: PURPLE, width: 1.8, dashes: [4, 3] });
    if (!number) label(ring, change, { colour: PURPLE });
  }

  for (const { number, outline_mm: ring, state: standing } of state.review.is_live ? [] : state.review.indications) {
    const [isChosen, dismissed] = [number === state.finding, standing === "dismissed"];
    const style = { colour: dismissed ? SOFT : isChosen ? ORANGE : INK, filled: isChosen };
    outline(ring, { ...style, width: isChosen ? 2 : 1.3, dashes: dismissed ? [2, 3] : [] });
    const change = changes.find((each) => each.number === number)?.change;
    if (isChosen || number <= MOST_NUMBERED) label(ring, change ? `${number} ${change}` : number, style);
  }

  if (state.selection) {
    outline(state.selection, { dashes: [5, 3], fill: "#ffffff30" });
    for (const corner of corners(state.selection)) handle(pen, frame.pixel(corner));
  }
  if (state.scan.probe_mm) drawProbe(pen, frame.pixel(state.scan.probe_mm));
}

// Its two lines are where the B-scans cut the part. The gap leaves the chosen point in sight.
function drawCrosshair(pen, { left, right, top, bottom }, [x, y]) {
  const GAP = 6;
  const arms = [[left, y], [x - GAP, y], null, [x + GAP, y], [right, y], null, [x, top], [x, y - GAP], null, [x, y + GAP], [x, bottom]];
  line(pen, arms, { colour: "#ffffffb0", width: 1 });
  line(pen, arms, { width: 1, dashes: [4, 4] });
}

function drawProbe(pen, [x, y]) {
  const ring = Array.from({ length: 16 }, (_, i) => [x + 7 * Math.cos(i * Math.PI / 8), y + 7 * Math.sin(i * Math.PI / 8)]);
  line(pen, ring, { halo: true, closed: true, width: 2 });
}
