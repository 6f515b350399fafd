// Saves the views as they are on the screen, each with its title and its cursor's reading.

import { $, $$, element, joined, save } from "./dom.js";
import { INK, write } from "./plots/pen.js";
import { state } from "./state.js";

const CAPTION_PX = 22;

function titleOf(view) {
  const { title, unit } = state.scan.quantities.find(({ name }) => name === $("#quantity").value);
  return view.id === "map" ? joined([title, !title.includes("(") && unit]) : view.ariaLabel;
}

function drawView(pen, view) {
  for (const canvas of view.querySelectorAll("canvas")) {
    const { x, y, width, height } = canvas.getBoundingClientRect();
    pen.drawImage(canvas, ...[x, y, width, height].map(Math.round));
  }
  const captions = [[".head", titleOf(view)], ["output", view.querySelector("output").value]];
  for (const [selector, text] of captions) {
    const { x, y, height } = view.querySelector(selector).getBoundingClientRect();
    if (height) write(pen, text, x + 4, y + height / 2, { colour: INK });
  }
  for (const key of view.querySelectorAll("#legend:not([hidden]) .key")) {
    const { x, y, width, height } = key.getBoundingClientRect();
    Object.assign(pen, { fillStyle: key.style.backgroundColor, strokeStyle: INK }).fillRect(x, y, width, height);
    pen.strokeRect(x, y, width, height);
    if (key.matches(".hatched")) pen.stroke(new Path2D(`M${x} ${y + height}l${width} ${-height}`));
    write(pen, key.parentElement.textContent, x + width + 4, y + height / 2, { colour: INK });
  }
}

$("#picture").onclick = () => {
  const filling = $$("#views > .filling");
  const views = filling.length ? filling : $$("#views > .view").filter((view) => view.clientWidth);
  const boxes = views.map((view) => view.getBoundingClientRect());
  const [left, top] = ["left", "top"].map((side) => Math.floor(Math.min(...boxes.map((box) => box[side]))));
  const [right, bottom] = ["right", "bottom"].map((side) => Math.max(...boxes.map((box) => box[side])));
  const [width, height] = [right - left, bottom - top + CAPTION_PX].map((size) => size * devicePixelRatio);
  const sheet = element("canvas", [], { width, height });
  const pen = sheet.getContext("2d");
  Object.assign(pen, { fillStyle: "white", font: "12px system-ui, sans-serif" }).fillRect(0, 0, width, height);
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.translate(-left, -top);
  for (const view of views) drawView(pen, view);
  const { scan, review } = state;
  write(pen, joined([review.part, scan.name, review.simulated && "simulated"]), left + 10, bottom + CAPTION_PX / 2);
  sheet.toBlob((blob) => save(blob, scan.name.replace(/\.scan$/, "-views.png")));
};
