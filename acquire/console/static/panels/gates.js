// The gates as numbers, for exact values and for the keyboard.

import { $, element, options, refill } from "../dom.js";
import { edit } from "../edits.js";
import { axes } from "../plots/axis.js";
import { newGate } from "../plots/gates.js";
import { state, watch } from "../state.js";

let listed = "";

function fieldsOf(gate, index) {
  const { gates } = state.settings;
  const update = (changes) => {
    const renamed = (each) => (changes.name && each.follows === gate.name ? { ...each, follows: changes.name } : each);
    const changed = state.settings.gates.map((each, i) => (i === index ? { ...each, ...changes } : renamed(each)));
    edit({ gates: changed }, `change gate ${gate.name}`);
  };
  const field = (label, key, scale) => {
    const typed = scale ? { type: "number", step: "any", value: Number((gate[key] * scale).toPrecision(8)) } : { value: gate[key] };
    const input = element("input", [], typed);
    input.onchange = () => update({ [key]: scale && input.value ? input.value / scale : input.value });
    return element("label", [label, input]);
  };
  const follows = element("select", options([["", "time 0"], ...gates.slice(0, index).map(({ name }) => [name, `echo in ${name}`])]));
  Object.assign(follows, { value: gate.follows ?? "", onchange: () => update({ follows: follows.value || null }) });
  const remove = () => edit({ gates: gates.toSpliced(index, 1) }, `delete gate ${gate.name}`);
  return element("fieldset", [
    field("Name", "name"), field("From (µs)", "start_us", 1), field("To (µs)", "end_us", 1),
    field("Level (%)", "threshold", 100), element("label", ["Counts from", follows]),
    element("button", "Delete", { onclick: remove, ariaLabel: `Delete gate ${gate.name}` }),
  ], { className: "fields", ariaLabel: `Gate ${gate.name}` });
}

// Later, since a field reports its change before the focus has moved on to the next.
function showGates() {
  const gates = JSON.stringify(state.settings.gates);
  if (gates !== listed) setTimeout(() => refill($("#gate-list"), state.settings.gates.map(fieldsOf)));
  listed = gates;
}

$("#add-gate").onclick = () => {
  if (!state.scan) return;
  const [from, to] = axes.time.shown;
  const [middle, half] = [state.timeUs ?? (from + to) / 2, (to - from) / 20];
  const gate = newGate(state.settings.gates, Math.max(middle - half, from), Math.min(middle + half, to));
  edit({ gates: [...state.settings.gates, gate] }, `add gate ${gate.name}`);
};

watch(["settings"], showGates);
