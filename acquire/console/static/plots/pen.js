// Drawing on a canvas, in CSS pixels.

export const INK = "#1d2733", SOFT = "#56616d", RULE = "#d5dae0", GROUND = "#eef1f4";
export const BLUE = "#0072b2", SKY = "#7fc1e8", ORANGE = "#d55e00", GREEN = "#007a59", PURPLE = "#a8497f";

// Clears a canvas, and sizes it to its box at the screen's resolution.
export function blank(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = canvas.getContext("2d");
  pen.reset();
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  return pen;
}

export function write(pen, text, x, y, { colour = SOFT, align = "left", baseline = "middle", halo = false } = {}) {
  Object.assign(pen, { fillStyle: colour, textAlign: align, textBaseline: baseline });
  if (halo) Object.assign(pen, { strokeStyle: "white", lineWidth: 4, lineJoin: "round" }).strokeText(text, x, y);
  pen.fillText(text, x, y);
}

// A null among the points lifts the pen. A halo makes the line show on any colour.
export function line(pen, points, { colour = INK, width = 1.2, dashes = [], halo = false, closed = false, fill } = {}) {
  pen.beginPath();
  let isDown = false;
  for (const point of points) {
    if (point && isDown) pen.lineTo(...point);
    else if (point) pen.moveTo(...point);
    isDown = Boolean(point);
  }
  if (closed) pen.closePath();
  if (fill) Object.assign(pen, { fillStyle: fill }).fill();
  pen.lineJoin = "bevel";
  if (halo) Object.assign(pen, { strokeStyle: "#ffffffd0", lineWidth: width + 2 }).stroke();
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).setLineDash(dashes);
  pen.stroke();
  pen.setLineDash([]);
}

export function handle(pen, [x, y], colour = INK) {
  line(pen, [[x - 3, y - 3], [x + 3, y - 3], [x + 3, y + 3], [x - 3, y + 3]], { colour, closed: true, fill: "white" });
}

// A label on a plate of its own, which starts at x.
export function tag(pen, text, [x, y], { colour = INK, filled = false } = {}) {
  const width = Math.max(pen.measureText(text).width + 8, 17);
  pen.beginPath();
  pen.roundRect(x, y - 8.5, width, 17, 4);
  Object.assign(pen, { fillStyle: filled ? colour : "white", strokeStyle: colour, lineWidth: 1 }).fill();
  pen.stroke();
  write(pen, text, x + width / 2, y + 0.5, { colour: filled ? "white" : colour, align: "center" });
}

export function hatching(pen) {
  const tile = new OffscreenCanvas(8, 8).getContext("2d");
  Object.assign(tile, { fillStyle: "#ffffffb0" }).fillRect(0, 0, 8, 8);
  line(tile, [[0, 0], [8, 8], null, [0, 8], [8, 0]], { colour: SOFT, width: 0.7 });
  return pen.createPattern(tile.canvas, "repeat");
}
