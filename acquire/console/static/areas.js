// The areas of a part that the inspector has drawn, and the settings that hold them.

import { deletable, element } from "./dom.js";
import { describe } from "./shapes.js";

export const AREA_KINDS = {
  outline: { key: "part.outline_mm", name: "Outline", noun: "outline" },
  leave_out: { key: "part.leave_out_mm", name: "Left out", noun: "left-out area", isList: true },
  zone: { key: "part.zones_mm", name: "Zone", noun: "zone", isList: true },
  reference: { key: "damage.reference.area_mm", name: "Reference", noun: "reference" },
};

// `without` is the settings that take that area away.
export function areasOf(settings) {
  return Object.entries(AREA_KINDS).flatMap(([kind, { key, name, isList }]) => {
    const shapes = isList ? settings[key] ?? [] : [settings[key]].filter(Boolean);
    return shapes.map((shape, i) => ({
      kind,
      shape,
      index: i,
      name: isList ? `${name} ${i + 1}` : name,
      without: { [key]: isList ? shapes.toSpliced(i, 1) : null },
    }));
  });
}

// In a list, it takes the place `index`, or else the next.
export function withArea(settings, kind, shape, index = Infinity) {
  const { key, isList } = AREA_KINDS[kind];
  const changes = { [key]: isList ? settings[key].toSpliced(index, 1, shape) : shape };
  return kind === "reference" ? { ...changes, "damage.reference.scan": null } : changes;
}

// `onChange(settings, what)` is told when one is deleted. Without `onReshape(area)`, none can be.
export function areaEntries(settings, onChange, onReshape = null) {
  return areasOf(settings).map((area) => {
    const { name, shape, without } = area;
    const reshape = onReshape && element("button", "Reshape", { ariaLabel: `Reshape ${name}`, onclick: () => onReshape(area) });
    return deletable(name, describe(shape), () => onChange(without, `delete ${name.toLowerCase()}`), reshape);
  });
}
