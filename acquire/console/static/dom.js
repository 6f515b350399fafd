// Small helpers for the page. Text always goes in as text, never as markup.

export const $ = (selector) => document.querySelector(selector);
export const $$ = (selector) => [...document.querySelectorAll(selector)];

// `content` is text, an element, or a list of them, in which what is false or empty is left out.
export function element(tag, content = [], properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...[content].flat().filter(Boolean));
  return made;
}

export const options = (pairs) => pairs.map(([value, label]) => element("option", label, { value }));

// The server writes a command between backticks.
const withCommands = (line) => line.split(/`([^`]+)`/).map((part, i) => (i % 2 ? element("code", part) : part));

export const paragraphs = (lines) => lines.map((line) => element("p", withCommands(line)));

export function facts(pairs) {
  return pairs.filter(([, value]) => value).flatMap(([name, value]) => [element("dt", name), element("dd", value)]);
}

export function deletable(name, text, onclick, otherButton = null) {
  const button = element("button", "Delete", { ariaLabel: `Delete ${name}`, onclick });
  return element("li", [element("span", [element("strong", name), element("small", text)]), otherButton, button], { className: "row" });
}

export function save(blob, fileName) {
  const KEPT_MS = 60_000;
  const href = URL.createObjectURL(blob);
  element("a", [], { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEPT_MS);
}

// Fills a list anew. The keyboard's focus stays at the same place in it.
export function refill(container, children) {
  const controls = () => [...container.querySelectorAll("button, input, select")];
  const focused = controls().indexOf(document.activeElement);
  container.replaceChildren(...children);
  if (focused >= 0) (controls()[focused] ?? controls().at(-1) ?? container.closest("[tabindex]"))?.focus();
}

export const isKnown = (value) => value != null && !Number.isNaN(value);

export function number(value, digits = 4) {
  if (!isKnown(value)) return "–";
  return (Number(value.toPrecision(digits)) + 0).toLocaleString("en", { maximumFractionDigits: 8 });
}

// A number with its unit, or nothing if it is not known.
export const amount = (value, unit, digits = 4) => (isKnown(value) ? `${number(value, digits)}${unit}` : "");

export const joined = (parts) => parts.filter(Boolean).join(" · ");

export const words = (name) => name.replaceAll("_", " ");

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const sentence = (text) => capitalised(text).replace(/(?<![.:…?])$/, ".");

export function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 90 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export function markCurrent(buttons, isCurrent) {
  for (const button of buttons) button.setAttribute("aria-current", isCurrent(button));
}

export function showNotice({ kind, what, remedy = "", resumable = false, undoable = false }) {
  $("#notice").className = kind;
  $("#notice-what").textContent = (kind === "fault" ? "⚠ " : "") + sentence(what);
  $("#notice-remedy").textContent = remedy;
  $("#notice-resume").hidden = !resumable;
  $("#notice-undo").hidden = !undoable;
  $("#notice").hidden = false;
}

export const showFault = (error) => showNotice({ kind: "fault", what: error.message });

export const hideNotice = () => { $("#notice").hidden = true; };
