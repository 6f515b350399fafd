// The Run and Review stages: one scan's maps, findings and actions.

import { $, $$, duration, element, number, words } from "./dom.js";
import { MapPanel } from "./map.js";
import { showPoint } from "./point.js";
import { quantitiesOf } from "./quantities.js";
import { ask, command } from "./server.js";

let scan = null;
let job = null;
let marks = {};
let anchor = null; // the fixed corner of a rectangle chosen by keyboard

const maps = [0, 1, 2].map(() => {
  $("#maps").append($("#map-panel").content.cloneNode(true));
  return new MapPanel($("#maps").lastElementChild, { point: choosePoint, area: chooseArea, arrow: step });
});

function mark(changes) {
  marks = { ...marks, ...changes };
  for (const map of maps) map.mark(marks);
  $("#selection").hidden = !marks.area;
  $("#hint").hidden = Boolean(marks.area);
  const [x0, y0, x1, y1] = marks.area ?? [];
  $("#selection-text").textContent = `x ${x0} to ${x1} mm, y ${y0} to ${y1} mm`;
}

async function choosePoint([x_mm, y_mm], keepArea = false) {
  const { name } = scan;
  const point = await ask("point", { name, x_mm, y_mm }).catch(() => null);
  if (!point || scan.name !== name) return;
  mark({ point: [point.x_mm, point.y_mm], ...(keepArea ? {} : { area: null }) });
  showPoint(scan, point);
}

function chooseArea([xA, yA], [xB, yB]) {
  const area = [Math.min(xA, xB), Math.min(yA, yB), Math.max(xA, xB), Math.max(yA, yB)];
  mark({ area: area.map((value) => Math.round(value * 10) / 10) });
}

async function step([across, up], extending) {
  const [x0, y0, x1, y1] = scan.extent_mm;
  const from = marks.point ?? [(x0 + x1) / 2, (y0 + y1) / 2];
  anchor = extending ? (marks.area && anchor) || from : null;
  const to = marks.point ? nextPlace(from, across, up) : from;
  await choosePoint(to, extending);
  if (extending && marks.point) chooseArea(anchor, marks.point);
}

// The nearest point ahead, preferring those in line.
function nextPlace([x, y], across, up) {
  let [best, least] = [[x, y], Infinity];
  for (const point of scan.points.values()) {
    const [dx, dy] = [point.x_mm - x, point.y_mm - y];
    const [ahead, aside] = [dx * across + dy * up, Math.abs(dx * up + dy * across)];
    if (ahead > 1e-6 && ahead + 3 * aside < least) [best, least] = [[point.x_mm, point.y_mm], ahead + 3 * aside];
  }
  return best;
}

function absorb(columns) {
  const names = Object.keys(columns);
  return columns.id.map((id, row) => {
    const point = Object.fromEntries(names.map((name) => [name, columns[name][row]]));
    const before = scan.points.get(id);
    scan.measured += (point.status !== "unmeasured") - Boolean(before && before.status !== "unmeasured");
    scan.finestStep = Math.min(scan.finestStep, point.step_mm);
    scan.points.set(id, point);
    return point;
  });
}

function showFindings() {
  const { headline, indications, gate_indications: ofGates, caveats, notes } = scan.summary;
  const live = scan.summary.provisional && (isBeingScanned() || scan.growing);
  const all = live ? [] : [...indications, ...ofGates].map((each, i) => ({ ...each, label: i + 1 }));
  $("#headline").textContent = live ? "Scanning: verdicts are provisional" : headline;
  $("#indications").replaceChildren(...all.map((each) => {
    const kind = each.gate ? `Gate ${each.gate} ${each.kind}` : words(each.kind);
    const size = `${number(each.area_mm2)} mm², ${number(each.length_mm, 3)}\u00a0×\u00a0${number(each.width_mm, 3)}\u00a0mm`;
    const item = element("li", "");
    item.append(element("button", `${each.label}. ${kind} at (${each.x_mm.toFixed(1)}, ${each.y_mm.toFixed(1)}) mm: ${size}`, {
      onclick: () => choosePoint([each.x_mm, each.y_mm]),
    }));
    return item;
  }));
  const lines = live ? job?.messages ?? [] : [...caveats, ...notes];
  const named = live ? [] : [["Part", scan.summary.part], ["Operator", scan.summary.operator]];
  const about = named.filter(([, value]) => value).map(([name, value]) => `${name}: ${value}`);
  $("#caveats").replaceChildren(...[...lines, ...about].map((line) => element("p", line)));
  mark({ outlines: all.slice(0, 30) });
}

