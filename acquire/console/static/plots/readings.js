// The words for what cursors measure.

import { amount, isKnown, number } from "../dom.js";

export function decibels(from, to) {
  if (!(from > 0 && to > 0)) return "";
  const gain = 20 * Math.log10(to / from);
  return `${gain < 0 ? "−" : "+"}${Math.abs(gain).toFixed(1)} dB`;
}

// There and back: 1 m/s is 0.001 mm/µs.
export const depthMm = (us, velocity) => (isKnown(velocity) ? us * velocity / 2000 : NaN);

export const depthAt = (timeUs, point) => (isKnown(point?.depth_0_us) ? depthMm(timeUs - point.depth_0_us, point.velocity_m_s) : NaN);

export function timeAndDepth(timeUs, point) {
  const depth = depthAt(timeUs, point);
  return [`${timeUs.toFixed(2)} µs`, isKnown(depth) && `depth ${depth.toFixed(2)} mm`];
}

export function timeApart(fromUs, toUs, { velocity_m_s: velocity } = {}) {
  const apart = Math.abs(toUs - fromUs);
  return [`Δt ${number(apart)} µs`, isKnown(velocity) && `Δdepth ${amount(depthMm(apart, velocity), " mm", 3)}`];
}
