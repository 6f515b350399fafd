// Ties the stages together, and follows the server's state.

import { $, $$, hideNotice, markCurrent, number, showFault, showNotice } from "./dom.js";
import "./import.js";
import "./keys.js";
import "./panels/areas.js";
import "./panels/calibrate.js";
import "./panels/compare.js";
import "./panels/findings.js";
import "./panels/gates.js";
import "./panels/point.js";
import "./panels/report.js";
import "./panels/tabs.js";
import { scanOptions } from "./picker.js";
import "./picture.js";
import { takeScan } from "./scan.js";
import { ask, command, stop, Stream } from "./server.js";
import "./setup.js";
import { change, state, watch } from "./state.js";

let watched = "";
let unreadable = ""; // the scan that could not be opened, if it is still the one watched
let isLost = false;

const stream = new Stream(onMessage, () => {
  isLost = true;
  showStatus();
});

// The stage and the scan are kept in the address, so that a reload comes back to them.
function go(view, name = watched) {
  document.body.dataset.view = view;
  markCurrent($$("nav button"), (button) => button.dataset.view === view);
  if (name !== watched) stream.watch((watched = name));
  history.replaceState(null, "", `${location.href.split("#")[0]}#${new URLSearchParams({ view, name })}`);
  showStatus();
  if (view !== "run") refreshLists().catch(showFault);
}

async function refreshLists() {
  const { ports, scans } = await ask("list");
  change({ ports, scans });
  $("#scans").replaceChildren(...scanOptions(scans));
  if (!watched && scans.length && document.body.dataset.view === "review") go("review", scans[0]);
  $("#scans").value = watched;
  $("#scans").hidden = !scans.length;
}

const isOpening = () => !["", unreadable, state.scan?.name].includes(watched);

function statusOf({ job, bench, hold }) {
  if (isLost) return "⚠ No connection to the console";
  if (hold) return "Held";
  if (!job?.running) {
    if (isOpening()) return "Opening…";
    return bench ? "Connected" : "Idle";
  }
  if (job.stopping) return "Stopping…";
  if (job.paused) return "Paused";
  return ["import", "analysis"].includes(job.kind) && job.total ? `${job.phase}: ${number(100 * job.done / job.total, 2)}%` : `${job.phase}…`;
}

function showStatus() {
  const { session, review } = state;
  $("#simulated").hidden = !(document.body.dataset.view === "setup" ? session : review)?.simulated;
  document.body.classList.toggle("empty", !watched);
  $("#status").textContent = statusOf(session ?? {});
  const warning = session?.hold || (session?.job?.paused && session.job.pulser_warning);
  Object.assign($("#hold"), { hidden: !warning, textContent: warning ? `⚠ ${warning}` : "" });
  $("#views").ariaBusy = isOpening() || Boolean(session?.job?.running && session.job.kind === "analysis");
  // What is still on show is another scan than the one chosen, and must not be taken for it.
  $("#views").inert = $(".toolbar.review-only").inert = isOpening() && Boolean(state.scan);
}

function followJob(job, before, isFirst) {
  const isMeasuring = job.running && ["scan", "replay"].includes(job.kind);
  Object.assign($("#pause"), { disabled: !isMeasuring, textContent: job.paused ? "Continue" : "Pause" });
  if (job.kind === "analysis") return; // whoever asked for it is told how it ended

  const isNew = job.number !== before?.number;
  if (isMeasuring && isNew) go("run");
  if (isMeasuring && job.has_file && (isNew || !before.has_file)) go(document.body.dataset.view, job.name);
  if (!job.running && (isNew || before.running)) {
    const { kind = "done", what = "The scan has ended", remedy = "", resumable } = job.notice ?? {};
    if (job.notice || job.pulser_warning) showNotice({ kind, what, remedy: [remedy, job.pulser_warning].filter(Boolean).join("\n"), resumable });
    if (!isFirst && job.has_file) go("review", job.name);
    else if (!isFirst && job.kind === "scan") go("setup");
  }
}

function onMessage({ desk: session, scan, error }, arrays) {
  isLost = false;
  if (session) {
    const before = state.session;
    change({ session });
    if (session.job) followJob(session.job, before?.job, !before);
  }
  if (scan?.name === watched) {
    unreadable = "";
    takeScan(scan, arrays);
  }
  if (error) {
    showNotice({ kind: "fault", what: error });
    if (state.scan && isOpening()) go(document.body.dataset.view, state.scan.name);
    else if (state.scan && unreadable !== watched) stream.watch(watched); // it may have been busy
    unreadable = watched;
  }
  showStatus();
}

for (const button of $$("nav button")) {
  const { view } = button.dataset;
  const job = () => state.session?.job;
  button.onclick = () => go(view, view === "run" && job()?.has_file ? job().name : watched);
}
$("#open").addEventListener("click", () => go("review"));
$("#scans").onchange = () => go("review", $("#scans").value);
$("#pause").onclick = () => command(state.session.job.paused ? "continue" : "pause");
$("#stop").onclick = stop;
$("#notice-close").onclick = hideNotice;
watch(["wanted"], () => go("review", state.wanted));

const kept = new URLSearchParams(location.hash.slice(1));
const given = document.body.dataset.scan;
go(kept.get("view") ?? (given ? "review" : "setup"), kept.get("name") ?? given);
