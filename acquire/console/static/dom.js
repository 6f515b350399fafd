// Small helpers for the page. Text always goes in as text, never as markup.

export const $ = (selector) => document.querySelector(selector);
export const $$ = (selector) => [...document.querySelectorAll(selector)];

export function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

export const number = (value, digits = 4) =>
  value == null ? "–" : Number(value.toPrecision(digits)).toLocaleString("en", { maximumFractionDigits: 8 });

export const words = (name) => name.replaceAll("_", " ");

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1).replace(/(?<![.…])$/, ".");

export function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 90 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export function markCurrent(buttons, isCurrent) {
  for (const button of buttons) button.setAttribute("aria-current", isCurrent(button));
}

export function showNotice({ kind, what, remedy = "", resumable = false }) {
  $("#notice").className = kind;
  $("#notice-what").textContent = (kind === "fault" ? "⚠ " : "") + sentence(what);
  $("#notice-remedy").textContent = remedy;
  $("#notice-resume").hidden = !resumable;
  $("#notice").hidden = false;
}

export const hideNotice = () => { $("#notice").hidden = true; };
