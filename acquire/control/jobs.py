"""Start a scan, or continue one. Resume, retest and rescan differ only in their request."""

import contextlib
import os
import shlex
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acquire.config.load import Settings, changed_keys, flat_settings, with_settings
from acquire.config.schema import Config
from acquire.control import plan
from acquire.control.bench import NOTHING_GIVEN, Given, open_bench
from acquire.control.controller import Controller
from acquire.control.free_head import take_free_head
from acquire.control.requests import Request, refuse_impossible, submit, work_for
from acquire.control.run import Run
from acquire.control.station import Station
from acquire.control.watchdog import BenchFaultError
from acquire.errors import BackwallError, InputError, ScanStoppedError, StorageError
from acquire.evaluate.assessor import require_same_record
from acquire.evaluate.method import require_windows_in_record
from acquire.scanfile.database import require_unused
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.records import Header, Position, State
from acquire.scanfile.writer import ScanWriter, new_scan, recording_scan
from acquire.text import require_file
from drivers import DeviceError
from drivers.computer import kept_awake
from drivers.errors import AbortedError

# What a scan under way may change: nothing that would alter its traces or its positions.
_CHANGEABLE = (
    *("detector.port", "detector.baud", "detector.timeout_s", "table.", "checks.", "retest."),
    *("refine.enabled", "refine.margin_mm", "refine.suspect_level", "refine.max_points"),
    *("refine.mode", "inspection.", "simulator."),
)
_FOLLOWED_BY_A_REPLAY = ("checks.", "refine.", "retest.")


def start_scan(config: Config, path: Path, run: Run, given: Given = NOTHING_GIVEN) -> None:
    require_unused(path)
    first_pass = plan.first_pass(config)
    for name in (config.free_head.file, config.damage.reference.scan):
        if name is not None:
            require_file(Path(name))
    with _before_any_point(), _open_station(config, run, given) as station:
        notes = _vet(station, config)
        _warn_of_a_small_disk(path, station.header, len(first_pass), run)
        park_mm = [config.free_head.park_mm] if config.free_head.park_mm else []
        # A file is read before anything moves, so that a wrong one is refused at once.
        free_head = take_free_head(station, config, run) if config.free_head.file else None
        station.mover.find_origin(plan.corners(config.scan.area_mm) + park_mm)
        free_head = free_head or take_free_head(station, config, run)

        def fill(scan: ScanWriter) -> None:
            scan.plan(first_pass, config.scan.step_mm)
            for transfer in free_head.transfers:
                scan.add_attempt(None, "free_head", transfer)
            for note in notes + free_head.notes:
                scan.log("note", note)
                run.tell(note)
            scan.store("frame", station.mover.frame)

        run.progress.retries = 0
        with (
            new_scan(path, station.header, config, free_head.samples, fill) as scan,
            _resumable(scan),
        ):
            _drive(scan, station, run)


def continue_scan(
    path: Path, run: Run, request: Request, settings: Settings, given: Given = NOTHING_GIVEN
) -> None:
    with recording_scan(path) as scan, _resumable(scan):
        config = _config_to_continue(scan, settings)
        refuse_impossible(scan, request)
        request = request.model_copy(update={"settings": _changes_to_the_plan(scan.config, config)})
        if scan.finished and not request.settings and not work_for(scan, request):
            run.tell("There is nothing left to measure.")
            return

        last = scan.last_attempt()
        detector = config.detector.as_recorded(scan.header.transfer)
        pinned = config.model_copy(update={"detector": detector})
        session = last.id if last else 1
        with _open_station(pinned, run, given, session, scan.header) as station:
            reach = plan.corners(config.scan.area_mm)
            station.mover.find_origin_again(scan.frame, _likely_places(scan), reach, run)
            # Two of the checks need the trace before.
            if last and last.position and last.id not in scan.spoilt_attempts:
                station.screening.fault(scan.samples(last.id), last.position)
            with scan.transaction():
                scan.store("config", config)
                scan.store("frame", station.mover.frame)
                submit(scan, request)
            run.progress.retries = len(scan.rejected())
            _drive(scan, station, run)


