// The Set up stage.

import { placeholder } from "./canvas.js";
import { drawTrace } from "./charts.js";
import { $, $$, duration, element, number, sentence, showNotice } from "./dom.js";
import { ask, command } from "./server.js";

const TRACE_EVERY_MS = 200;
const canvas = $("#live");
let desk = null;
let curves = null;
let typed = {}; // settings that were refused stay in their fields, to be mended

const drawLive = () => (curves && desk?.bench ? drawTrace(canvas, curves, true) : placeholder(canvas, "Connect to see the live A-scan."));

async function configure(settings) {
  typed = { ...typed, ...settings };
  const sent = typed;
  if ((await command("configure", { settings: sent })) && typed === sent) typed = {};
  return typed;
}

function setArea(corners) {
  const [xA, yA, xB, yB] = corners;
  const area = [Math.min(xA, xB), Math.min(yA, yB), Math.max(xA, xB), Math.max(yA, yB)];
  configure({ "scan.area_mm": area });
}

const typedCorners = () => $$("[data-corner]").map((input) => Number(input.value));

function showSettings(before) {
  const changed = (key) => JSON.stringify(before?.[key]) !== JSON.stringify(desk.settings[key]);
  for (const input of $$("[data-key]")) {
    const { key } = input.dataset;
    if (changed(key) && !(key in typed) && input !== document.activeElement) {
      input[input.type === "checkbox" ? "checked" : "value"] = desk.settings[key];
    }
  }
  // The corners stay in the order typed, since sorting them would move a half-typed area about.
  if (!before) $$("[data-corner]").forEach((input, i) => { input.value = desk.settings["scan.area_mm"][i]; });
}

export function updateSetup(described) {
  const before = desk?.settings;
  desk = described;
  showSettings(before);
  $("#setup").hidden = false;
  const { bench } = desk;
  const busy = Boolean(desk.job?.running);
  for (const control of $$("#setup section :is(input, button)")) control.disabled = busy;
  for (const button of $$("#free-head, #home")) button.disabled = busy || !bench;
  for (const button of $$("[data-jog], [data-take], #set-origin, #go-to-origin")) button.disabled = busy || !bench || bench.locked;
  for (const input of $$("#setup .column:first-child input")) input.disabled ||= Boolean(bench);
  $("#home").disabled ||= !bench?.can_home;
  $("#unlock").hidden = !bench?.locked;
  $("#go-to-origin").hidden = Boolean(bench?.locked);
  Object.assign($("#connect"), { textContent: bench ? "Disconnect" : "Connect", className: bench ? "" : "primary" });
  $("#devices").textContent = bench ? `${bench.detector}${bench.screen_only ? " (screen trace only)" : ""}\n${bench.table}` : "Not connected. The port sim is a simulator.";
  const [x, y] = bench?.position_mm.map((value) => value.toFixed(2)) ?? [];
  $("#position").textContent = !bench ? "Position unknown" : bench.locked ? "Locked: press Home" : `x ${x} mm · y ${y} mm`;
  $("#table-warnings").replaceChildren(...(bench?.warnings ?? []).map((text) => element("li", `⚠ ${sentence(text)}`)));
  $("#free-head-state").textContent = desk.free_head ? "✓ Recorded at this gain."
    : desk.parks || desk.settings["detector.port"] === "sim" ? "It will be taken when the scan starts."
    : "⚠ Not recorded at this gain. Without it the fits are less sure.";
  $("#point-count").textContent = `${number(desk.point_count, 7)} points`;
  $("#estimate").textContent = desk.estimate_s == null ? "Connect for an estimate of the time."
    : `About ${duration(desk.estimate_s)}${desk.simulated ? " at a real bench" : ""}, before any rescan.`;
  if (!bench) Object.assign($("#signal"), { textContent: "", className: "" });
  drawLive();
}

async function keepTracing() {
  if (desk?.bench && !desk.job?.running && document.body.dataset.view === "setup" && !document.hidden) {
    try {
      const { curves: fresh, warnings } = await ask("trace");
      curves = fresh ?? curves;
      const text = warnings.map((warning) => `⚠ ${sentence(warning)}`).join(" ");
      Object.assign($("#signal"), { textContent: text || "✓ The echoes are clear and not clipped.", className: text ? "warning" : "" });
      drawLive();
    } catch (error) {
      if (error.isDeviceFault) showNotice({ kind: "fault", what: error.message });
    }
  }
  setTimeout(keepTracing, TRACE_EVERY_MS);
}

export function listPorts(ports) {
  const all = [["sim", "Simulator"], ...ports];
  $("#ports").replaceChildren(...all.map(([value, label]) => element("option", "", { value, label })));
}

// Nothing starts while a field holds a value that was refused.
const withValidSettings = (action) => async () => {
  if (Object.keys(typed).length && Object.keys(await configure({})).length) return;
  command(action);
};

for (const input of $$("[data-key]")) {
  input.onchange = () => configure({ [input.dataset.key]: input.type === "checkbox" ? input.checked : input.value });
}
for (const input of $$("[data-corner]")) input.onchange = () => setArea(typedCorners());
for (const button of $$("[data-take]")) {
  button.onclick = async () => {
    const { position_mm: position } = await command("locate"); // after any jog still under way
    const first = Number(button.dataset.take);
    position?.forEach((value, axis) => { $$("[data-corner]")[first + axis].value = Number(value.toFixed(2)); });
    setArea(typedCorners());
  };
}
for (const button of $$("[data-jog]")) {
  const [across, up] = button.dataset.jog.split(",");
  button.onclick = () => command("jog", { x_mm: across * $("#jog-step").value, y_mm: up * $("#jog-step").value });
}
for (const action of ["home", "unlock", "set-origin"]) $(`#${action}`).onclick = () => command(action);
$("#go-to-origin").onclick = () => command("go-to", { x_mm: 0, y_mm: 0 });
$("#connect").onclick = () => (desk.bench ? command("disconnect") : withValidSettings("connect")());
$("#save").onclick = withValidSettings("save-config");
$("#start").onclick = withValidSettings("start");
// Not modal, which would put Stop out of reach.
$("#free-head").onclick = () => $("#free-head-guide").show();
$("#free-head-guide").onsubmit = (event) => { if (event.submitter.value === "measure") command("free-head"); };
new ResizeObserver(drawLive).observe(canvas);
keepTracing();
