"""Plays a recorded scan through the simulators, the real drivers and the controller."""

from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from acquire.config.load import Settings, changed_keys, with_settings
from acquire.config.schema import EVALUATION_SECTIONS, Config
from acquire.control import plan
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
from drivers import DeviceError
from drivers.errors import AbortedError

_CHANGEABLE = ("scan.", "checks.", "retest.", "refine.", *EVALUATION_SECTIONS)


def replay_scan(
    source: Path, path: Path, run: Run, settings: Settings, paced: bool = False
) -> Comparison:
    require_unused(path)
    with ScanReader(source) as original:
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
                _play(original, scan, Station(bench, config, run, header), run, settings)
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
    # There is no bench to protect, and the record's own stops must not end the replay.
    return with_settings(config, {"checks.max_failures_in_row": 0})


def _header(original: ScanReader) -> Header:
    now = datetime.now().astimezone().isoformat(timespec="seconds")
    return replace(original.header, origin="replay", source=original.path.name, created=now)


def _plan_first_pass(original: ScanReader, config: Config, scan: ScanWriter) -> None:
    positions = plan.raster(config.scan)
    if config.scan == original.first_config.scan:  # an import need not be a full raster
        points = original.points()
        positions = points[["x_mm", "y_mm"]][~points["fine"]].tolist()
    scan.plan(positions, config.scan.step_mm)


def _play(
    original: ScanReader, scan: ScanWriter, station: Station, run: Run, settings: Settings
) -> None:
    """The scan, and then whatever was later asked of it. A plain resume asked for nothing."""
    Controller(scan, station, run).run()
    for event in original.events("request"):
        request = Request.model_validate(event.data)
        if request != Request() or event.data["after_finish"]:
            scan.store("config", with_settings(scan.config, {**request.settings, **settings}))
            submit(scan, request)
            Controller(scan, station, run).run()
