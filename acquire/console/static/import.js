// Opens another program's files: upload or choose them, see what was understood, then import.

import { $, $$, amount, element, facts, number, options, showFault } from "./dom.js";
import { AScan } from "./plots/a_scan.js";
import { Axis } from "./plots/axis.js";
import { ask, coalesced, command, request } from "./server.js";
import { describe } from "./shapes.js";
import { change } from "./state.js";

const dialog = $("#import");
const [picker, hintFields] = [$("#source"), $$("#hints [name]")];
const time = new Axis();
const plot = new AScan($("#preview-trace"), time, () => {});
let limits = {};

const hints = () => Object.fromEntries(hintFields.map(({ name, value }) => [name, value]));

function say(text) {
  $("#import-status").textContent = text;
  $("#import-go").disabled = true;
}

// The readers name flags of the command line. Here each is a field.
function withFieldNames(text) {
  const labelOf = (flag) => hintFields.find(({ name }) => name.replaceAll("_", "-") === flag)?.labels[0].firstChild.textContent.trim();
  return text.replaceAll(/such as --[a-z-]+ /g, "such as ").replace(/--([a-z-]+)(?: [A-Z][A-Z,]*\b)?/g, (whole, flag) => (labelOf(flag) ? `“${labelOf(flag)}”` : whole));
}

function showPreview(found) {
  const { positions, trace, problems = [], notes = [], left_out: leftOut = [], needs = [], choices = [] } = found;
  $("#understood").replaceChildren(...facts([
    ["Format", found.format],
    ["Traces", found.traces && `${number(found.traces, 7)}, of ${number(found.samples, 7)} samples`],
    ["Incomplete", found.failed && number(found.failed, 7)],
    ["Sampling", amount(found.rate_mhz, ` MS/s, from ${number(found.start_us)} µs`, 6)],
    ["Positions", positions?.count > 1 && describe(positions.area_mm)],
    ["Step", positions?.count > 1 && `${positions.step_mm.map((mm) => number(mm)).join(" × ")} mm`],
  ]));
  const remark = (start, className = "") => (text) => element("li", start + withFieldNames(text), { className });
  $("#remarks").replaceChildren(...problems.map(remark("⚠ ", "warning")), ...leftOut.map(remark("Left out: ")), ...notes.map(remark("")));
  $("#variables").replaceChildren(...options(choices.map((name) => [name, ""])));
  for (const field of hintFields) field.classList.toggle("needed", needs.includes(field.name));
  if (trace) time.show((time.whole = [trace.time_us[0], trace.time_us.at(-1)]));
  plot.show(trace && { trace, unit: found.rate_mhz ? "µs" : "sample" }, "No trace has been read.");
  say(!picker.value ? "" : found.ready ? "Check that this is right, then import it." : "It cannot be imported yet.");
  $("#import-go").disabled = !found.ready;
}

const preview = coalesced(async () => {
  if (!picker.value) return showPreview({});
  say("Reading…");
  const asked = { source: picker.value, hints: hints() };
  const found = await ask("preview", asked).catch((error) => ({ problems: [error.message] }));
  if (JSON.stringify(asked) === JSON.stringify({ source: picker.value, hints: hints() })) showPreview(found);
});

function choose(source, given = {}) {
  picker.value = source;
  for (const field of hintFields) field.value = given[field.name] ?? "";
  preview();
}

async function listSources() {
  const { sources, ...rest } = await ask("sources");
  const named = sources.map((name) => [name, name]);
  limits = rest;
  picker.replaceChildren(...options([["", sources.length ? "Choose…" : "It has none that Backwall reads"], ...named]));
  $("#hints [name='positions']").replaceChildren(...options([["", ""], ...named.filter(([name]) => !name.endsWith("/"))]));
  $("#upload").accept = limits.suffixes.join();
}

// One file is the source itself, with or without a list of its positions. Several are a folder of
// one file for each position.
async function upload(files) {
  const tooLarge = files.find(({ size }) => size > limits.most_bytes);
  if (tooLarge) throw new Error(`${tooLarge.name} is larger than the limit of ${limits.most_bytes / 1e9} GB`);
  const { folder } = await ask("begin-upload");
  const stored = [];
  for (const file of files) {
    say(files.length > 1 ? `Uploading ${stored.length + 1} of ${files.length}…` : "Uploading…");
    const query = new URLSearchParams({ folder, name: file.name });
    stored.push(await (await request(`upload?${query}`, { method: "PUT", body: file })).json());
  }
  const sources = stored.map(({ source }) => source).filter(Boolean);
  if (!sources.length) {
    dialog.close();
    return change({ wanted: stored[0].scan });
  }
  await listSources();
  const lists = sources.filter((source) => /positions\.\w+$/i.test(source));
  if (sources.length === 2 && lists.length === 1) choose(sources.find((source) => source !== lists[0]), { positions: lists[0] });
  else choose(sources.length > 1 ? `${folder}/` : sources[0]);
}

$("#open").onclick = async () => {
  await listSources().catch(showFault);
  choose("");
  dialog.show();
};
$("#upload").onchange = async ({ target }) => {
  if (target.files.length) await upload([...target.files]).catch((error) => { picker.value = ""; showPreview({ problems: [error.message] }); });
  target.value = "";
};
picker.onchange = () => choose(picker.value);
for (const field of hintFields) {
  field.oninput = () => say("Press Enter to read it that way.");
  field.onchange = preview;
  field.onkeydown = ({ key }) => { if (key === "Enter") preview(); };
}
$("#import-go").onclick = async () => {
  if (await command("import", { source: picker.value, hints: hints() })) dialog.close();
};
$("#import-cancel").onclick = () => dialog.close();
