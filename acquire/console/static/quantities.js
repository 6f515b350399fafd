// What a map can show. Damage is at the dark end of every scale.

import { CIVIDIS, SEA } from "./canvas.js";

const DECADES = 4;

export const FLAGGED = new Set(["damaged", "lost_back_wall", "irregular"]);

const OF_THE_MODEL = {
  c: { title: "Wave speed c (thicknesses/µs)", stops: SEA, least: 0.04 },
  b: { title: "Damping b (1/µs)", stops: SEA.toReversed(), least: 0.6 },
  p_undamaged: {
    title: "Probability of being undamaged (%)",
    stops: SEA,
    flags: true,
    share: (p) => 1 + Math.log10(Math.max(p, 1e-9)) / DECADES,
    marks: ["≤0.01", "0.1", "1", "10", "100"].map((label, i) => [i / DECADES, label]),
  },
};

// `least` is the narrowest range of a scale, relative to its values, so that noise looks calm.
export function quantitiesOf({ gates, has_model: hasModel }) {
  const ofGates = Object.fromEntries(gates.flatMap((gate) => [
    [`${gate}_amplitude`, { title: `Gate ${gate}: amplitude (of full scale)`, stops: SEA, least: 0.2 }],
    [`${gate}_time_us`, { title: `Gate ${gate}: time of flight (µs)`, stops: CIVIDIS, least: 0.02 }],
  ]));
  return hasModel || !gates.length ? { ...OF_THE_MODEL, ...ofGates } : ofGates;
}
