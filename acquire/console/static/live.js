// The live A-scan of the Set up stage, on which gain, range, delay and gates are tuned.

import { $, sentence, showFault } from "./dom.js";
import { isBusy } from "./edits.js";
import { AScan } from "./plots/a_scan.js";
import { Axis } from "./plots/axis.js";
import { ask } from "./server.js";
import { configure } from "./settings.js";
import { change, state, watch } from "./state.js";

const TRACE_EVERY_MS = 200;
const time = new Axis();
const plot = new AScan($("#live"), time, (gates) => configure({ gates }));
let fault = null; // of the last request for a trace

function showSignal(text, isWarning) {
  if ($("#signal").textContent !== text) Object.assign($("#signal"), { textContent: text, className: isWarning ? "warning" : "" });
}

// The last trace must not pass for a live one. A fault such as no trigger clears by itself.
function showTraceFault(error) {
  fault = error;
  plot.show(null, "There is no trace.");
  showSignal(`⚠ ${sentence(error.message)}`, true);
  if (!state.session.bench) showDisconnected();
}

function showDisconnected() {
  if (fault) showFault(fault);
  fault = null;
  plot.show(null, "Connect to see the live A-scan.");
  showSignal("");
}

function showTrace({ trace, record_us: record, warnings, notes = [] }) {
  fault = null;
  if (!state.session.bench) return;
  if (trace) {
    time.cover(record);
    plot.show({ trace, rails: true });
  }
  const text = [...warnings, ...notes].map((warning) => `⚠ ${sentence(warning)}`).join(" ");
  showSignal(text || "✓ The echoes are clear and not clipped.", text);
}

async function keepTracing() {
  if (state.session?.bench && !isBusy() && document.body.dataset.view === "setup" && !document.hidden) {
    await ask("trace").then(showTrace, (error) => error.isDeviceFault && showTraceFault(error));
  }
  setTimeout(keepTracing, TRACE_EVERY_MS);
}

// An oscilloscope has no such settings: its picture is taken as it is.
function showRangeButton() {
  const { settings, bench } = state.session;
  $("#take-range").hidden = !("detector.range_us" in settings && "detector.delay_us" in settings);
  $("#take-range").disabled = !bench || !time.isZoomed;
}

$("#take-range").onclick = async () => {
  const delay = Math.max(Math.floor(time.shown[0] * 10) / 10, 0);
  if (await configure({ "detector.delay_us": delay, "detector.range_us": Math.ceil(time.shown[1] - delay) })) time.fit();
};
$("#live-gate").onclick = () => change({ tool: state.tool === "gate" ? "select" : "gate" });
time.onChange(showRangeButton);

watch(["tool"], () => { $("#live-gate").ariaPressed = state.tool === "gate"; });
watch(["session"], () => {
  const { settings, bench, pulser_warning: warning } = state.session;
  plot.gates.show(settings.gates);
  showRangeButton();
  Object.assign($("#pulser"), { hidden: !warning, textContent: `⚠ ${sentence(warning ?? "")}` });
  if (!bench) showDisconnected();
});
keepTracing();
