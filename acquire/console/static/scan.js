// Takes in what the server sends of the open scan, and shows how far it has got.

import { $, $$, duration, joined, number, showNotice } from "./dom.js";
import { isBusy, withWaitingChanges } from "./edits.js";
import { showPanel } from "./panels/tabs.js";
import { Points } from "./points.js";
import { command } from "./server.js";
import { change, state, watch } from "./state.js";
import { fitViews } from "./views.js";

const isBeingScanned = () => isBusy() && state.session.job.name === state.scan?.name;

// While points come in, the list of indications would be behind them, so it is not shown.
const reviewOf = (summary, isGrowing) => ({ ...summary, is_live: summary.provisional && isGrowing });

// As a reference on a flaw does. Points that were left out on purpose do not count.
function warnOfLostVerdicts(before, after) {
  const unjudged = ({ verdicts, outcome, points }) => (outcome === "no_verdict" ? points : verdicts.none ?? 0);
  const lost = unjudged(after) - unjudged(before);
  if (before.provisional || after.provisional || lost <= after.points / 10) return;
  const what = `that change leaves ${number(100 * unjudged(after) / after.points, 2)}% of the points without a verdict`;
  showNotice({ kind: "fault", what, remedy: "The Findings tab says why.", undoable: Boolean(state.session.history[state.scan.name]) });
}

function takeWhole({ columns: names, summary, settings, latest, ...described }, arrays) {
  const points = new Points(Object.fromEntries(names.map((name, i) => [name, arrays[i]])), described.y_per_x_step);
  const scan = { ...described, points, rejected: summary.rejected_attempts };
  const isAnother = scan.name !== state.scan?.name;
  const review = reviewOf(summary, isBusy() && state.session.job.name === scan.name);
  let cursor = isAnother || state.cursor >= points.count ? null : state.cursor;
  if (cursor == null && !review.is_live) {
    const [x0, y0, x1, y1] = scan.extent_mm;
    const { x_mm: x = (x0 + x1) / 2, y_mm: y = (y0 + y1) / 2 } = summary.indications[0] ?? {};
    cursor = points.nearest([x, y]);
  }
  if (!isAnother) warnOfLostVerdicts(state.review, summary);
  const fresh = isAnother && { point: null, timeUs: null, selection: null, comparison: null };
  change({ scan, review, settings: withWaitingChanges(settings), cursor, finding: null, ...fresh, ...(cursor == null && { point: latest }) });
  fitViews(scan, isAnother);
  if (isAnother) showPanel(points.count === 1 ? "point" : "findings");
}

function takeNews(news) {
  const { scan } = state;
  scan.points.absorb(news.points);
  scan.rejected += news.rejected;
  scan.probe_mm = news.probe_mm ?? scan.probe_mm;
  if (state.review.provisional && !state.review.is_live) change({ review: reviewOf(state.review, true) });
  change(news.latest && state.cursor == null ? { news, point: news.latest } : { news });
}

export function takeScan(message, arrays) {
  if (message.whole) takeWhole(message, arrays);
  else if (message.name !== state.scan?.name) return;
  else if (message.summary) change({ review: reviewOf(message.summary, false), settings: withWaitingChanges(message.settings) });
  else takeNews(message);
}

function showProgress() {
  const { scan, review, session } = state;
  const job = session?.job;
  $("#retest").hidden = review?.origin !== "scan";
  $("#resume").hidden = $("#retest").hidden || review.complete;
  $("#analyse").hidden = !scan?.is_outdated;
  for (const button of $$("#analyse, #resume, #retest, #replay")) button.disabled = !scan || isBusy();
  $("#picture").disabled = !scan;
  if (!scan) {
    $("#run-name").textContent = isBusy() ? "Starting…" : "No scan is running. Start one under Set up.";
    $("#progress").value = 0;
    return;
  }
  const isRunning = isBeingScanned() && job.total > 0;
  const measured = () => scan.points.column("attempt_id").reduce((count, id) => count + (id > 0), 0);
  const [done, total] = isRunning ? [job.done, job.total] : [measured(), scan.points.count];
  Object.assign($("#progress"), { max: total, value: done });
  $("#run-name").textContent = review.part || scan.name;
  $("#run-facts").textContent = joined([
    `${number(done, 7)} of ${number(total, 7)} points`,
    isRunning && job.seconds_left != null && `${duration(job.seconds_left)} left in this pass`,
    `${scan.rejected} ${scan.rejected === 1 ? "retry" : "retries"}`,
  ]);
}

// The cursor is let go, so that the A-scan follows the probe.
export async function measure(action, area = null, name = state.scan.name) {
  if (await command(action, { name, area_mm: area })) change({ cursor: null, selection: null });
}

$("#resume").onclick = () => measure("resume");
$("#notice-resume").onclick = () => measure("resume", null, state.session.job.name);
$("#retest").onclick = () => measure("retest");
for (const action of ["analyse", "replay"]) $(`#${action}`).onclick = () => command(action, { name: state.scan.name });
watch(["session", "scan", "news"], showProgress);
