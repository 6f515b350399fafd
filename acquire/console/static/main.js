// Ties the stages together, and follows the server's state.

import { $, $$, element, hideNotice, markCurrent, showNotice } from "./dom.js";
import { isSimulated, updateJob, updateScan } from "./scan.js";
import { ask, command, stop, Stream } from "./server.js";
import { listPorts, updateSetup } from "./setup.js";

let desk = null;
let watched = "";
let lost = false;

const stream = new Stream(onMessage, () => {
  lost = true;
  $("#status").textContent = "⚠ No connection to the console";
});

function showBadge() {
  $("#simulated").hidden = !(document.body.dataset.view === "setup" ? desk?.simulated : isSimulated());
}

// The stage and the scan are kept in the address, so that a reload comes back to them.
function go(view, name = watched) {
  document.body.dataset.view = view;
  markCurrent($$("nav button"), (button) => button.dataset.view === view);
  if (name !== watched) stream.watch((watched = name));
  history.replaceState(null, "", `${location.href.split("#")[0]}#${new URLSearchParams({ view, name })}`);
  showBadge();
  if (view !== "run") refreshLists();
}

async function refreshLists() {
  const { ports, scans } = await ask("list");
  listPorts(ports);
  $("#scans").replaceChildren(...scans.map((name) => element("option", name, { value: name })));
  if (!watched && scans.length && document.body.dataset.view === "review") go("review", scans[0]);
  $("#scans").value = watched;
}

function statusOf({ job, bench }) {
  if (!job?.running) return bench ? "Connected" : "Idle";
  return job.stopping ? "Stopping…" : job.paused ? "Paused" : `${job.phase}…`;
}

function onDesk(described) {
  const [before, job, isFirst] = [desk?.job, described.job, !desk];
  desk = described;
  updateSetup(desk);
  updateJob(job);
  $("#status").textContent = statusOf(desk);
  Object.assign($("#pause"), { disabled: !job?.running, textContent: job?.paused ? "Continue" : "Pause" });
  if (!job) return;

  const isNew = job.number !== before?.number;
  if (job.running && isNew) go("run");
  if (job.has_file && (isNew ? job.running || !isFirst : !before.has_file)) go(document.body.dataset.view, job.name);
  if (!job.running && (isNew || before.running)) {
    if (job.notice) showNotice(job.notice);
    if (!isFirst) go(job.has_file ? "review" : "setup", job.has_file ? job.name : watched);
  }
}

function onMessage({ desk: described, scan, error }) {
  if (described || lost) onDesk(described ?? desk);
  lost = false;
  if (scan?.name === watched) updateScan(scan);
  if (error) showNotice({ kind: "fault", what: error });
  showBadge();
}

for (const button of $$("nav button")) {
  const { view } = button.dataset;
  button.onclick = () => go(view, view === "run" && desk?.job?.has_file ? desk.job.name : watched);
}
$("#scans").onchange = () => go("review", $("#scans").value);
$("#pause").onclick = () => command(desk.job.paused ? "continue" : "pause");
$("#stop").onclick = stop;
$("#notice-close").onclick = hideNotice;

const kept = new URLSearchParams(location.hash.slice(1));
const given = document.body.dataset.scan;
go(kept.get("view") ?? (given ? "review" : "setup"), kept.get("name") ?? given);
