// The tabs beside the views. They are one tab stop, and the arrow keys choose among them.

import { $, $$ } from "../dom.js";

const tabs = $$("#tabs button");
const STEPS = { ArrowRight: 1, ArrowLeft: -1, ArrowDown: 4, ArrowUp: -4 };

export function showPanel(name, takesFocus = false) {
  for (const tab of tabs) {
    const isShown = tab.dataset.panel === name;
    Object.assign(tab, { ariaSelected: isShown, tabIndex: isShown ? 0 : -1 });
    $(`#${tab.dataset.panel}`).hidden = !isShown;
    if (isShown && takesFocus) tab.focus();
  }
}

tabs.forEach((tab, i) => {
  tab.onclick = () => showPanel(tab.dataset.panel);
  tab.onkeydown = ({ key }) => {
    if (!(key in STEPS)) return;
    showPanel(tabs.at((i + STEPS[key]) % tabs.length).dataset.panel, true);
  };
});
showPanel("findings");
