// The Set up stage.

import { areaEntries } from "./areas.js";
import { showDeviceFields } from "./device_fields.js";
import { $, $$, deletable, duration, element, number, refill, sentence } from "./dom.js";
import { isBusy } from "./edits.js";
import "./live.js";
import { command } from "./server.js";
import { configure, showSettings, withValidSettings } from "./settings.js";
import { bounds } from "./shapes.js";
import { state, watch } from "./state.js";

const cornerFields = $$("[data-corner]");
let listedAreas = "";

const setArea = () => configure({ "scan.area_mm": bounds(cornerFields.map((input) => Number(input.value))) });

function enableControls({ bench }) {
  const steers = bench?.can_jog && !bench.locked;
  for (const control of $$("#setup :is(input, select, button):not(.view-buttons *, #take-range)")) control.disabled = isBusy();
  for (const button of $$("[data-jog], [data-take]")) button.disabled ||= !steers;
  $("#set-origin").disabled ||= !steers || !bench.can_set_origin;
  for (const field of $$("[data-key$='.port'], [data-key$='.driver']")) field.disabled ||= Boolean(bench);
  $("#go-to-origin").disabled ||= !bench;
  $("#free-head").disabled ||= !bench;
  $("#home").disabled ||= !bench?.can_home;
  $("#unlock").hidden = !bench?.locked;
  $("#go-to-origin").hidden = Boolean(bench?.locked);
}

function showBench({ bench }) {
  Object.assign($("#connect"), { textContent: bench ? "Disconnect" : "Connect", className: bench ? "" : "primary" });
  $("#devices").textContent = bench
    ? `${bench.detector}${bench.screen_only ? " (screen trace only)" : ""}\n${bench.table}`
    : "A port is sim for a simulator, or such as COM3, /dev/ttyACM0 or socket://HOST:PORT.";
  const [x, y] = bench?.position_mm?.map((value) => value.toFixed(2)) ?? [];
  $("#position").textContent = bench?.locked ? "Locked: press Home" : x ? `x ${x} mm · y ${y} mm` : "Position unknown";
  $("#table-warnings").replaceChildren(...(bench?.warnings ?? []).map((text) => element("li", `⚠ ${sentence(text)}`)));
}

function showPlan(session) {
  $("#free-head-state").textContent = {
    recorded: "✓ Recorded with these settings.",
    automatic: "It will be taken when the scan starts.",
    optional: "Not recorded. A probe under water needs none.",
    missing: "⚠ Not recorded with these settings. Without it the fits are less sure.",
  }[session.free_head_state];
  $("#point-count").textContent = `${number(session.point_count, 7)} points`;
  $("#estimate").textContent = session.estimate_s != null
    ? `About ${duration(session.estimate_s)}${session.simulated ? " at a real bench" : ""}, before any rescan.`
    : session.bench ? "" : "Connect for an estimate of the time.";
  const { gates } = session.settings;
  const gateEntry = ({ name, start_us: start, end_us: end }, i) => (
    deletable(`Gate ${name}`, `${start} to ${end} µs`, () => configure({ gates: gates.toSpliced(i, 1) }))
  );
  const areas = [...areaEntries(session.settings, configure), ...gates.map(gateEntry)];
  const listing = areas.map((entry) => entry.textContent).join();
  if (listing !== listedAreas) refill($("#setup-areas"), areas);
  listedAreas = listing;
}

watch(["session"], () => {
  const { session } = state;
  // The corners stay in the order typed, since sorting them would move a half-typed area about.
  if ($("#setup").hidden) cornerFields.forEach((input, i) => { input.value = session.settings["scan.area_mm"][i]; });
  $("#setup").hidden = false;
  showDeviceFields(session.forms);
  showSettings();
  showBench(session);
  showPlan(session);
  enableControls(session);
});

watch(["ports"], () => {
  const ports = [["sim", "Simulator"], ...state.ports];
  $("#ports").replaceChildren(...ports.map(([value, label]) => element("option", [], { value, label })));
});

for (const input of cornerFields) input.onchange = setArea;
for (const button of $$("[data-take]")) {
  button.onclick = async () => {
    const { position_mm: position } = await command("locate"); // after any jog still under way
    const first = Number(button.dataset.take);
    position?.forEach((value, axis) => { cornerFields[first + axis].value = Number(value.toFixed(2)); });
    setArea();
  };
}
for (const button of $$("[data-jog]")) {
  const [across, up] = button.dataset.jog.split(",");
  button.onclick = () => command("jog", { x_mm: across * $("#jog-step").value, y_mm: up * $("#jog-step").value });
}
for (const action of ["home", "unlock", "set-origin"]) $(`#${action}`).onclick = () => command(action);
$("#go-to-origin").onclick = () => command("go-to", { x_mm: 0, y_mm: 0 });
$("#connect").onclick = () => (state.session.bench ? command("disconnect") : withValidSettings("connect"));
$("#save").onclick = () => withValidSettings("save-config");
$("#start").onclick = () => withValidSettings("start");
// No dialog is modal, which would put Stop out of reach.
$("#more-settings").onclick = () => $("#driver-settings").show();
$("#free-head").onclick = () => $("#free-head-guide").show();
$("#free-head-guide").onsubmit = (event) => { if (event.submitter.value === "measure") command("free-head"); };
