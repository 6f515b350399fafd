// The limits and the details that go into the report, and the downloads.

import { $, $$, save, showFault, showNotice } from "../dom.js";
import { edit } from "../edits.js";
import { command, request, settled } from "../server.js";
import { state, watch } from "../state.js";

for (const input of $$("[data-setting]")) {
  input.onchange = () => {
    if (!state.scan) return;
    const value = input.type === "number" && input.value === "" ? null : input.value;
    const what = `change ${input.labels[0].textContent.trim().toLowerCase()}`;
    edit({ [input.dataset.setting]: value }, what);
  };
}

// Only what has changed is filled in, or the answer to one field would wipe the next.
let shown = {};
watch(["settings"], () => {
  for (const input of $$("[data-setting]")) {
    const key = input.dataset.setting;
    if (shown[key] !== state.settings[key] || shown.name !== state.scan.name) input.value = state.settings[key] ?? "";
  }
  shown = { ...state.settings, name: state.scan.name };
});

// It is fetched first, so that a refusal or a warning can be shown.
async function download(link) {
  const { kind } = link.dataset;
  const fileName = state.scan.name.replace(/\.scan$/, kind === "indications" ? "-indications.csv" : `.${kind}`);
  if (!(await settled())) return;
  showNotice({ kind: "done", what: `Writing ${fileName}…` });
  const response = await request(link.href);
  save(await response.blob(), fileName);
  const warnings = JSON.parse(response.headers.get("Backwall-Warnings"));
  showNotice({ kind: warnings.length ? "fault" : "done", what: `Downloaded ${fileName}`, remedy: warnings.join(" ") });
}

for (const link of $$("[data-kind]")) {
  link.onclick = (event) => {
    event.preventDefault();
    if (state.scan) download(link).catch(showFault);
  };
}

watch(["scan", "comparison"], () => {
  const query = new URLSearchParams({ name: state.scan.name, earlier: state.comparison?.earlier ?? "" });
  for (const link of $$("[data-kind]")) link.href = `download/${link.dataset.kind}?${query}`;
});

$("#keep").onclick = () => state.scan && command("keep", { name: state.scan.name });
