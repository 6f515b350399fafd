// The names of scans in a list. A long one loses its middle, since its end has the time.

import { element } from "./dom.js";

const DATED = /^(.*)-(\d{4})(\d\d)(\d\d)-(\d\d)(\d\d)(\d\d)(.{0,12})$/;

function shortened(text, most) {
  const letters = [...text];
  if (letters.length <= most) return text;
  const kept = Math.floor((most - 1) / 2);
  return `${letters.slice(0, kept).join("")}…${letters.slice(-kept).join("")}`;
}

function labelOf(name, most) {
  const stem = name.replace(/\.scan$/, "");
  const [, part, year, month, day, hours, minutes, seconds, rest] = stem.match(DATED) ?? [];
  if (!year) return shortened(stem, most);
  const time = `${year}-${month}-${day} ${hours}:${minutes}:${seconds}${rest}`;
  return `${shortened(part, Math.max(most - time.length - 3, 7))} · ${time}`;
}

export const scanOptions = (names, most = 48) => names.map((name) => element("option", labelOf(name, most), { value: name, title: name }));
