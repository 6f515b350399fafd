"""Small realistic panels, analysed in memory."""

from dataclasses import replace

import numpy as np

from acquire.evaluate.in_memory import analyse_arrays
from benchmarks.panels import CONTACT, IMMERSED, Panel

_BENCHES = {
    "contact": {"scan.area_mm": [0, 0, 90, 70], "scan.step_mm": 5},
    "immersed": {
        "scan.area_mm": [0, 0, 36, 28],
        "scan.step_mm": 2,
        "detector.frequency_mhz": 5,
        "inspection.probe_diameter_mm": 4,
    },
}
_PLATES = {
    "contact": {},
    "immersed": {"c": 0.75, "b": 0.4, "probe_mm": 4, "immersion": {"enabled": True}},
}


def panel(bench, plate, settings=None, **record):
    """`record` changes the bench's `Sampling`."""
    setup = CONTACT if bench == "contact" else IMMERSED
    setup = replace(setup, sampling=replace(setup.sampling, **record))
    plate = {"impacts": []} | _PLATES[bench] | plate
    given = _BENCHES[bench] | {f"simulator.plate.{key}": value for key, value in plate.items()}
    return Panel(0, setup, given | (settings or {}), ())


def analysed(panel, has_free_head=True, traces=None):
    traces = panel.traces() if traces is None else traces
    free_head = panel.free_head() if has_free_head else None
    return analyse_arrays(panel.x_mm, panel.y_mm, traces, panel.sampling, panel.config, free_head)


def at(summary, x_mm, y_mm, column="verdict"):
    distance_mm = np.hypot(summary.points["x_mm"] - x_mm, summary.points["y_mm"] - y_mm)
    return summary.column(column)[distance_mm.argmin()]


def disc(x_mm, y_mm, diameter_mm, **more):
    return {"x_mm": x_mm, "y_mm": y_mm, "diameter_mm": diameter_mm, **more}
