"""What the software adds to a point: against bluesky and QCoDeS, and against the devices' time."""

import contextlib
import io
import time
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from unittest import mock

import numpy as np

from acquire import run_scan
from acquire.config.load import load_config
from acquire.control import plan
from acquire.control.controller import Controller
from acquire.evaluate.calibrator import Calibrator
from benchmarks.common import SOUND_AND_CLEAN, Row, simulators_elsewhere
from drivers.grbl_machine import GrblMachine

_SIDE = 40
_ROUNDS = 3
_TRACE = np.random.default_rng(0).integers(0, 512, 14_000).astype(np.int16)


def against_others(folder: Path) -> Iterator[Row]:
    rounds = [
        (_backwall_cpu_s(folder / f"{n}.scan"), _bluesky_cpu_s(), _qcodes_cpu_s(folder / f"{n}.db"))
        for n in range(_ROUNDS)
    ]
    ours, bluesky, qcodes = np.min(rounds, axis=0) / _SIDE**2
    yield Row(
        "Acquisition CPU per point",
        "≤ 0.5 × bluesky's `grid_scan`",
        f"{ours / bluesky:.2f} × ({1e3 * ours:.2f} ms against {1e3 * bluesky:.2f} ms)",
        ours <= bluesky / 2,
    )
    yield Row(
        "The same",
        "beside QCoDeS, committing each point",
        f"{ours / qcodes:.2f} × ({1e3 * qcodes:.2f} ms)",
        None,
    )


def _backwall_cpu_s(path: Path) -> float:
    """The controller's pass over the raster, with nothing handed to the calibrator."""
    spent_s, measure = [], Controller._measure

    def timed(*arguments: object) -> None:
        started_s = time.process_time()
        measure(*arguments)
        spent_s.append(time.process_time() - started_s)

    raster = {"scan.area_mm": [0, 0, _SIDE - 1, _SIDE - 1], "scan.step_mm": 1, "table.settle_s": 0}
    with (
        simulators_elsewhere(SOUND_AND_CLEAN | {"simulator.speed": 1e6}) as ports,
        mock.patch.object(Calibrator, "offer", lambda *_: None),
        mock.patch.object(Controller, "_measure", timed),
    ):
        run_scan(path, settings=ports | raster).close()
    return spent_s[0]


def _bluesky_cpu_s() -> float:
    """With no subscriber, so it neither checks nor stores anything."""
    from bluesky import RunEngine
    from bluesky.plans import grid_scan
    from ophyd.sim import SynAxis, SynSignal

    engine, detector = RunEngine(), SynSignal(lambda: _TRACE, name="trace")
    axes = [item for name in "yx" for item in (SynAxis(name=name), 0, _SIDE - 1, _SIDE)]
    started_s = time.process_time()
    engine(grid_scan([detector], *axes, snake_axes=True))
    return time.process_time() - started_s


def _qcodes_cpu_s(path: Path) -> float:
    from qcodes.dataset import Measurement, initialise_or_create_database_at, new_experiment
    from qcodes.parameters import ManualParameter

    initialise_or_create_database_at(path)
    x, y, trace = (ManualParameter(name) for name in ("x", "y", "trace"))
    measurement = Measurement(new_experiment("raster", "plate"))
    measurement.register_parameter(x).register_parameter(y)
    measurement.register_parameter(trace, setpoints=(x, y), paramtype="array")
    with contextlib.redirect_stdout(io.StringIO()), measurement.run() as saver:
        started_s = time.process_time()
        for row, column in np.ndindex(_SIDE, _SIDE):
            x(column), y(row)
            saver.add_result((x, x()), (y, y()), (trace, _TRACE))
            saver.flush_data_to_database(block=True)
        return time.process_time() - started_s


def against_devices(folder: Path) -> Iterator[Row]:
    """The whole job in real time: connecting, the free head, the raster and the final analysis."""
    settings = SOUND_AND_CLEAN | {"simulator.speed": 1, "simulator.homing": False}
    with simulators_elsewhere(settings) as ports:
        config = load_config(None, ports)
        started_s = time.perf_counter()
        with run_scan(folder / "real-time.scan", settings=ports) as scan:
            elapsed_s, retested = time.perf_counter() - started_s, scan.points["attempts"] > 1
            again = list(
                zip(scan.points["x_mm"][retested], scan.points["y_mm"][retested], strict=True)
            )
            transfers = 1 + 5 + scan.points["attempts"].sum()  # one to try RawData; the free head

    path = [(0, 0), config.free_head.park_mm, *plan.raster(config.scan), *again]
    machine = GrblMachine(["$110=3000", "$111=3000", "$120=200", "$121=200"])  # the simulator's
    moving_s = sum(
        machine.move_time_s(x1 - x0, y1 - y0, config.table.feed_mm_min) + config.table.settle_s
        for (x0, y0), (x1, y1) in pairwise(path)
    )
    devices_s = moving_s + transfers * config.simulator.transfer_s + 1  # the table boots for 1 s
    yield Row(
        "A 440-point scan in real time, with analysis",
        "within 3% of the devices' time",
        f"+{elapsed_s / devices_s - 1:.1%} ({elapsed_s:.1f} s against {devices_s:.1f} s)",
        elapsed_s <= 1.03 * devices_s,
    )
