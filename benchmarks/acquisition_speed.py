"""What the software adds to a point: against bluesky and QCoDeS, and against the devices' time."""

import contextlib
import io
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle, pairwise
from pathlib import Path
from statistics import median
from unittest import mock
from urllib.parse import urlsplit

import numpy as np

from acquire import run_scan
from acquire.config.load import load_config
from acquire.control import plan
from acquire.control.controller import Controller
from acquire.control.steering import Steering
from benchmarks.common import SOUND_AND_CLEAN, Row, simulators_elsewhere
from drivers.grbl.machine import GrblMachine
from tests.scans import OwnBench

_SIDE = 40
_ROUNDS = 5
_RASTER = {"scan.area_mm": [0, 0, _SIDE - 1, _SIDE - 1], "scan.step_mm": 1, "table.settle_s": 0}
_INSTANT = SOUND_AND_CLEAN | {"simulator.speed": 1e6, "simulator.homing": False}
_SAMPLES = 14_000
_COMPARISONS = (
    ("both on the wire", "wire", "qcodes wire", "≤ 1 × QCoDeS with `set_shapes`", 1),
    ("both from arrays", "arrays", "qcodes arrays", "≤ 1 × QCoDeS with `set_shapes`", 1),
    ("both from arrays", "arrays", "qcodes uncached", "beside QCoDeS with no cache", None),
    ("both from arrays", "arrays", "bluesky arrays", "≤ 0.5 × bluesky's `grid_scan`", 0.5),
    ("only Backwall on the wire", "wire", "qcodes arrays", "≤ 1 × QCoDeS with `set_shapes`", 1),
    ("only Backwall on the wire", "wire", "bluesky arrays", "≤ 0.5 × bluesky's `grid_scan`", 0.5),
)


class _PassMeasuredError(Exception):
    """Ends a scan before its analysis, which is not what is timed."""


def against_others(folder: Path) -> Iterator[Row]:
    """With devices on a wire, and with objects in the same process that hand over an array."""
    bench = OwnBench()
    traces = [bench.specimen(bench.panel).astype(np.int16) for _ in range(7)]
    ready = partial(next, cycle(traces))
    works = {
        "wire": _on_the_wire_cpu_s,
        "arrays": partial(_from_arrays_cpu_s, ready),
        "qcodes wire": _qcodes_on_the_wire_cpu_s,
        "qcodes arrays": lambda path: _qcodes_cpu_s(path, lambda *_: ready()),
        "qcodes uncached": lambda path: _qcodes_cpu_s(path, lambda *_: ready(), cache=False),
        "bluesky arrays": lambda path: _bluesky_cpu_s(ready),
    }
    rounds = []
    for _ in range(_ROUNDS):
        with tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as scratch:
            rounds.append({name: work(Path(scratch, name)) for name, work in works.items()})
    ms = {name: 1e3 * median(each[name] for each in rounds) / _SIDE**2 for name in works}

    for work, ours, peer, target, most in _COMPARISONS:
        ratios = [each[ours] / each[peer] for each in rounds]
        yield Row(
            f"Acquisition CPU per point, {work}",
            target,
            f"{median(ratios):.2f} × ({min(ratios):.2f} to {max(ratios):.2f}; "
            f"{ms[ours]:.2f} ms against {ms[peer]:.2f} ms)",
            most and median(ratios) <= most,
        )


def _on_the_wire_cpu_s(path: Path) -> float:
    """Over TCP to simulators in another process, so it includes parsing 56 kB of text."""
    with simulators_elsewhere(_INSTANT) as ports:
        return _first_pass_cpu_s(lambda: run_scan(path, settings=ports | _RASTER))


def _from_arrays_cpu_s(ready: Callable[[], np.ndarray], path: Path) -> float:
    bench = OwnBench()
    in_air = bench.specimen
    bench.specimen = lambda panel: in_air(panel) if bench.position[0] < 0 else ready()
    settings = OwnBench.PARKED | _RASTER
    return _first_pass_cpu_s(lambda: run_scan(path, settings=settings, **bench.devices))


