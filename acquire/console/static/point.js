// The panels about one point: its numbers, its rejected transfers, and the chart.

import { placeholder } from "./canvas.js";
import { drawBScan, drawPosterior, drawTrace } from "./charts.js";
import { $, $$, element, markCurrent, number, words } from "./dom.js";
import { ask } from "./server.js";

const canvas = $("#chart");
let shown = null; // { scan, point }
let chart = "trace";
let redraw = () => placeholder(canvas, "No point is chosen.");
let requests = 0;

const percent = (p) => (p < 1e-4 ? "below 0.01%" : `${number(100 * p, 3)}%`);

function facts(point, scan) {
  const within = (name) => (point[`${name}_low`] == null ? "" : `${number(point[`${name}_low`])} to ${number(point[`${name}_high`])}`);
  const provisional = scan.summary.provisional && point.verdict !== "none" ? " (provisional)" : "";
  return [
    ["Verdict", words(point.verdict) + provisional],
    ["Status", point.status === "ok" ? "" : words(point.status)],
    ["Undamaged", point.p_undamaged == null ? "" : percent(point.p_undamaged)],
    ["c", point.c == null ? "" : `${number(point.c)} thicknesses/µs`],
    ["95% interval", within("c") && `${within("c")} th./µs`],
    ["b", point.b == null ? "" : `${number(point.b)} /µs`],
    ["95% interval", within("b") && `${within("b")} /µs`],
    ["R²", point.r_squared == null ? "" : point.r_squared.toFixed(4)],
    ...scan.gates.map((gate) => {
      const [amplitude, time] = [point[`${gate}_amplitude`], point[`${gate}_time_us`]];
      return [`Gate ${gate}`, amplitude == null ? "" : `${number(100 * amplitude, 3)}%${time == null ? "" : ` at ${number(time)} µs`}`];
    }),
    ["Retest", words(point.retest ?? "")],
  ].filter(([, value]) => value);
}

function present(draw, note = "") {
  redraw = draw;
  $("#chart-note").textContent = note;
  draw();
}

// Only the answer to the latest request is drawn.
async function presentFrom(action, order, draw, note) {
  const request = ++requests;
  const answer = await ask(action, { name: shown.scan.name, ...order }).catch(() => null);
  if (answer && request === requests) present(() => draw(canvas, answer), note(answer));
}

function drawChart() {
  markCurrent($$("[data-chart]"), (button) => button.dataset.chart === chart);
  if (!shown) return;
  const { curves, posterior, x_mm, y_mm } = shown.point;
  requests += 1;
  if (chart === "trace") present(() => (curves ? drawTrace(canvas, curves) : placeholder(canvas, "This point has no trace.")));
  else if (chart === "posterior") present(() => (posterior ? drawPosterior(canvas, posterior) : placeholder(canvas, "Click a point that has a good fit and a verdict.")));
  else presentFrom("b-scan", { along: chart, x_mm, y_mm }, drawBScan, ({ at_mm }) => `${chart === "x" ? "y" : "x"} = ${number(at_mm)} mm`);
}

export function showPoint(scan, point, isLatest = false) {
  shown = point && { scan, point };
  $("#point-title").textContent = point ? `${isLatest ? "Latest" : "Point"}: x ${number(point.x_mm, 6)} mm, y ${number(point.y_mm, 6)} mm` : "No point is chosen";
  $("#point-facts").replaceChildren(...(point ? facts(point, scan) : []).flatMap(([name, value]) => [element("dt", name), element("dd", value)]));
  $("#rejected").replaceChildren(...(point?.rejected ?? []).map(({ id, reason, has_trace: hasTrace }) => {
    const onclick = () => presentFrom("attempt", { attempt: id }, (...args) => drawTrace(...args, true), () => "rejected transfer");
    const item = element("li", "");
    item.append(element("button", `Rejected: ${reason}`, { onclick, disabled: !hasTrace }));
    return item;
  }));
  if (!point) present(() => placeholder(canvas, "No point is chosen."));
  else if (!isLatest || chart === "trace") drawChart(); // a B-scan is too dear to follow the probe
}

for (const button of $$("[data-chart]")) button.onclick = () => { chart = button.dataset.chart; drawChart(); };
new ResizeObserver(() => redraw()).observe(canvas);
drawChart();
