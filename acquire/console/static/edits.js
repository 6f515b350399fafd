// Changes to the open scan's settings, which the server keeps so that they can be undone.

import { $ } from "./dom.js";
import { command } from "./server.js";
import { change, state, watch } from "./state.js";

const waiting = new Set(); // the changes that the server has yet to make

export const withWaitingChanges = (settings) => Object.assign({}, settings, ...waiting);

// The page takes the change as made at once, so that the next one can build on it while this one
// is still being analysed. Resolves to false, with the change taken back, if it is refused.
export async function edit(settings, what) {
  const [{ name }, before] = [state.scan, state.settings];
  waiting.add(settings);
  change({ settings: withWaitingChanges(before) });
  const isMade = await command("change", { name, settings, what });
  waiting.delete(settings);
  if (!isMade && name === state.scan.name) {
    change({ settings: { ...state.settings, ...Object.fromEntries(Object.keys(settings).map((key) => [key, before[key]])) } });
  }
  return isMade;
}

export const isBusy = () => Boolean(state.session?.job?.running);

// While an analysis runs, further changes wait their turn. A scan would keep them waiting too long.
export const canEdit = () => Boolean(state.scan) && !(isBusy() && state.session.job.kind !== "analysis");

function showHistory() {
  const history = state.session?.history[state.scan?.name] ?? {};
  for (const action of ["undo", "redo"]) {
    const button = $(`#${action}`);
    button.disabled = !history[action] || !canEdit();
    button.title = history[action] ? `${button.textContent}: ${history[action]}` : "";
  }
}

for (const action of ["undo", "redo"]) $(`#${action}`).onclick = () => command(action, { name: state.scan.name });
$("#notice-undo").onclick = () => $("#undo").click();

watch(["session", "scan"], showHistory);
