"""Where a study's traces come from: a scan file, or the configuration's simulated panel."""

import contextlib
import itertools
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acquire.config.drivers import load_driver
from acquire.config.load import with_settings
from acquire.config.schema import Config
from acquire.control import plan
from acquire.control.bench import Given
from acquire.control.jobs import start_scan
from acquire.control.run import Run
from acquire.control.simulated import SimulatedBench
from acquire.errors import InputError
from acquire.evaluate.summary import summarise
from acquire.pod.advice import Pace
from acquire.pod.patch import FirstPass, Rows
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.records import Verdict
from acquire.simulated_plate import plate_specimen
from analysis import Sampling
from analysis.arrays import Samples
from simulators.epoch import Panel

_TIMED_POINTS = 200
_FREE_HEAD_TRACES = 5
_SIMULATED = "The traces are those of the simulated panel, not of a real part."
_A_QUICK_FIRST_PASS = {
    "detector.port": "sim",
    "table.port": "sim",
    "free_head.file": None,
    "simulator.fault_rate": 0,
    "retest.enabled": False,
    "refine.enabled": False,
}


@dataclass(frozen=True)
class Source:
    """`calls` are the scan's own indications. With a `problem`, no study can be made."""

    first_pass: FirstPass
    pace: Pace
    probe_mm: float | None
    notes: list[str]
    calls: int | None = None
    problem: str | None = None


def scan_source(scan: ScanReader, probe_mm: float | None) -> Source:
    summary, header, config = summarise(scan), scan.header, scan.config
    points = summary.points
    points = points[~points["fine"] & np.isin(points["id"], scan.measured()["id"])]
    first_pass = FirstPass(
        x_mm=points["x_mm"],
        y_mm=points["y_mm"],
        promising=points["verdict"] == Verdict.SOUND,
        read=lambda rows: scan.traces(points["attempt_id"][rows]).samples,
        step_mm=float(points["step_mm"].max()) if points.size else config.scan.step_mm,
        y_per_x_step=header.y_per_x_step,
        sampling=header.sampling,
        free_head=scan.free_head,
        config=config,
    )

    notes, problem = [_SIMULATED] if header.simulated else [], None
    if probe_mm is None and header.simulated:
        probe_mm = config.simulator.plate.probe_mm
    elif probe_mm is None and (probe_mm := config.inspection.probe_diameter_mm):
        notes.append("The probe's diameter is from the setting inspection.probe_diameter_mm.")
    if not scan.finished:
        problem = "the scan has not finished. Finish it with `backwall resume`"
    elif not points.size:
        problem = "the scan has no traces"
    elif probe_mm is None:
        problem = "the probe's diameter is not known. Give it, or the beam's, with --probe-mm"
    if (points["status"] == "clipped").any():
        notes.append("Some wall echoes are clipped, so the flaws copied from them are too faint.")
    return Source(
        first_pass, _pace(scan, first_pass), probe_mm, notes, len(summary.indications), problem
    )


@contextlib.contextmanager
def panel_source(config: Config, probe_mm: float | None) -> Iterator[Source]:
    """The configuration's simulated panel. No device is opened, whatever the ports say."""
    if _knobs(config) and config.simulator.trace_file is None:
        yield simulated_source(config, probe_mm)
        return
    # Only its own simulator knows how another detector records, so the panel is scanned.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "panel.scan")
        _scan_the_panel(with_settings(config, _A_QUICK_FIRST_PASS), path)
        with ScanReader(path) as scan:
            yield scan_source(scan, probe_mm)


def _scan_the_panel(config: Config, path: Path) -> None:
    with SimulatedBench(config) as simulators:
        if simulators.detector is None or simulators.table is None:
            raise InputError(
                "with no scan, pod simulates the bench, but one of its drivers has no simulator. "
                "Scan a sound part, and give that scan"
            )
        start_scan(config, path, Run(), Given(simulators=simulators))


def simulated_source(config: Config, probe_mm: float | None) -> Source:
    """The panel as an EPOCH would record it. Only the traces that are read are computed."""
    if (panel := _knobs(config)) is None:
        raise TypeError(f"the {config.detector.driver} driver records only over its wire")
    x_mm, y_mm = np.array(plan.first_pass(config)).T

    def read(rows: Rows, lifted: bool = False) -> Samples:
        places = zip(x_mm[rows].tolist(), y_mm[rows].tolist(), strict=True)
        specimen = plate_specimen(config, places.__next__, [config.simulator.seed, int(lifted)])
        specimen.lifted = lifted
        return np.array([specimen(panel) for _ in rows])

    first_pass = FirstPass(
        x_mm=x_mm,
        y_mm=y_mm,
        promising=np.ones(x_mm.size, bool),
        read=read,
        step_mm=config.scan.step_mm,
        y_per_x_step=1.0,
        sampling=Sampling(count=panel.time_us().size, start_us=panel.delay_us),
        free_head=np.median(read(np.zeros(_FREE_HEAD_TRACES, int), lifted=True), axis=0),
        config=config,
    )
    pace = Pace(config.scan.area_mm, config.table.feed_mm_min, _configured_dwell_s(config))
    return Source(first_pass, pace, probe_mm or config.simulator.plate.probe_mm, [_SIMULATED])


def _knobs(config: Config) -> Panel | None:
    return load_driver("detector", config.detector.driver).panel(config.detector)


def _pace(scan: ScanReader, first_pass: FirstPass) -> Pace:
    """From the scan's own clock, if it was made on a real bench."""
    config, x_mm, y_mm = scan.config, first_pass.x_mm, first_pass.y_mm
    feed_mm_min, dwell_s = config.table.feed_mm_min, _configured_dwell_s(config)
    area_mm = config.scan.area_mm
    if scan.header.has_imported_traces and x_mm.size:
        area_mm = (float(x_mm.min()), float(y_mm.min()), float(x_mm.max()), float(y_mm.max()))
    elif scan.header.origin == "scan" and not scan.header.simulated:
        good = (each for each in scan.attempts() if each.purpose == "scan" and not each.fault)
        times_s = [each.time_s for each in itertools.islice(good, _TIMED_POINTS)]
        if len(times_s) > 1:
            moving_s = 60 * first_pass.step_mm / feed_mm_min
            dwell_s = max(float(np.median(np.diff(times_s))) - moving_s, 0)
    return Pace(area_mm, feed_mm_min, dwell_s)


def _configured_dwell_s(config: Config) -> float:
    return config.table.settle_s + config.simulator.transfer_s
