"""Echoes and losses in a gate, sized by the 6 dB drop."""

import math
from dataclasses import asdict, dataclass
from typing import Literal

import numpy as np
from scipy import ndimage

from analysis.arrays import Floats
from analysis.part.grid import robust_sd
from analysis.part.raster import Raster
from analysis.part.regions import find_regions
from analysis.part.sizing import Cells, Extent, connected_regions, measure
from analysis.signal.gates import Gate

_MOST_FINDINGS = 50
_STEADY_SD = 0.25  # of the logarithm; an echo that scatters more is texture, and has no "loss"
_LOSS_SD = 5.0


@dataclass(frozen=True)
class GateIndication(Extent):
    """An echo that rises above the part's own at that depth, or the loss of one that is usual."""

    gate: str
    kind: Literal["echo", "loss"]
    amplitude: float
    time_us: float | None


def find_gate_indications(
    raster: Raster, gate: Gate, readings: Floats, pulse_us: float
) -> list[GateIndication]:
    """`readings` are the gate's, as `read_gates` gives them, with a row for each point."""
    amplitude, time_us, excess, excess_us = (raster.paint(values) for values in readings.T)

    def finding(
        kind: Literal["echo", "loss"], cells: Cells, at: int, heights: Floats, times_us: Floats
    ) -> GateIndication:
        at_us = float(times_us[cells][at])
        return GateIndication(
            **asdict(measure(raster, cells)),
            gate=gate.name,
            kind=kind,
            amplitude=float(heights[cells][at]),
            time_us=None if math.isnan(at_us) else at_us,
        )

    found = []
    labels = find_regions(excess > 0, excess, excess_us / pulse_us)
    for rows, columns in ndimage.value_indices(labels, ignore_value=0).values():
        within_6_db = excess[rows, columns] >= excess[rows, columns].max() / 2
        cells = rows[within_6_db], columns[within_6_db]
        found.append(finding("echo", cells, int(excess[cells].argmax()), excess, excess_us))
    for cells in connected_regions(amplitude <= _loss_limit(amplitude, gate)):
        found.append(finding("loss", cells, int(amplitude[cells].argmin()), amplitude, time_us))
    largest = sorted(found, key=lambda each: -each.area_mm2)[:_MOST_FINDINGS]
    return sorted(largest, key=lambda each: (each.x_mm, each.y_mm))


def _loss_limit(amplitude: Floats, gate: Gate) -> float:
    """Negative for a gate with nothing usual in it."""
    heights = amplitude[amplitude > 0]
    if not heights.size or (usual := float(np.median(heights))) <= 2 * gate.threshold:
        return -1.0
    sd = robust_sd(np.log(heights))
    return usual * min(0.5, math.exp(-_LOSS_SD * sd)) if sd < _STEADY_SD else -1.0