def _first_pass_cpu_s(scan: Callable[[], object]) -> float:
    """Moving, reading, checking and storing, with nothing handed to the online analysis."""
    measure = Controller._measure

    def timed(*arguments: object) -> None:
        started_s = time.process_time()
        measure(*arguments)
        raise _PassMeasuredError(time.process_time() - started_s)

    with (
        mock.patch.object(Steering, "offer", lambda *_: None),
        mock.patch.object(Controller, "_measure", timed),
    ):
        try:
            scan()
        except _PassMeasuredError as measured:
            return measured.args[0]
    raise RuntimeError("the scan measured nothing")


def _bluesky_cpu_s(ready: Callable[[], np.ndarray]) -> float:
    """With no subscriber, so it neither checks nor stores anything.

    The axes are soft positioners: those of ophyd.sim start a thread for every move.
    """
    from bluesky import RunEngine
    from bluesky.plans import grid_scan
    from ophyd import SoftPositioner
    from ophyd.sim import SynSignal

    engine, detector = RunEngine(), SynSignal(ready, name="trace")
    y, x = (SoftPositioner(name=name, init_pos=0.0) for name in "yx")
    steps = (0, _SIDE - 1, _SIDE)
    started_s = time.process_time()
    engine(grid_scan([detector], y, *steps, x, *steps, snake_axes=True))
    return time.process_time() - started_s


def _qcodes_on_the_wire_cpu_s(path: Path) -> float:
    """The least that a script must say to the same simulators. It checks none of the replies."""
    from qcodes.instrument import VisaInstrument

    def instrument(name: str, terminator: str) -> VisaInstrument:
        address = urlsplit(ports[f"{name}.port"])
        resource = f"TCPIP::{address.hostname}::{address.port}::SOCKET"
        return VisaInstrument(
            name, resource, terminator=terminator, visalib="@py", device_clear=False
        )

    def measure(x_mm: int, y_mm: int) -> np.ndarray:
        table.ask(f"G1 X{x_mm} Y{y_mm} F1500")
        table.ask("G4 P0")
        counts = detector.ask("param_RawData=0,35").rstrip(",")
        detector.visa_handle.read()  # its OK
        return np.fromstring(counts, np.int16, sep=",")

    with (
        simulators_elsewhere(_INSTANT) as ports,
        contextlib.closing(instrument("detector", "\r\n")) as detector,
        contextlib.closing(instrument("table", "\n")) as table,
    ):
        while "Grbl" not in table.visa_handle.read():
            pass
        for command in ("param_Range=35", "param_Energy=400"):
            detector.ask(command)
        detector.visa_handle.chunk_size = 1 << 16
        return _qcodes_cpu_s(path, measure)


def _qcodes_cpu_s(
    path: Path, measure: Callable[[int, int], np.ndarray], cache: bool = True
) -> float:
    """Each trace is one blob, and each point one commit to a write-ahead log, as in Backwall."""
    from qcodes.dataset import Measurement, initialise_or_create_database_at, new_experiment
    from qcodes.parameters import ManualParameter

    initialise_or_create_database_at(path)
    x, y, trace = (ManualParameter(name) for name in ("x", "y", "trace"))
    measurement = Measurement(new_experiment("raster", "plate"))
    measurement.register_parameter(x).register_parameter(y)
    measurement.register_parameter(trace, setpoints=(x, y), paramtype="array")
    # Without the shape, the cache is copied at every point.
    measurement.set_shapes({"trace": (_SIDE, _SIDE, _SAMPLES)})
    with contextlib.redirect_stdout(io.StringIO()), measurement.run(in_memory_cache=cache) as saver:
        started_s = time.process_time()
        for row, column in np.ndindex(_SIDE, _SIDE):
            x(column), y(row)
            saver.add_result((x, x()), (y, y()), (trace, measure(column, row)))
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
