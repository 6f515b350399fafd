// The fields of the Set up stage, each of which names its setting in `data-key`.

import { $, $$ } from "./dom.js";
import { command } from "./server.js";
import { state } from "./state.js";

let typed = {}; // settings that were refused stay in their fields, to be mended
const shown = new WeakMap(); // the setting that each field was last filled from

// Resolves to whether they were taken.
export async function configure(settings) {
  const sent = (typed = { ...typed, ...settings });
  const isTaken = await command("configure", { settings: sent });
  if (isTaken && typed === sent) typed = {};
  // Only what is in a field can be mended there.
  const hasField = (key) => key === "scan.area_mm" || $(`[data-key="${CSS.escape(key)}"]`);
  if (!isTaken) typed = Object.fromEntries(Object.entries(typed).filter(([key]) => hasField(key)));
  showSettings(); // the server's state may have come before its answer
  return Boolean(isTaken);
}

// Nothing starts while a field holds a value that was refused.
export async function withValidSettings(action) {
  if (!Object.keys(typed).length || (await configure({}))) command(action);
}

export function showSettings() {
  for (const field of $$("[data-key]")) {
    const { key } = field.dataset;
    const value = state.session.settings[key];
    const isTyping = field === document.activeElement && shown.has(field);
    if (shown.get(field) === JSON.stringify(value) || key in typed || isTyping) continue;
    shown.set(field, JSON.stringify(value));
    if (field.type === "checkbox") field.checked = value;
    else field.value = field.dataset.form === "choice" ? JSON.stringify(value) : [value ?? []].flat().join(", ");
  }
}

function valueOf({ type, checked, value, dataset: { form, optional } }) {
  if (type === "checkbox") return checked;
  if (form === "choice") return JSON.parse(value);
  if (value === "" && optional) return null;
  return form === "list" ? value.split(/[,;\s]+/).filter(Boolean) : value;
}

$("#setup").addEventListener("change", ({ target }) => {
  const { key } = target.dataset;
  if (!key) return;
  if (key.endsWith(".driver")) { // what was typed for the other driver means nothing to this one
    typed = Object.fromEntries(Object.entries(typed).filter(([each]) => !each.startsWith(key.replace("driver", ""))));
  }
  configure({ [key]: valueOf(target) });
});