def _config_to_continue(scan: ScanReader, settings: Settings) -> Config:
    if (origin := scan.header.origin) != "scan":
        raise InputError(f"{scan.path} was made by `backwall {origin}`, not measured here")
    config = with_settings(scan.config, settings)
    for key in changed_keys(scan.config, config):
        if key == "table.driver" or not key.startswith(_CHANGEABLE):
            raise InputError(f"{key} cannot change within a scan. Use `analyze`, or scan anew")
    return config


def _changes_to_the_plan(before: Config, after: Config) -> Settings:
    changed = [key for key in changed_keys(before, after) if key.startswith(_FOLLOWED_BY_A_REPLAY)]
    return {key: flat_settings(after)[key] for key in changed}


def _drive(scan: ScanWriter, station: Station, run: Run) -> None:
    try:
        Controller(scan, station, run).run()
    except BaseException:
        station.mover.bring_to_rest()
        with contextlib.suppress(StorageError):
            scan.store("frame", station.mover.frame)
        raise


@contextlib.contextmanager
def _resumable(scan: ScanWriter) -> Iterator[None]:
    """Whatever ends a scan early becomes one message, with the command that continues it."""
    try:
        yield
    except (DeviceError, BenchFaultError, StorageError, AbortedError, KeyboardInterrupt) as error:
        cause = str(error) or "it was asked to"
        with contextlib.suppress(StorageError):
            scan.log("stopped", f"The scan stopped: {cause}.")
        raise ScanStoppedError(
            f"the scan stopped: {cause}.\nEvery measured point is saved. "
            f"To continue: {command_line('resume', scan.path)}"
        ) from error


@contextlib.contextmanager
def _open_station(
    config: Config, run: Run, given: Given, session: int = 0, header: Header | None = None
) -> Iterator[Station]:
    with kept_awake() as is_kept_awake, open_bench(config, run, given, session) as bench:
        station = Station(bench, config, run, header)
        try:
            if not is_kept_awake and not station.header.simulated:
                run.tell("Backwall cannot keep this computer awake. See that it does not sleep.")
            yield station
        finally:
            station.mover.bring_to_rest()


def command_line(command: str, path: Path) -> str:
    words = ["backwall", command, str(path)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


@contextlib.contextmanager
def _before_any_point() -> Iterator[None]:
    try:
        yield
    except (DeviceError, AbortedError, KeyboardInterrupt) as error:
        raise BackwallError(f"the scan did not start: {str(error) or 'it was stopped'}") from error


def _vet(station: Station, config: Config) -> list[str]:
    """Checks that need the detector's answer. Returns notes for the scan file."""
    require_windows_in_record(config, station.header.sampling)
    if config.damage.reference.scan is not None:
        with ScanReader(Path(config.damage.reference.scan)) as other:
            require_same_record(other, station.header.sampling, "reference scan")
    return station.notes()


def _warn_of_a_small_disk(path: Path, header: Header, points: int, run: Run) -> None:
    trace_bytes = header.sampling.count * np.dtype(header.dtype).itemsize
    needed_mb = 1.1 * points * trace_bytes / 1e6
    if (free_mb := shutil.disk_usage(path.absolute().parent).free / 1e6) < needed_mb:
        run.tell(f"The scan needs {needed_mb:,.0f} MB, and only {free_mb:,.0f} MB are free.")


def _likely_places(scan: ScanReader) -> list[Position]:
    """Where a table that kept its position stands: at the last point, or at one of the next two.

    It moves on while a scope's trace is still on its way to the file.
    """
    upcoming = scan.points_where("state", State.UNMEASURED) + scan.points_where("retest", "pending")
    last = scan.last_attempt()
    places = [point.position for point in upcoming[:2]]
    return [last.position, *places] if last and last.position else places
