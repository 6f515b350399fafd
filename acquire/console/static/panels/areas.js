// What a selection on the map can become, and the list of the areas that it has become.

import { AREA_KINDS, areaEntries, areasOf, withArea } from "../areas.js";
import { $, $$, joined, number, refill } from "../dom.js";
import { canEdit, edit, isBusy } from "../edits.js";
import { measure } from "../scan.js";
import { bounds, describe, isRectangle, simplest } from "../shapes.js";
import { change, state, watch } from "../state.js";
import { showPanel } from "./tabs.js";

let reshaped = null; // the area that the selection will take the place of

function reshape(area) {
  reshaped = area;
  change({ selection: simplest(area.shape), tool: "select" });
  $("#map [tabindex='0']").focus();
}

function valuesWithin(shape) {
  const found = state.scan.points.statistics($("#quantity").value, shape);
  return found && `${number(found.least)} to ${number(found.most)}, mean ${number(found.mean)}`;
}

function showSelection() {
  const { selection, scan, review } = state;
  if (!selection) reshaped = null;
  $("#selection").hidden = !selection;
  $("#legend").hidden = Boolean(selection);
  if (!selection) return;
  const [x0, y0, x1, y1] = bounds(selection);
  const isBox = isRectangle(selection);
  const hasArea = isBox ? x0 < x1 && y0 < y1 : selection.length > 2;
  $("#selection-text").textContent = joined([reshaped?.name, describe(selection)]);
  $("#selection-values").textContent = valuesWithin(selection);
  for (const button of $$("[data-area], #add-finding")) {
    const kind = button.dataset.area;
    const fits = kind === "reference" ? isBox : hasArea;
    button.disabled = !canEdit() || !fits || Boolean(reshaped && kind !== reshaped.kind);
    button.classList.toggle("primary", Boolean(reshaped) && kind === reshaped.kind);
  }
  for (const button of $$("#rescan, #retest-area")) button.disabled = isBusy() || !isBox || review.origin !== "scan";
  $("#rescan").textContent = `Rescan at ${number(scan.fine_step_mm)} mm`;
}

for (const button of $$("[data-area]")) {
  const kind = button.dataset.area;
  button.onclick = async () => {
    const { selection } = state;
    const what = `${reshaped ? "reshape" : "draw"} the ${AREA_KINDS[kind].noun}`;
    if (!(await edit(withArea(state.settings, kind, selection, reshaped?.index), what))) return;
    if (state.selection === selection) change({ selection: null, tool: "select" });
    showPanel("areas");
    $("#map [tabindex='0']").focus();
  };
}
$("#rescan").onclick = () => measure("rescan", state.selection);
$("#retest-area").onclick = () => measure("retest", state.selection);

$("#quantity").addEventListener("change", showSelection);
watch(["selection", "session", "scan"], showSelection);
watch(["settings"], () => {
  // After a deletion or an undo, another area may stand in its place.
  const isAsItWas = ({ name, shape }) => name === reshaped.name && String(shape) === String(reshaped.shape);
  if (reshaped && !areasOf(state.settings).some(isAsItWas)) change({ selection: null });
  refill($("#area-list"), areaEntries(state.settings, edit, reshape));
});
