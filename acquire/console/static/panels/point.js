// The numbers of one point, and its rejected transfers.

import { $, amount, element, facts, isKnown, number, refill, showFault, words } from "../dom.js";
import { edit } from "../edits.js";
import { axes } from "../plots/axis.js";
import { Posterior } from "../plots/posterior.js";
import { ask } from "../server.js";
import { rounded } from "../shapes.js";
import { state, watch } from "../state.js";
import { showRejected } from "../views.js";

const posterior = new Posterior($("#posterior"));

const percent = (share, of = "") => (isKnown(share) ? `${number(100 * share, 3)}%${of}` : "");

function ofTheEchoes(point) {
  const { neighbour } = point;
  const depth = [amount(point.inner_echo_depth_mm, " mm", 3), percent(point.inner_echo_depth_share, " of the wall"), amount(point.inner_echo_depth_us, " µs", 3)];
  const isProvisional = state.review.provisional && point.verdict !== "none";
  return [
    ["Verdict", words(point.verdict) + (isProvisional ? " (provisional)" : "")],
    ["Status", !point.trace || point.status === "misplaced" ? words(point.status) : ""],
    ["Thickness", amount(point.thickness_mm, " mm")],
    ["Round trip", amount(point.round_trip_us, " µs")],
    ["Back wall", percent(point.back_wall_height, " of the sound wall")],
    ["Inner echo", percent(point.inner_echo_height, " of the sound wall")],
    ["Its depth", depth.filter(Boolean).slice(0, 2).join(", ")],
    ...state.scan.gates.map((gate) => {
      const time = amount(point[`${gate}_time_us`], " µs");
      return [`Gate ${gate}`, percent(point[`${gate}_amplitude`], time && ` at ${time}`)];
    }),
    ["Retest", words(point.retest ?? "")],
    ["Neighbour", neighbour && `x ${number(neighbour.x_mm, 6)} mm, y ${number(neighbour.y_mm, 6)} mm`],
  ];
}

function ofTheFit(point) {
  const within = (name) => isKnown(point[`${name}_low`]) && `${number(point[`${name}_low`])} to ${number(point[`${name}_high`])}`;
  return [
    ["Fit", point.trace && words(point.status)],
    ["Undamaged", isKnown(point.p_undamaged) && point.p_undamaged < 1e-4 ? "below 0.01%" : percent(point.p_undamaged)],
    ["c", amount(point.c, " thicknesses/µs")],
    ["95% interval", within("c")],
    ["b", amount(point.b, " /µs")],
    ["95% interval", within("b")],
    ["R²", point.r_squared?.toFixed(4)],
  ];
}

function rejectedEntry({ id, reason, has_trace: hasTrace }) {
  const onclick = () => ask("attempt", { name: state.scan.name, attempt: id }).then(({ trace }) => showRejected(trace), showFault);
  return element("li", element("button", `Rejected: ${reason}`, { className: "entry", onclick, disabled: !hasTrace }));
}

// Behind a delay line or water, the model should see the wall's own echoes alone.
function showFitButtons() {
  const span = state.settings?.["analysis.window_us"];
  $("#fit-view").disabled = !state.scan || !axes.time.isZoomed;
  Object.assign($("#fit-all"), { disabled: !span, title: span ? `It now fits from ${span[0]} to ${span[1]} µs` : "" });
}

const fitWithin = (span) => edit({ "analysis.window_us": span }, "the stretch to fit");
$("#fit-view").onclick = () => fitWithin(rounded(axes.time.shown));
$("#fit-all").onclick = () => fitWithin(null);
axes.time.onChange(showFitButtons);
watch(["settings", "session"], showFitButtons);

watch(["point"], () => {
  const { point, cursor } = state;
  const place = point && `x ${number(point.x_mm, 6)} mm, y ${number(point.y_mm, 6)} mm`;
  $("#point-title").textContent = point ? `${cursor == null ? "Latest" : "Point"}: ${place}` : "No point is chosen";
  $("#point-facts").replaceChildren(...(point ? facts(ofTheEchoes(point)) : []));
  $("#fit-facts").replaceChildren(...(point ? facts(ofTheFit(point)) : []));
  refill($("#rejected"), (point?.rejected ?? []).map(rejectedEntry));
  posterior.show(point?.posterior);
});
