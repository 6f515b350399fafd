"""Settings and devices that the application's tests share."""

import csv

import numpy as np

from drivers import DetectorInfo, TraceFormat
from simulators.epoch import Panel
from simulators.plate import Plate
from simulators.specimens import PlateSpecimen

DAMAGED = {
    "inspection.part": "Panel 7",
    "scan.area_mm": [0, 0, 50, 40],
    "simulator.fault_rate": 0.2,
    "simulator.faults": ["splice", "shift", "digit", "lost_bytes", "short"],
    "simulator.plate.impacts": [
        {"x_mm": 35, "y_mm": 20, "radius_mm": 4, "delamination_radius_mm": 2}
    ],
}
SMALL = {"scan.area_mm": [0, 0, 30, 25], "simulator.fault_rate": 0}


def as_flags(settings):
    return [part for key, value in settings.items() for part in ("--set", f"{key}={value}")]


def read_csv(path):
    with open(path, newline="", encoding="utf-8-sig") as file:  # noqa: PTH123
        return list(csv.DictReader(file))


class OwnBench:
    """A detector and a table of a user's own, with a hook on every trace."""

    PARKED = {"free_head.park_mm": [-20, 0], "scan.area_mm": [0, 0, 30, 25]}  # noqa: RUF012

    def __init__(self, spoil=lambda bench, counts: counts, impacts=()):
        self.position, self.visits, self.pulsing = (0, 0), [], False
        self.panel = Panel(gain_db=40, range_us=35, volts=400)
        self.specimen = PlateSpecimen(Plate(impacts=impacts), lambda: self.position)
        self.spoil = spoil
        self.devices = {"detector": _Detector(self), "table": _Table(self)}

    def reads_here(self):
        return self.visits.count(self.position)


class _Detector:
    def __init__(self, bench):
        self._bench = bench

    def connect(self):
        self._bench.pulsing = True
        return DetectorInfo("Own detector", TraceFormat())

    def read(self):
        bench = self._bench
        bench.visits.append(bench.position)
        return np.asarray(bench.spoil(bench, bench.specimen(bench.panel)))

    def close(self):
        self._bench.pulsing = False


class _Table:
    def __init__(self, bench):
        self._bench = bench

    def connect(self):
        return "Own table"

    def move_to(self, x_mm, y_mm):
        self._bench.position = (x_mm, y_mm)
        return x_mm, y_mm

    def close(self):
        pass
