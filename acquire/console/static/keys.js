// The keys that work anywhere in the Review stage but in a field. Each view has its own as well.

import { $ } from "./dom.js";
import { choose } from "./panels/findings.js";
import { showPanel } from "./panels/tabs.js";
import { state } from "./state.js";

const VIEWS = ["#map", "#a-scan", "#b-scan-x", "#b-scan-y"];
const STOPS = [...VIEWS.map((view) => `${view} [role="application"]`), "#tabs [aria-selected='true']"];

function toNextIndication(direction) {
  const { indications = [], is_live: isLive } = state.review ?? {};
  if (isLive || !indications.length) return;
  const present = state.finding == null ? Math.min(-direction, 0) : state.finding - 1;
  choose(indications.at((present + direction) % indications.length));
  showPanel("findings");
  $(".entry[aria-current='true']").focus();
}

addEventListener("keydown", (event) => {
  const isOurs = document.body.dataset.view === "review" && !event.target.closest("input, dialog");
  if (!isOurs || event.altKey) return;
  const key = event.key.toLowerCase();
  if (event.ctrlKey || event.metaKey) {
    if (key !== "z" && key !== "y") return;
    $(key === "y" || event.shiftKey ? "#redo" : "#undo").click();
  } else if (event.target.matches("select")) return; // where a letter chooses an entry
  else if (key === "n") toNextIndication(event.shiftKey ? -1 : 1);
  else if (STOPS[key - 1]) $(STOPS[key - 1]).focus();
  else return;
  event.preventDefault();
});