const isBeingScanned = () => Boolean(job?.running && job.name === scan?.name);

function showControls() {
  const idle = scan && !job?.running;
  const measurable = idle && scan.summary.origin === "scan";
  $("#resume").disabled = !measurable || scan.summary.complete;
  for (const button of $$("#retest, #retest-area, #rescan")) button.disabled = !measurable;
  for (const button of $$("#replay, #reference, #add-gate")) button.disabled = !idle;
  if (!scan) {
    $("#run-name").textContent = job?.running ? "Starting…" : "No scan is running. Start one under Set up.";
    $("#progress").value = 0;
    return;
  }
  const running = isBeingScanned() && job.total > 0;
  const [done, total] = running ? [job.done, job.total] : [scan.measured, scan.points.size];
  Object.assign($("#progress"), { max: total, value: done });
  $("#run-name").textContent = scan.summary.part || scan.name;
  $("#run-facts").textContent = [
    `${number(done, 7)} of ${number(total, 7)} points`,
    running && job.seconds_left != null && `${duration(job.seconds_left)} left in this pass`,
    `${scan.rejected} ${scan.rejected === 1 ? "retry" : "retries"}`,
  ].filter(Boolean).join(" · ");
}

export function updateScan(news) {
  const isAnother = news.name !== scan?.name;
  if (news.whole) {
    scan = { ...news, points: new Map(), quantities: quantitiesOf(news), measured: 0, finestStep: Infinity, rejected: news.summary.rejected_attempts };
    absorb(news.points);
    if (isAnother) marks = {};
    maps.forEach((map, i) => map.show(scan, Object.keys(scan.quantities)[i]));
    for (const link of $$("[data-kind]")) link.href = `download/${link.dataset.kind}?name=${encodeURIComponent(scan.name)}`;
    $("#rescan").textContent = `Rescan at ${number(scan.fine_step_mm)} mm`;
    mark({ probe: null });
    showFindings();
    if (marks.point) choosePoint(marks.point, true);
    else if (!news.latest) showPoint(scan, null);
  } else if (!isAnother) {
    const changed = absorb(news.points);
    for (const map of maps) map.update(changed);
    scan.rejected += news.rejected;
    if (news.probe_mm) mark({ probe: news.probe_mm });
    if (!scan.growing) { scan.growing = true; showFindings(); }
  }
  if (news.latest && !marks.point && news.name === scan?.name) {
    showPoint(scan, { ...scan.points.get(news.latest.id), curves: news.latest.curves }, true);
  }
  showControls();
}

export function updateJob(described) {
  const outline = (each) => JSON.stringify([each?.running, each?.messages]);
  const changed = outline(job) !== outline(described);
  job = described;
  if (scan && changed) showFindings();
  showControls();
}

export const isSimulated = () => scan?.summary.simulated;

function followProbe() {
  mark({ point: null, area: null });
}

const onScan = (action, withArea) => async () => {
  const order = { name: scan.name, area_mm: withArea ? marks.area : null };
  if (await command(action, order)) followProbe();
};
$("#resume").onclick = $("#notice-resume").onclick = onScan("resume");
$("#retest").onclick = onScan("retest");
$("#replay").onclick = onScan("replay");
$("#rescan").onclick = onScan("rescan", true);
$("#retest-area").onclick = onScan("retest", true);
$("#reference").onclick = onScan("reference", true);
$("#add-gate").onclick = () => $("#gate-form").show();
$("#gate-form").onsubmit = ({ submitter, target }) => {
  if (submitter.value === "add") command("gate", { name: scan.name, gate: Object.fromEntries(new FormData(target)) });
};
$("#scan").onkeydown = (event) => { if (event.key === "Escape") followProbe(); };
showPoint(null, null);
