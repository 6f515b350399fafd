// The fields of the chosen detector and table, made from what their drivers say of their settings.

import { $, element, options } from "./dom.js";

let built = "";

function fieldOf({ key, label, help, form, choices, optional }) {
  const types = { flag: "checkbox", number: "number" };
  const input = form === "choice"
    ? element("select", options(choices.map(([value, text]) => [JSON.stringify(value), text])), { ariaLabel: label })
    : element("input", [], { type: types[form] ?? "text", step: "any", spellcheck: false });
  Object.assign(input.dataset, { key, form, optional: optional || "" });
  if (key.endsWith(".port")) input.setAttribute("list", "ports");
  input.onfocus = () => { $("#field-help").textContent = help; };
  if (form === "flag") return element("label", [input, label], { className: "inline", title: help });
  return element("label", [`${label} `, input], { title: help });
}

export function showDeviceFields(forms) {
  if (JSON.stringify(forms) === built) return;
  built = JSON.stringify(forms);
  const focused = document.activeElement.dataset?.key;
  const holders = ["#device-fields", "#signal-fields", "#detector-fields", "#table-fields"].map($);
  for (const holder of holders) holder.replaceChildren();
  const [devices, signal, ofDetector, ofTable] = holders;
  for (const field of forms) {
    const isDetectors = field.key.startsWith("detector.");
    const isSignals = isDetectors && !/\.(driver|port)$/.test(field.key);
    const [basic, more] = [isSignals ? signal : devices, isDetectors ? ofDetector : ofTable];
    const made = fieldOf(field);
    made.classList.toggle("wide", /\.(driver|port)$/.test(field.key));
    (field.basic ? basic : more).append(made);
  }
  if (focused) $(`[data-key="${CSS.escape(focused)}"]`)?.focus();
}
