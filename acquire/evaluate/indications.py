"""Sized indications: from the verdicts, and from the gates by the 6 dB drop."""

from dataclasses import asdict, dataclass
from typing import Literal

import numpy as np

from acquire.scanfile.reader import PointTable
from acquire.scanfile.records import INDICATING, Verdict
from analysis.part.raster import Raster
from analysis.part.sizing import Extent, connected_regions, measure, six_db_echoes, six_db_losses
from analysis.signal.gates import Gate

_BRIDGED_GAP_MM = 3.0  # the fringe of one damage breaks up into specks
_MOST_GATE_INDICATIONS = 50


@dataclass(frozen=True)
class Indication(Extent):
    """`kind` is the worst verdict in it, and `step_mm` the coarsest step that sized it."""

    kind: str
    lost_back_wall_mm2: float
    worst_b: float | None
    worst_c: float | None
    step_mm: float
    apparent_area_mm2: float
    outline_mm: tuple[tuple[float, float], ...]
    depth_share: float | None = None
    depth_us: float | None = None
    depth_mm: float | None = None
    area_interval_mm2: tuple[float, float] | None = None
    depth_interval_share: tuple[float, float] | None = None
    sized: bool = False


@dataclass(frozen=True)
class GateIndication(Extent):
    """An echo that rises above the rest of the plate's, or the loss of one that is usual."""

    gate: str
    kind: Literal["echo", "loss"]
    amplitude: float
    time_us: float | None


def find_indications(points: PointTable, raster: Raster) -> list[Indication]:
    """Flagged points that lie close together make one indication. The largest comes first."""
    found = []
    flagged = raster.paint(np.isin(points["verdict"], INDICATING), False)
    for cells in connected_regions(flagged, int(_BRIDGED_GAP_MM / max(raster.cell_mm))):
        owners = raster.owner[cells]
        inside = points[np.unique(owners)]
        fitted = inside[np.isfinite(inside["b"])]
        extent = measure(raster, cells)
        lost_share = np.mean(points["verdict"][owners] == Verdict.LOST_BACK_WALL)
        cell_counts = np.unique(owners, return_counts=True)[1]
        x0, y0, x1, y1 = extent.bounds_mm
        found.append(
            Indication(
                **asdict(extent),
                apparent_area_mm2=extent.area_mm2,
                outline_mm=((x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)),
                kind=next(kind.value for kind in INDICATING if kind in inside["verdict"]),
                lost_back_wall_mm2=float(lost_share * extent.area_mm2),
                worst_b=float(fitted["b"].max()) if fitted.size else None,
                worst_c=float(fitted["c"].min()) if fitted.size else None,
                # A coarse point amid fine ones speaks for one fine cell only.
                step_mm=float(
                    np.where(cell_counts > 1, inside["step_mm"], points["step_mm"].min()).max()
                ),
            )
        )
    return sorted(found, key=lambda indication: -indication.area_mm2)


def find_gate_indications(points: PointTable, raster: Raster, gate: Gate) -> list[GateIndication]:
    amplitude = raster.paint(points[f"{gate.name}_amplitude"])
    time_us = raster.paint(points[f"{gate.name}_time_us"])
    if np.isnan(amplitude).all():
        return []
    found = []
    kinds: tuple[Literal["echo", "loss"], ...] = ("echo", "loss")
    for kind, regions in zip(kinds, (six_db_echoes, six_db_losses), strict=True):
        for cells in regions(amplitude, gate.threshold):
            extreme = (np.argmax if kind == "echo" else np.argmin)(amplitude[cells])
            at_us = float(time_us[cells][extreme])
            found.append(
                GateIndication(
                    **asdict(measure(raster, cells)),
                    gate=gate.name,
                    kind=kind,
                    amplitude=float(amplitude[cells][extreme]),
                    time_us=None if np.isnan(at_us) else at_us,
                )
            )
    largest = sorted(found, key=lambda each: -each.area_mm2)[:_MOST_GATE_INDICATIONS]
    return sorted(largest, key=lambda each: (each.x_mm, each.y_mm))
