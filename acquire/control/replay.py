"""Plays a recorded scan through the simulators, the real drivers and the controller."""

import contextlib
import math
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from acquire.config.load import Settings, changed_keys, flat_settings, with_settings
from acquire.config.schema import EVALUATION_SECTIONS, Config
from acquire.control import plan
from acquire.control.bench import Bench
from acquire.control.controller import Controller
from acquire.control.recorded_bench import recorded_bench
from acquire.control.requests import Request, submit
from acquire.control.run import Run
from acquire.control.station import Station
from acquire.errors import BackwallError, InputError
from acquire.evaluate.assessor import recompute
from acquire.evaluate.comparison import Comparison, compare_scans
from acquire.evaluate.method import require_windows_in_record
from acquire.scanfile.database import require_unused
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.records import Header
from acquire.scanfile.writer import ScanWriter, new_scan
from analysis.arrays import Samples
from drivers import Detector, DeviceError
from drivers.errors import AbortedError

_CHANGEABLE = ("scan.", "checks.", "retest.", "refine.", *EVALUATION_SECTIONS)
# There is no bench to protect, and the record's own stops must not end the replay.
_NO_WATCHDOG = {"checks.max_failures_in_row": 0}


class _LaterRequest(NamedTuple):
    request: Request
    after_transfers: float  # infinite if the scan had finished


class _StoppedHereError(Exception):
    """The original scan had been stopped before this transfer."""


class _CountingDetector:
    def __init__(self, detector: Detector) -> None:
        self._detector, self._reads = detector, 0
        self.connect, self.close = detector.connect, detector.close
        self.most_reads = math.inf

    def read(self) -> Samples:
        if self._reads >= self.most_reads:
            raise _StoppedHereError
        self._reads += 1
        return self._detector.read()


def replay_scan(
    source: Path, path: Path, run: Run, settings: Settings, paced: bool = False
) -> Comparison:
    require_unused(path)
    with ScanReader(source) as original:
        original.check_traces()
        config = _replay_config(original.first_config, settings)
        # The original may have been analysed again since, and its results are those to match.
        evaluation = {**original.config.model_dump(include=set(EVALUATION_SECTIONS)), **settings}
        require_windows_in_record(with_settings(config, evaluation), original.header.sampling)
        header, fill = _header(original), partial(_plan_first_pass, original, config)
        try:
            with (
                recorded_bench(original, run, paced) as bench,
                new_scan(path, header, config, original.free_head, fill) as scan,
            ):
                _play(original, scan, bench, run, settings)
                if (final := with_settings(scan.config, evaluation)) != scan.config:
                    recompute(scan, final)
        except (DeviceError, AbortedError, KeyboardInterrupt) as error:
            raise BackwallError(f"the replay stopped: {str(error) or 'it was asked to'}") from error
        with ScanReader(path) as replayed:
            return compare_scans(original, replayed)


def _replay_config(recorded: Config, settings: Settings) -> Config:
    config = with_settings(recorded, settings)
    for key in changed_keys(recorded, config):
        if not key.startswith(_CHANGEABLE):
            raise InputError(f"{key} cannot change in a replay: the traces are those recorded")
    return with_settings(config, _NO_WATCHDOG)


def _header(original: ScanReader) -> Header:
    now = datetime.now().astimezone().isoformat(timespec="seconds")
    return replace(original.header, origin="replay", source=original.path.name, created=now)


def _plan_first_pass(original: ScanReader, config: Config, scan: ScanWriter) -> None:
    if config.scan == original.first_config.scan:  # an import need not be a full raster
        points = original.points()
        positions = points[["x_mm", "y_mm"]][~points["fine"]].tolist()
    else:
        positions = plan.first_pass(config)
    scan.plan(positions, config.scan.step_mm)


def _later_requests(original: ScanReader) -> list[_LaterRequest]:
    transfers = [each for each in original.attempts() if each.purpose in ("scan", "retest")]
    events = original.events("request")
    requests = [Request.model_validate(event.data) for event in events]
    if requests and not any(
        key.startswith("checks.") for each in requests for key in each.settings
    ):
        # Format 1 did not log changed checks. They are taken to date from the first resume.
        settings = {**requests[0].settings, **_changed_checks(original)}
        requests[0] = requests[0].model_copy(update={"settings": settings})

    later = []
    for event, request in zip(events, requests, strict=True):
        if event.data["after_finish"]:
            later.append(_LaterRequest(request, math.inf))
        elif request != Request():  # a plain resume asked for nothing
            if (last_id := event.data.get("after_attempt")) is None:
                before = sum(each.time_s < event.time_s for each in transfers)
            else:
                before = sum(each.id <= last_id for each in transfers)
            later.append(_LaterRequest(request, before))
    return later


def _changed_checks(original: ScanReader) -> Settings:
    now = flat_settings(original.config)
    changed = changed_keys(original.first_config, original.config)
    return {key: now[key] for key in changed if key.startswith("checks.")}


def _play(
    original: ScanReader, scan: ScanWriter, bench: Bench, run: Run, settings: Settings
) -> None:
    """The scan, stopped where the original was stopped to ask something new of it."""
    detector = _CountingDetector(bench.detector)
    station = Station(replace(bench, detector=detector), scan.config, run, scan.header)
    for request, after_transfers in _later_requests(original):
        detector.most_reads = after_transfers
        with contextlib.suppress(_StoppedHereError):
            Controller(scan, station, run).run()
        config = with_settings(scan.config, {**request.settings, **settings, **_NO_WATCHDOG})
        scan.store("config", config)
        submit(scan, request)
        station.use_checks(config)
        if (last := scan.last_attempt()) and last.position:  # two checks need the trace before
            station.screening.fault(scan.samples(last.id), last.position)
    detector.most_reads = math.inf
    Controller(scan, station, run).run()
