// The decision, and the list of indications with the inspector's marks. The words are the server's.

import { $, $$, capitalised, element, facts, paragraphs, refill } from "../dom.js";
import { command } from "../server.js";
import { describe } from "../shapes.js";
import { change, state, watch } from "../state.js";
import { zoomTo } from "../views.js";
import { showPanel } from "./tabs.js";

const SYMBOLS = { accept: "✓", reject: "✕", review: "?" };
const PAGE = 100;
const WHILE_SCANNING = "Indications are listed when the scan ends. Until then, choose Verdict above the map to see what is suspect.";
const form = $("#finding-form");
let listed = PAGE;

export function choose({ number, x_mm: x, y_mm: y }) {
  change({ finding: number, cursor: state.scan.points.nearest([x, y]) });
}

function showDecision() {
  const { decision, decision_reasons: reasons, headline, is_live: isLive, not_inspected: gaps } = state.review;
  $("#decision").className = (!isLive && decision) || "";
  $("#ruling").textContent = !isLive && decision ? `${SYMBOLS[decision]} ${capitalised(decision)}` : "";
  $("#headline").textContent = isLive ? "Scanning: verdicts are provisional" : headline;
  $("#coverage").replaceChildren(...paragraphs(isLive ? [] : gaps.map((gap) => `Not inspected: ${gap}.`)));
  $("#doubts").replaceChildren(...paragraphs(!isLive && decision === "review" ? reasons.slice(0, 3) : []));
  const title = element("h2", decision ? `Decision: ${decision}` : "With no limit there is no decision.");
  $("#reasons").replaceChildren(title, ...paragraphs(reasons));
}

function entryOf(finding) {
  const { number, words, state: standing } = finding;
  const lines = [
    standing !== "open" && element("span", words.state, { className: "standing" }),
    element("strong", `${number}. ${words.title}`),
    element("span", `${words.area} at ${words.place}`),
    words.depth !== "–" && element("span", `Depth ${words.depth}`),
    ...words.breaches.map((text) => element("span", capitalised(text), { className: "breach" })),
  ];
  const isChosen = number === state.finding;
  const button = element("button", lines, { className: `entry ${standing}`, ariaCurrent: isChosen, title: "Double-click, or Z, to zoom to it. N goes to the next" });
  button.onclick = () => choose(finding);
  button.ondblclick = () => zoomTo(finding.outline_mm);
  button.onkeydown = ({ key, ctrlKey, metaKey }) => { if (key === "z" && !ctrlKey && !metaKey) zoomTo(finding.outline_mm); };
  return element("li", [button, isChosen && form]);
}

function showList() {
  const { indications, is_live: isLive } = state.review;
  const chosen = !isLive && indications[state.finding - 1];
  const focused = form.contains(document.activeElement) && document.activeElement;
  const entries = isLive ? [] : indications.slice(0, Math.max(listed, state.finding)).map(entryOf);
  if (!isLive && entries.length < indications.length) {
    const onclick = () => { listed += PAGE; showList(); };
    entries.push(element("li", element("button", `Show more of the ${indications.length}`, { onclick })));
  }
  if (chosen) showFinding(chosen);
  refill($("#indications"), entries);
  if (focused) (focused.hidden ? $(".entry[aria-current='true']") : focused)?.focus();
}

function showFinding({ words, state: standing }) {
  form.hidden = false;
  form.querySelector("dl").replaceChildren(...facts(Object.entries(words.details)));
  form.querySelector(".soft").replaceChildren(...paragraphs([words.meaning, ...words.notes, ...words.marks].filter(Boolean).map(capitalised)));
  const done = { open: "reopen", confirmed: "confirm", dismissed: "dismiss" }[standing];
  for (const button of form.querySelectorAll("button")) button.hidden = button.value === done;
  form.elements.by.value ||= state.review.operator;
}

export function leastThickness() {
  const { least_thickness: text, thinnest } = state.review;
  const onclick = () => change({ cursor: state.scan.points.nearest([thinnest.x_mm, thinnest.y_mm]) });
  if (!text) return null;
  const [least, ...more] = text.split(/(?<=\) mm)/);
  return element("span", [element("button", least, { className: "link", title: "Go there", onclick }), ...more]);
}

function showFacts() {
  const { review } = state;
  const link = (text, panel) => element("button", text, { className: "link", onclick: () => showPanel(panel, true) });
  const about = [
    ["Decision", !review.decision && link("none, until you set limits", "limits")],
    ["Least thickness", review.calibration ? leastThickness() : link("not calibrated", "calibrate")],
    ["Measured", review.measured_area_mm && describe(review.measured_area_mm)],
    ["Part", review.part],
    ["Operator", review.operator],
  ];
  $("#scan-facts").replaceChildren(...(review.is_live ? [] : facts(about)));
}

function showRemarks() {
  const { review, session } = state;
  const lapsed = review.unattached_marks.map(({ action, by, x_mm: x, y_mm: y }) => (
    `${by}'s mark (${action}) at (${x.toFixed(1)}, ${y.toFixed(1)}) mm is on an indication that is no longer called.`
  ));
  $("#caveats").replaceChildren(...paragraphs(review.is_live ? [WHILE_SCANNING, ...session.job?.messages ?? []] : [...review.caveats, ...review.notes, ...lapsed]));
}

form.onsubmit = async (event) => {
  event.preventDefault();
  const { number, x_mm, y_mm } = state.review.indications[state.finding - 1];
  const said = { mark: event.submitter.value, ...Object.fromEntries(new FormData(form)) };
  if (await command("mark", { name: state.scan.name, number, x_mm, y_mm, ...said })) form.elements.comment.value = "";
};

const adding = $("#new-finding form");
$("#add-finding").onclick = () => {
  adding.elements.by.value ||= form.elements.by.value || state.review.operator;
  $("#new-finding").show();
};
adding.onsubmit = async ({ submitter }) => {
  if (submitter.value !== "add") return;
  const { by, comment, depth } = Object.fromEntries(new FormData(adding));
  const said = { mark: "add", by, comment, depth_mm: depth === "" ? null : Number(depth) };
  if (!(await command("mark", { name: state.scan.name, shape: state.selection ?? [], ...said }))) return;
  form.elements.by.value = by;
  for (const field of $$("#new-finding input:not([name='by'])")) field.value = "";
  change({ selection: null, tool: "select" });
  showPanel("findings");
  $("#map [tabindex='0']").focus();
};

watch(["review"], showDecision);
watch(["review"], showFacts);
watch(["review", "finding"], showList);
watch(["finding"], () => $(".entry[aria-current='true']")?.parentElement.scrollIntoView({ block: "nearest" }));
watch(["review", "session"], () => state.review && showRemarks());
