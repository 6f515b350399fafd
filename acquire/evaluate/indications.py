"""Indications read off the stored verdicts alone, sized as the probe saw them.

They serve where the pipeline has not grouped the points: during the first pass, in a file of
format 1, and for points whose repeats never agreed.
"""

from dataclasses import asdict

import numpy as np

from acquire.scanfile.records import INDICATING, Verdict
from acquire.scanfile.results import PointTable
from analysis.arrays import Flags
from analysis.part.footprint import outline_of
from analysis.part.gate_findings import GateIndication, find_gate_indications
from analysis.part.indications import Indication
from analysis.part.raster import Raster
from analysis.part.sizing import connected_regions, measure
from analysis.signal.gates import Gate

__all__ = ["GateIndication", "Indication", "from_gate_columns", "from_verdicts"]

_BRIDGED_GAP_MM = 3.0  # the fringe of one damage breaks up into specks
_MOST_INDICATIONS = 1000


def from_verdicts(points: PointTable, raster: Raster, flagged: Flags) -> list[Indication]:
    """Flagged points that lie close together make one indication. The largest comes first."""
    if not flagged.any():
        return []
    found = []
    gap_cells = int(_BRIDGED_GAP_MM / max(raster.cell_mm))
    regions = connected_regions(raster.paint(flagged, False), gap_cells)
    for cells in sorted(regions, key=lambda cells: -cells[0].size)[:_MOST_INDICATIONS]:
        owners = raster.owner[cells]
        inside = points[np.unique(owners)]
        fitted = inside[np.isfinite(inside["b"])]
        extent = measure(raster, cells)
        lost_share = np.mean(points["verdict"][owners] == Verdict.LOST_BACK_WALL)
        cell_counts = np.unique(owners, return_counts=True)[1]
        # A coarse point amid fine ones speaks for one fine cell only.
        steps_mm = np.where(cell_counts > 1, inside["step_mm"], points["step_mm"].min())
        found.append(
            Indication(
                **asdict(extent),
                kind=next(kind.value for kind in INDICATING if kind in inside["verdict"]),
                lost_back_wall_mm2=float(lost_share * extent.area_mm2),
                worst_b=float(fitted["b"].max()) if fitted.size else None,
                worst_c=float(fitted["c"].min()) if fitted.size else None,
                step_mm=float(steps_mm.max()),
                apparent_area_mm2=extent.area_mm2,
                outline_mm=outline_of(raster, cells),
            )
        )
    return found


def from_gate_columns(points: PointTable, raster: Raster, gate: Gate) -> list[GateIndication]:
    """With no trace at hand, an echo is one that stands 6 dB above the gate's median."""
    is_seen = ~np.isin(points["verdict"], (Verdict.OFF_PART, Verdict.POOR_COUPLING))
    amplitude = np.where(is_seen, points[f"{gate.name}_amplitude"], np.nan)
    if np.isnan(amplitude).all():
        return []
    time_us = points[f"{gate.name}_time_us"]
    is_echo = amplitude > max(gate.threshold, 2 * np.nanmedian(amplitude))
    readings = np.column_stack([amplitude, time_us, np.where(is_echo, amplitude, 0), time_us])
    return find_gate_indications(raster, gate, readings, np.inf)
