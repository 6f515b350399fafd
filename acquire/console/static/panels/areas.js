// What a selection on the map can become, and the list of the areas that it has become.

import { AREA_KINDS, areaEntries, withArea } from "../areas.js";
import { $, $$, number, refill } from "../dom.js";
import { canEdit, edit, isBusy } from "../edits.js";
import { measure } from "../scan.js";
import { bounds, describe, isRectangle } from "../shapes.js";
import { change, state, watch } from "../state.js";
import { showPanel } from "./tabs.js";

function showSelection() {
  const { selection, scan, review } = state;
  $("#selection").hidden = !selection;
  $("#legend").hidden = Boolean(selection);
  if (!selection) return;
  const [x0, y0, x1, y1] = bounds(selection);
  const isBox = isRectangle(selection);
  const hasArea = isBox ? x0 < x1 && y0 < y1 : selection.length > 2;
  $("#selection-text").textContent = describe(selection);
  for (const button of $$("[data-area], #add-finding")) button.disabled = !canEdit() || !hasArea;
  $("[data-area='reference']").disabled = !canEdit() || !isBox;
  for (const button of $$("#rescan, #retest-area")) button.disabled = isBusy() || !isBox || review.origin !== "scan";
  $("#rescan").textContent = `Rescan at ${number(scan.fine_step_mm)} mm`;
}

for (const button of $$("[data-area]")) {
  const kind = button.dataset.area;
  button.onclick = async () => {
    const { selection } = state;
    if (!(await edit(withArea(state.settings, kind, selection), `draw the ${AREA_KINDS[kind].noun}`))) return;
    if (state.selection === selection) change({ selection: null, tool: "select" });
    showPanel("areas");
    $("#map [tabindex='0']").focus();
  };
}
$("#rescan").onclick = () => measure("rescan", state.selection);
$("#retest-area").onclick = () => measure("retest", state.selection);

watch(["selection", "session", "scan"], showSelection);
watch(["settings"], () => refill($("#area-list"), areaEntries(state.settings, edit)));
