"""Plays a recorded scan through the simulators, the real drivers and the controller."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquire.config.load import Settings, changed_keys, with_settings
from acquire.config.schema import EVALUATION_SECTIONS, Config
from acquire.control import plan
from acquire.control.bench import Bench, opener, shut_down
from acquire.control.controller import Controller, NotRecordedError
from acquire.control.requests import Request, submit
from acquire.control.run import Run
from acquire.control.simulated import serve
from acquire.control.station import Station
from acquire.errors import BackwallError, InputError
from acquire.evaluate.assessor import recompute
from acquire.evaluate.comparison import Comparison, compare_scans
from acquire.evaluate.method import require_windows_in_record
from acquire.scanfile.database import require_unused
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.records import Attempt, Header
from acquire.scanfile.writer import ScanWriter, new_scan
from drivers import DeviceError, Epoch, EpochSettings, GrblSettings, GrblTable, TraceFormat
from drivers.errors import AbortedError
from drivers.protocols import DetectorInfo
from simulators.clock import Clock
from simulators.epoch import EpochSimulator
from simulators.grbl import GrblSimulator
from simulators.recording import Recording

_CHANGEABLE = ("scan.", "checks.", "retest.", "refine.", *EVALUATION_SECTIONS)
_BOUNDLESS_TABLE = {number + axis: 1e9 for number in (110, 120, 130) for axis in (0, 1)}
_MICRON_STEPS = {100: 1000.0, 101: 1000.0}
_PATIENT_S, _RECORDED_TIMEOUT_S = 30.0, 0.02
_LONGEST_PACED_WAIT_S = 10.0  # the night between a stop and a resume is not replayed


def replay_scan(
    source: Path, path: Path, run: Run, settings: Settings, paced: bool = False
) -> Comparison:
    require_unused(path)
    with ScanReader(source) as original:
        config = _replay_config(original.first_config, settings)
        final = with_settings(config, {**_evaluation_settings(original.config), **settings})
        require_windows_in_record(final, original.header.sampling)
        try:
            with _recorded_bench(original, run, paced) as bench:
                _play(
                    original,
                    path,
                    Station(bench, config, run, _header(original)),
                    config,
                    final,
                    run,
                )
        except (DeviceError, AbortedError) as error:
            raise BackwallError(f"the replay stopped: {str(error) or 'it was asked to'}") from error
        with ScanReader(path) as replayed:
            return compare_scans(original, replayed)


def _replay_config(recorded: Config, settings: Settings) -> Config:
    config = with_settings(recorded, settings)
    for key in changed_keys(recorded, config):
        if not key.startswith(_CHANGEABLE):
            raise InputError(f"{key} cannot change in a replay: the traces are those recorded")
    # There is no bench to protect, and the record's own stops must not end the replay.
    return with_settings(config, {"checks.max_failures_in_row": 0})


def _evaluation_settings(config: Config) -> dict[str, Any]:
    return config.model_dump(include=set(EVALUATION_SECTIONS))


def _header(original: ScanReader) -> Header:
    now = datetime.now().astimezone().isoformat(timespec="seconds")
    return replace(original.header, origin="replay", source=original.path.name, created=now)


def _play(
    original: ScanReader, path: Path, station: Station, config: Config, final: Config, run: Run
) -> None:
    def fill(scan: ScanWriter) -> None:
        recorded = original.first_config.scan
        if (config.scan.area_mm, config.scan.step_mm) == (recorded.area_mm, recorded.step_mm):
            # An import's positions need not be a full raster.
            points = original.points()
            scan.plan(points[["x_mm", "y_mm"]][~points["fine"]].tolist(), recorded.step_mm)
        else:
            scan.plan(plan.raster(config.scan), config.scan.step_mm)

    with new_scan(path, station.header, config, original.free_head, fill) as scan:
        Controller(scan, station, run).run()
        for event in original.events("request"):
            request = Request.model_validate(event.data)
            if request != Request() or event.data["after_finish"]:
                submit(scan, request)
                Controller(scan, station, run).run()
        if final != config:
            recompute(scan, final)


class _RecordedDetector:
    """The EPOCH driver, which is not sent to wait for what the record does not hold."""

    def __init__(
        self, epoch: Epoch, recording: Recording, attempts: list[Attempt], run: Run, paced: bool
    ) -> None:
        self._epoch, self._recording, self._attempts = epoch, recording, attempts
        self._run, self._paced = run, paced
        self._last_read_s = 0.0

    def connect(self) -> DetectorInfo:
        return self._epoch.connect()

    def read(self) -> NDArray[Any]:
        if (index := self._recording.upcoming()) is None:
            raise NotRecordedError
        attempt = self._attempts[index]
        if self._paced and index:
            gap_s = min(attempt.time_s - self._attempts[index - 1].time_s, _LONGEST_PACED_WAIT_S)
            self._run.stop.wait(max(self._last_read_s + gap_s - time.monotonic(), 0))
        self._last_read_s = time.monotonic()
        timeout_s = _RECORDED_TIMEOUT_S if attempt.fault == "timeout" else _PATIENT_S
        self._epoch.settings = replace(self._epoch.settings, trace_timeout_s=timeout_s)
        return self._epoch.read()

    def close(self) -> None:
        self._epoch.close()


@contextlib.contextmanager
def _recorded_bench(original: ScanReader, run: Run, paced: bool) -> Iterator[Bench]:
    attempts = [each for each in original.attempts() if each.purpose in ("scan", "retest")]
    screen = original.header.transfer == "screen"

    def load(index: int) -> NDArray[Any] | bytes:
        attempt = attempts[index]
        # This runs on the simulator's thread, which needs a connection of its own.
        with ScanReader(original.path) as scan:
            if not (samples := scan.samples(attempt.id)).size:
                return b"" if attempt.fault == "timeout" else scan.received(attempt.id)
        if not screen:
            return samples
        pairs = (b"(%02X,%02X)" % (total // 2, total - total // 2) for total in samples.tolist())
        return b"".join(pairs) + b"\r\nOK\r\n"

    clock = Clock(1e6)
    table = GrblSimulator(clock, _BOUNDLESS_TABLE | _MICRON_STEPS, true_mm=(0, 0))
    places = ((each.x_mm or 0, each.y_mm or 0, index) for index, each in enumerate(attempts))
    recording = Recording(places, load, table.true_position_mm)
    with serve(EpochSimulator(recording, clock)) as for_epoch, serve(table) as for_table:
        settings = EpochSettings(transfer="screen" if screen else "raw", timeout_s=_PATIENT_S)
        epoch = Epoch(
            opener(for_epoch.port, 115_200, "detector", run), settings, run.abort, _format(original)
        )
        grbl = GrblTable(
            opener(for_table.port, 115_200, "table", run), GrblSettings(100_000, 0), run.abort
        )
        bench = Bench(_RecordedDetector(epoch, recording, attempts, run, paced), grbl)
        try:
            yield bench
        finally:
            shut_down(bench, run)


def _format(original: ScanReader) -> TraceFormat:
    sampling, (low, high) = original.header.sampling, original.header.sampling.rails
    return TraceFormat(
        *(sampling.rate_mhz, sampling.count, sampling.start_us, sampling.zero),
        lowest=-math.inf if low is None else low,
        highest=math.inf if high is None else high,
        dtype=np.dtype(original.header.dtype).name,
    )
