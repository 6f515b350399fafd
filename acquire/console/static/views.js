// The map, the A-scan and the B-scans of the open scan, linked by one cursor.

import { $, $$ } from "./dom.js";
import { edit } from "./edits.js";
import { AScan } from "./plots/a_scan.js";
import { axes } from "./plots/axis.js";
import { BScan } from "./plots/b_scan.js";
import { PartMap } from "./plots/map.js";
import { ask, coalesced } from "./server.js";
import { bounds } from "./shapes.js";
import { change, state, watch } from "./state.js";

const WIDE_ASPECT = 2.2;
const HINTS = {
  select: "Click a point, or drag a rectangle. Wheel: zoom. Right button: pan.",
  polygon: "Click each corner on the map. Backspace takes the last one back.",
  gate: "Drag on the A-scan, at the height of the threshold.",
  measure: "Drag in any view, to measure distance, time, depth and dB.",
  pan: "Drag in any view.",
};

const KEYS = {
  "#map": "Arrows: point. Shift: rectangle. Enter: corner.",
  "#a-scan": "← →: time. ↑ ↓: echo. G, G: gate.",
  "#b-scan-x": "← →: point. ↑ ↓: time.",
  "#b-scan-y": "← →: point. ↑ ↓: time.",
};

const map = new PartMap($("#map"));
const aScan = new AScan($("#a-scan"), axes.time, (gates, what) => edit({ gates }, what));
const bScans = ["x", "y"].map((along) => new BScan($(`#b-scan-${along}`), along));

// For a scan that has just arrived. The zoom is kept if it is the same one as before.
export function fitViews(scan, isAnother) {
  const [x0, y0, x1, y1] = scan.extent_mm;
  axes.x.cover([x0, x1]);
  axes.y.cover([y0, y1]);
  axes.time.cover(scan.record_us);
  const isWide = !scan.is_line && x1 - x0 > WIDE_ASPECT * (y1 - y0);
  $("#views").className = scan.points.count === 1 ? "single" : scan.is_line ? "line" : isWide ? "wide" : "";
  $("#b-scan-x").hidden = scan.is_line && x1 - x0 < y1 - y0;
  $("#b-scan-y").hidden = scan.is_line && !$("#b-scan-x").hidden;
  if (!isAnother) return;
  for (const plot of [map, aScan, ...bScans]) {
    plot.ruler = null;
    plot.fillWindow(false);
    plot.fit();
  }
  map.limits.forget();
  for (const bScan of bScans) bScan.forget();
}

export function zoomTo(shape) {
  const [x0, y0, x1, y1] = bounds(shape);
  const margin = Math.max(x1 - x0, y1 - y0, 1);
  axes.x.show([x0 - margin, x1 + margin]);
  axes.y.show([y0 - margin, y1 + margin]);
}

export function showRejected(trace) {
  aScan.show({ trace, rails: true, label: "rejected transfer" });
}

const fetchPoint = coalesced(async () => {
  const { scan, cursor } = state;
  if (cursor == null) return;
  const withFit = aScan.form.value === "model" || $("#paper").open;
  const point = await ask("point", { name: scan.name, point: cursor + 1, with_fit: withFit });
  if (state.scan === scan && state.cursor != null) change({ point });
});

watch(["cursor", "scan"], fetchPoint);
aScan.form.addEventListener("change", fetchPoint);
$("#paper").ontoggle = fetchPoint;

// The last point's trace must not be taken for that of the point under the cursor.
watch(["cursor", "point"], () => {
  for (const part of $$("#a-scan, #point")) part.ariaBusy = state.cursor != null && state.point?.id !== state.cursor + 1;
});

watch(["cursor"], () => {
  if (state.cursor == null) return;
  const [x, y] = state.scan.points.place(state.cursor);
  axes.x.reveal(x);
  axes.y.reveal(y);
});

watch(["point"], () => {
  const { point } = state;
  aScan.show(point && { ...point, model: point.curves }, point ? "This point has no trace." : "Choose a point on the map.");
});

watch(["point", "settings"], () => aScan.gates.show(state.settings?.gates ?? [], state.point));

watch(["tool"], () => {
  for (const button of $$("[data-tool]")) button.ariaPressed = button.dataset.tool === state.tool;
  $("#hint").textContent = HINTS[state.tool];
});

for (const button of $$("[data-tool]")) button.onclick = () => change({ tool: button.dataset.tool });

for (const [view, own] of Object.entries(KEYS)) {
  const canvas = $(`${view} [role="application"]`);
  canvas.ariaDescription = `${own} M: measure. + −: zoom. F: fill. 1 to 5: go.`;
  canvas.onfocus = () => { if (canvas.matches(":focus-visible")) $("#hint").textContent = canvas.ariaDescription; };
  canvas.onblur = () => { $("#hint").textContent = HINTS[state.tool]; };
}

// Each Escape takes back one thing.
addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  const [dialog, filling] = [$("dialog[open]"), $(".filling .plot")];
  if (dialog) dialog.close();
  else if (state.selection || state.tool !== "select") change({ selection: null, tool: "select" });
  else if (filling) filling.plot.fillWindow(false);
  else change({ finding: null, timeUs: null, ...(state.review?.is_live && { cursor: null }) });
});

change({ tool: "select", point: null });
