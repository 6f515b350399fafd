// What has changed since an earlier scan of the same part.

import { $, capitalised, element, paragraphs, refill } from "../dom.js";
import { scanOptions } from "../picker.js";
import { ask, coalesced } from "../server.js";
import { change, state, watch } from "../state.js";
import { choose } from "./findings.js";

const picker = $("#earlier");
let scanName = "";

const compare = coalesced(async () => {
  const [name, earlier] = [state.scan.name, picker.value];
  if (state.comparison?.earlier !== earlier) change({ comparison: null });
  if (!earlier) return;
  $("#changes-headline").textContent = "Comparing…";
  try {
    const comparison = await ask("compare", { name, earlier });
    if (name === state.scan.name) change({ comparison: { ...comparison, earlier } });
  } catch (error) {
    picker.value = "";
    change({ comparison: null });
    throw error;
  }
});

function entryOf(each) {
  const lines = [element("strong", capitalised(each.change ?? "not compared")), element("span", capitalised(each.text))];
  return element("li", element("button", lines, { className: "entry", onclick: () => choose(each) }));
}

watch(["comparison"], () => {
  const { headline = "", indications = [], not_compared: unseen = [], caveats = [], alignment } = state.comparison ?? {};
  const key = "On the map, the earlier outlines are dashed. The report will have this comparison.";
  $("#compare-help").hidden = Boolean(state.comparison);
  $("#changes-headline").textContent = capitalised(headline);
  refill($("#changes"), [...indications, ...unseen].map(entryOf));
  $("#changes-remarks").replaceChildren(...paragraphs(alignment ? [...caveats, alignment, key] : []));
});

watch(["scan", "scans"], () => {
  const kept = state.scan?.name === scanName ? picker.value : "";
  scanName = state.scan?.name;
  const others = state.scans.filter((name) => name !== scanName);
  picker.replaceChildren(element("option", "None", { value: "" }), ...scanOptions(others, 34));
  picker.value = others.includes(kept) ? kept : "";
});

watch(["review"], () => { if (picker.value && !state.review.is_live) compare(); });
picker.onchange = () => state.scan && compare();
