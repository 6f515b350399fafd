"""The console's state, and the one gate through which anything reaches the devices."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TextIO

from acquire.config.fields import SIMULATED_PORT
from acquire.config.load import Settings, changed_keys, flat_settings, with_settings
from acquire.config.schema import Config
from acquire.console.folder import DataFolder
from acquire.console.hands_on import HandsOn
from acquire.console.job import Job
from acquire.console.payloads import Json
from acquire.control.bench import Given
from acquire.control.bench_check import estimate_duration_s
from acquire.control.jobs import start_scan
from acquire.control.plan import raster_shape
from acquire.control.run import Run
from acquire.control.simulated import SimulatedBench
from acquire.errors import BackwallError, InputError
from drivers import DeviceError, GrblTable, LinkError, PositionLostError
from drivers.errors import AbortedError

EDITABLE = (
    *("detector.port", "table.port", "detector.gain_db", "scan.area_mm", "scan.step_mm"),
    *("detector.frequency_mhz", "detector.delay_us", "detector.range_us"),
    *("refine.enabled", "inspection.part", "inspection.operator"),
)

_TURN_WAIT_S = 15.0
_SHUT_DOWN_WAIT_S = 30.0


class BusyError(BackwallError):
    """Something else is driving the devices."""


class Desk:
    def __init__(self, folder: DataFolder, config: Config, wire_log: TextIO | None = None) -> None:
        folder.require_confined(config)
        self.folder, self.config = folder, config
        self.job: Job | None = None
        self._wire_log = wire_log
        self._hands_on: HandsOn | None = None
        self._simulators: SimulatedBench | None = None
        self._turn = threading.Lock()

    def describe(self) -> Json:
        config, bench, settings = self.config, self._hands_on, flat_settings(self.config)
        columns, rows = raster_shape(config.scan)
        return {
            "settings": {key: settings[key] for key in EDITABLE},
            "simulated": SIMULATED_PORT in (config.detector.port, config.table.port),
            "free_head": config.free_head.file and Path(config.free_head.file).name,
            "parks": config.free_head.park_mm is not None,
            "point_count": columns * rows,
            "estimate_s": bench
            and estimate_duration_s(config, bench.table.machine, round(bench.transfer_s, 2)),
            "bench": bench and bench.describe(),
            "job": self.job and self.job.describe(),
        }

    def configure(self, settings: Settings) -> None:
        if unknown := set(settings) - set(EDITABLE):
            raise InputError(f"{', '.join(sorted(unknown))} cannot be set here. Edit config.yaml")
        with self._exclusive():
            before, config = self.config, with_settings(self.config, settings)
            self.folder.require_confined(config)
            changed = set(changed_keys(before, config)) - {"detector.gain_db"}
            if any(key.startswith(("detector.", "table.")) for key in changed):
                self._disconnect()
            if config.detector != before.detector:  # the ringing was recorded at another gain
                config = with_settings(config, {"free_head.file": None})
            self.config = config

    def connect(self) -> None:
        with self._exclusive(), self._device_errors():
            self._disconnect()
            run = Run(wire_log=self._wire_log)
            self._hands_on = HandsOn(self.config, run, self._simulators_for(self.config))

    def disconnect(self) -> None:
        with self._exclusive():
            self._disconnect()

    def trace(self) -> Json:
        with self._at_bench() as bench:
            return bench.trace(self.config)

    def steer(self, action: Callable[[GrblTable], object], sets_origin: bool = False) -> Json:
        with self._at_bench() as bench:
            try:
                action(bench.table)
            except AbortedError:
                bench.table.stop()
            else:
                bench.origin_is_set |= sets_origin
            bench.table_state = bench.table.state()
            return bench.describe()

    def take_free_head(self) -> str:
        with self._at_bench() as bench:
            path = self.folder.unused("free-head", ".csv")
            notes = bench.free_head(self.config, path)
            self.config = with_settings(self.config, {"free_head.file": path})
        return (
            " ".join(notes)
            or "The free-head reference is recorded. Put the probe back on the plate."
        )

    def start(self) -> None:
        config = self.config
        path = self.folder.unused(config.inspection.part, ".scan")
        self.launch(
            path, config, lambda run, given: start_scan(config, path, run, given), is_new=True
        )

    def launch(
        self,
        path: Path,
        drives: Config | None,
        work: Callable[[Run, Given], list[str] | None],
        is_new: bool = False,
    ) -> None:
        """`drives` is the configuration of the devices that the job needs, if it needs any."""
        with self._exclusive():
            run, simulators = Run(wire_log=self._wire_log), None
            if drives is not None:
                bench, is_ours = self._hands_on, drives.simulator == self.config.simulator
                if bench and is_ours and (is_new or bench.origin_is_set):
                    run.probe_at_mm = bench.known_position_mm
                self._disconnect()
                simulators = self._simulators_for(drives)
            number = self.job.number + 1 if self.job else 1
            self.job = Job(number, path, run, lambda: work(run, Given(simulators=simulators)))

    def pause(self, paused: bool) -> None:
        if self.job and self.job.running:
            (self.job.run.pause.set if paused else self.job.run.pause.clear)()

    def stop(self) -> None:
        """Takes no lock: it must work while anything else is under way."""
        if self.job and self.job.running:
            self.job.stop()
        elif bench := self._hands_on:
            bench.run.abort.set()

    def tend(self) -> None:
        """To be called now and then."""
        if self._turn.acquire(blocking=False):
            try:
                if self._hands_on:
                    self._hands_on.rest_pulser()
            finally:
                self._turn.release()

    def close(self) -> None:
        self.stop()
        if self.job:
            self.job.stop(_SHUT_DOWN_WAIT_S)
        with contextlib.suppress(BusyError):
            self.disconnect()
        if self._simulators:
            self._simulators.close()

    def _simulators_for(self, config: Config) -> SimulatedBench | None:
        """They outlive a connection, as a real table's position and origin do."""
        is_ours = config.simulator == self.config.simulator
        if SIMULATED_PORT not in (config.detector.port, config.table.port) or not is_ours:
            return None
        self._simulators = self._simulators or SimulatedBench(config)
        return self._simulators

    def _disconnect(self) -> None:
        bench, self._hands_on = self._hands_on, None
        if bench:
            bench.close()

    @contextlib.contextmanager
    def _exclusive(self) -> Iterator[None]:
        if not self._turn.acquire(timeout=_TURN_WAIT_S):
            raise BusyError("the bench is busy. Wait for it, or press Stop")
        try:
            if self.job and self.job.running:
                raise BusyError("a scan is running. Wait for it to end, or press Stop")
            yield
        finally:
            self._turn.release()

    @contextlib.contextmanager
    def _at_bench(self) -> Iterator[HandsOn]:
        with self._exclusive(), self._device_errors():
            if self._hands_on is None:
                raise InputError("the devices are not connected. Press Connect first")
            self._hands_on.run.abort.clear()
            yield self._hands_on

    @contextlib.contextmanager
    def _device_errors(self) -> Iterator[None]:
        try:
            yield
        except (DeviceError, AbortedError) as error:
            if isinstance(error, LinkError | PositionLostError):
                self._disconnect()
            raise BackwallError(str(error) or "it was stopped") from error
