// The velocity, and the zero, from one or two walls of known thickness.

import { $, $$, element, facts, options, showFault } from "../dom.js";
import { edit } from "../edits.js";
import { scanOptions } from "../picker.js";
import { command } from "../server.js";
import { state, watch } from "../state.js";
import { leastThickness } from "./findings.js";

const TIMED = "/"; // which is no file's name

const walls = $$(".wall").map((fieldset) => {
  const { thickness, where, trip } = fieldset.elements;
  return { thickness, where, trip, button: fieldset.querySelector("button"), atMm: null };
});

// A wall is at a spot of this scan, or is a block that was recorded, or that the user has timed.
function listPlaces(wall) {
  const kept = wall.where.value;
  const spot = wall.atMm ? `Here, at x ${wall.atMm[0]} mm, y ${wall.atMm[1]} mm` : "Here, where the map's cursor is";
  const blocks = scanOptions(state.scans.filter((name) => name !== state.scan?.name), 34);
  wall.where.replaceChildren(
    ...options([["", spot], [TIMED, "A block that I have timed"]]),
    element("optgroup", blocks, { label: "The scan of a block" }),
  );
  wall.where.value = [...wall.where.options].some(({ value }) => value === kept) ? kept : "";
  showTrip(wall);
}

function showTrip({ where, trip }) {
  trip.parentElement.hidden = where.value !== TIMED;
}

function described({ thickness, where, trip, atMm }) {
  const place = where.value === TIMED ? { round_trip_us: Number(trip.value) } : { block: where.value, at_mm: atMm };
  return { thickness_mm: Number(thickness.value), ...place };
}

function takeCursor(wall) {
  if (state.cursor == null) return;
  wall.atMm = state.scan.points.place(state.cursor);
  wall.where.value = "";
  listPlaces(wall);
}

const calibrate = (given) => state.scan && command("calibrate", { name: state.scan.name, walls: given });

for (const wall of walls) {
  wall.button.onclick = () => takeCursor(wall);
  wall.where.onchange = () => showTrip(wall);
}

$("#calibration-form").onsubmit = (event) => {
  event.preventDefault();
  const known = walls.filter(({ thickness }) => thickness.value);
  const unplaced = known.filter(({ where, atMm }) => !where.value && !atMm);
  if (unplaced.length > 1) return showFault(new Error("choose each wall's spot on the map, and press At the cursor for it"));
  unplaced.forEach(takeCursor);
  calibrate(known.map(described));
};
$("#uncalibrate").onclick = () => calibrate([]);

const { velocity, zero } = $("#known").elements;
$("#known").onchange = () => {
  const settings = { "calibration.velocity_m_s": velocity.value || null, "calibration.zero_us": zero.value || 0 };
  if (state.scan) edit({ ...settings, "calibration.spots": [] }, "the calibration");
};

watch(["review"], () => {
  const { calibration } = state.review;
  const text = calibration?.text ?? "not calibrated";
  $("#calibration").replaceChildren(...facts([["Velocity", text], ["Least thickness", leastThickness()]]));
  $("#uncalibrate").disabled = !calibration;
  if ($("#known").contains(document.activeElement)) return;
  const isTyped = calibration && !calibration.spots.length;
  [velocity.value, zero.value] = isTyped ? [calibration.velocity_m_s, calibration.zero_us] : ["", ""];
});

let scanName = "";
watch(["scan", "scans"], () => {
  const isAnother = state.scan?.name !== scanName;
  scanName = state.scan?.name;
  for (const wall of walls) {
    if (isAnother) wall.atMm = null;
    listPlaces(wall);
  }
});
