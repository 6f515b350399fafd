"""The console's state, and the one gate through which anything reaches the devices."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TextIO

from acquire.config.fields import SIMULATED_PORT
from acquire.config.load import Settings, changed_keys, with_settings
from acquire.config.schema import Config
from acquire.console.folder import DataFolder
from acquire.console.forms import EDITABLE, describe_settings, pulser_warning
from acquire.console.job import Job, Kind
from acquire.console.manual_bench import ManualBench
from acquire.console.outputs import Outputs
from acquire.console.payloads import Json
from acquire.console.summaries import Summaries
from acquire.control.bench import Given
from acquire.control.jobs import start_scan
from acquire.control.run import Run
from acquire.control.simulated import SimulatedBench
from acquire.errors import BackwallError, InputError
from drivers import DeviceError, LinkError, PositionLostError
from drivers.errors import AbortedError

_NEED_NEW_CONNECTION = ("detector.driver", "detector.port", "detector.baud", "table.")

_TURN_WAIT_S = 15.0
_SHUT_DOWN_WAIT_S = 30.0
_QUIET_S = 20.0


class BusyError(BackwallError):
    """Something else is driving the devices."""


class Session:
    """`cores` is how many an analysis or an import may use."""

    def __init__(
        self, folder: DataFolder, config: Config, wire_log: TextIO | None = None, cores: int = 1
    ) -> None:
        folder.trust_devices(config)
        folder.require_confined(config)
        self.folder, self.config, self.cores = folder, config, cores
        self.job: Job | None = None
        self.summaries = Summaries()
        self.outputs = Outputs(self.summaries)
        self._wire_log = wire_log
        self._bench: ManualBench | None = None
        self._set_up_run: Run | None = None
        self._origin_lapses = False  # it was set on a table that a reboot leaves lost
        self._simulators: SimulatedBench | None = None
        self._turn = threading.Lock()

    def describe(self) -> Json:
        config, bench, job = self.config, self._bench, self.job
        run = job.run if job and job.running else self._set_up_run
        return describe_settings(config) | {
            "estimate_s": bench and bench.estimate_s(config),
            "bench": bench and bench.describe(),
            "hold": run.progress.hold if run else "",
            "job": job and job.describe(),
        }

    def configure(self, settings: Settings) -> None:
        if unknown := [key for key in settings if not key.startswith(EDITABLE)]:
            raise InputError(f"{', '.join(sorted(unknown))} cannot be set here. Edit config.yaml")
        with self._exclusive():
            before, config = self.config, with_settings(self.config, settings)
            self.folder.require_confined(config)
            changed = changed_keys(before, config)
            if any(key.startswith(_NEED_NEW_CONNECTION) for key in changed):
                self._disconnect()
            if self._simulators and {"detector.driver", "table.driver"} & set(changed):
                self._simulators.close()
                self._simulators = None
            if config.detector != before.detector:  # the ringing depends on them
                config = with_settings(config, {"free_head.file": None})
            self.config = config

    def connect(self) -> None:
        with self._exclusive(), self._device_errors():
            self._disconnect()
            self._set_up_run = run = Run(wire_log=self._wire_log)
            try:
                self._bench = ManualBench(self.config, run, self._simulators_for(self.config))
            finally:
                self._set_up_run = run if self._bench else None

    def disconnect(self) -> None:
        with self._exclusive():
            self._disconnect()

    def trace(self) -> Json:
        with self._at_bench() as bench:
            return bench.trace(self.config)

    def steer(self, action: Callable[[ManualBench], object]) -> Json:
        with self._at_bench() as bench:
            try:
                action(bench)
            except AbortedError:
                bench.stop()
            bench.locate()
            self._origin_lapses &= not bench.is_homed
            return bench.describe()

    def set_origin(self) -> Json | str:
        with self._at_bench() as bench:
            state = bench.set_origin()
            self._origin_lapses = not state.homed
            if state.homed and (self.config.table.origin_mm or not state.origin_is_stored):
                self.config = with_settings(self.config, {"table.origin_mm": state.offset_mm})
                return "The origin is set. Save as config.yaml to keep it for another day."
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
        if self._origin_lapses and not self._bench and not (self.job and self.job.running):
            raise InputError(
                "the table was not homed, so it may have forgotten the origin that you set. "
                "Connect, jog the probe to the origin and press Set origin"
            )
        config = self.config
        path = self.folder.unused(config.inspection.part, ".scan")
        self.launch(path, "scan", partial(start_scan, config, path), drives=config)

    def launch(
        self,
        path: Path,
        kind: Kind,
        work: Callable[[Run, Given], list[str] | None],
        drives: Config | None = None,
    ) -> Job:
        """`drives` is the configuration of the devices that the job needs, if it needs any."""
        with self._exclusive():
            run, simulators = Run(wire_log=self._wire_log), None
            if drives is not None:
                bench, is_ours = self._bench, self._is_our_bench(drives)
                if bench and is_ours and (not path.exists() or bench.origin_is_set):
                    bench.hand_over(run)
                self._disconnect()
                simulators = self._simulators_for(drives)

            def work_and_report() -> list[str] | None:
                lines = work(run, Given(simulators=simulators))
                if kind != "analysis":
                    run.progress.begin("Writing the report")
                    self.outputs.write(path)
                return lines

            warning = pulser_warning(drives) if drives else None
            number = self.job.number + 1 if self.job else 1
            self.job = Job(number, kind, path, run, work_and_report, warning)
            return self.job

    def pause(self, paused: bool) -> None:
        if self.job and self.job.running:
            if paused:
                self.job.run.pause.set()
            else:
                self.job.run.pause.clear()

    def stop(self) -> None:
        """Takes no lock: it must work while anything else is under way."""
        if self.job and self.job.running:
            self.job.stop()
        elif run := self._set_up_run:
            run.abort.set()

    def do_chores(self) -> None:
        """To be called every second or so."""
        if self._turn.acquire(blocking=False):
            try:
                if self._bench:
                    self._bench.rest_idle_pulser()
            finally:
                self._turn.release()
        if not (self._bench or (self.job and self.job.running)):
            self.outputs.refresh(_QUIET_S)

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
        is_simulated = SIMULATED_PORT in (config.detector.port, config.table.port)
        if not is_simulated or not self._is_our_bench(config):
            return None
        self._simulators = self._simulators or SimulatedBench(config)
        return self._simulators

    def _is_our_bench(self, config: Config) -> bool:
        ours = self.config
        return (config.simulator, config.detector.driver, config.table.driver) == (
            ours.simulator,
            ours.detector.driver,
            ours.table.driver,
        )

    def _disconnect(self) -> None:
        bench, self._bench, self._set_up_run = self._bench, None, None
        if bench:
            bench.close()

    @contextlib.contextmanager
    def _exclusive(self) -> Iterator[None]:
        if not self._turn.acquire(timeout=_TURN_WAIT_S):
            raise BusyError("the bench is busy. Wait for it, or press Stop")
        try:
            if self.job and self.job.running:
                article = "a" if self.job.kind in ("scan", "replay") else "an"
                raise BusyError(
                    f"{article} {self.job.kind} is running. Wait for it to end, or press Stop"
                )
            yield
        finally:
            self._turn.release()

    @contextlib.contextmanager
    def _at_bench(self) -> Iterator[ManualBench]:
        with self._exclusive(), self._device_errors():
            if self._bench is None:
                raise InputError("the devices are not connected. Press Connect first")
            self._bench.run.abort.clear()
            yield self._bench

    @contextlib.contextmanager
    def _device_errors(self) -> Iterator[None]:
        try:
            yield
        except (DeviceError, AbortedError) as error:
            if isinstance(error, LinkError | PositionLostError):
                self._disconnect()
            raise BackwallError(str(error) or "it was stopped") from error
