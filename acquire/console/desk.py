"""The console's state, and the one gate through which anything reaches the devices."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TextIO

from acquire.config.fields import SIMULATED_PORT
from acquire.config.load import Settings, changed_keys, flat_settings, merged_gates, with_settings
from acquire.config.schema import Config
from acquire.config.template import render_config
from acquire.console.folder import DataFolder
from acquire.console.hands_on import HandsOn
from acquire.console.job import Job
from acquire.console.payloads import Json
from acquire.control import jobs
from acquire.control.bench import Given
from acquire.control.bench_check import estimate_duration_s
from acquire.control.plan import raster_shape
from acquire.control.replay import replay_scan
from acquire.control.requests import Request
from acquire.control.run import Run
from acquire.control.simulated import SimulatedBench
from acquire.errors import BackwallError, InputError
from acquire.evaluate.assessor import reanalyse
from acquire.outputs import writing
from acquire.scanfile.reader import ScanReader
from analysis.arrays import Area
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

    def save_config(self) -> str:
        config = self.config
        if config.free_head.file:  # so that the folder can be moved
            relative = os.path.relpath(config.free_head.file, self.folder.path)
            free_head = config.free_head.model_copy(update={"file": relative})
            config = config.model_copy(update={"free_head": free_head})
        path, text = self.folder.file("config.yaml"), render_config(config)
        kept = ""
        if path.exists() and path.read_bytes() != text.encode():
            backup = path.rename(self.folder.unused("config", ".yaml"))
            kept = f" The previous one is now {backup.name}."
        with writing(path) as partial:
            partial.write_bytes(text.encode())
        return f"Saved as config.yaml.{kept}"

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
        self._launch(
            path,
            config,
            lambda run, sims: jobs.start_scan(config, path, run, Given(simulators=sims)),
            is_new=True,
        )

    def go_on(self, name: str, request: Request) -> None:
        path, stored = self._stored(name)
        ports = {"detector.port": self.config.detector.port, "table.port": self.config.table.port}
        # A real scan goes on at the ports chosen here, which may have changed since it began.
        was_real = SIMULATED_PORT not in (stored.detector.port, stored.table.port)
        settings = ports if was_real and SIMULATED_PORT not in ports.values() else {}
        self._launch(
            path,
            stored,
            lambda run, sims: jobs.continue_scan(
                path, run, request, settings, Given(simulators=sims)
            ),
        )

    def replay(self, name: str) -> None:
        source, _ = self._stored(name)
        path = self.folder.unused(f"{source.stem}-replay", ".scan", dated=False)
        self._launch(path, None, lambda run, _: replay_scan(source, path, run, {}).lines)

    def use_as_reference(self, name: str, area_mm: Area | None) -> None:
        self._analyse(name, {"damage.reference.area_mm": area_mm, "damage.reference.scan": None})

    def set_gate(self, name: str, gate: dict[str, str]) -> None:
        _, stored = self._stored(name)
        self._analyse(name, {"gates": merged_gates(stored, [gate])})

    def _analyse(self, name: str, settings: Settings) -> None:
        path, stored = self._stored(name)
        with_settings(stored, settings)  # so that a bad value is refused at once

        def work(run: Run, _: object) -> None:
            run.progress.begin("Analysing")
            reanalyse(path, settings)

        self._launch(path, None, work)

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

    def _stored(self, name: str) -> tuple[Path, Config]:
        with ScanReader(self.folder.scan(name)) as scan:
            for config in (scan.config, scan.first_config):
                # Its free-head reference is inside the scan file by now.
                self.folder.require_confined(with_settings(config, {"free_head.file": None}))
            return scan.path, scan.config

    def _launch(
        self,
        path: Path,
        drives: Config | None,
        work: Callable[[Run, SimulatedBench | None], list[str] | None],
        is_new: bool = False,
    ) -> None:
        """`drives` is the configuration of the devices that the job needs, if it needs any."""
        with self._exclusive():
            run, simulators = Run(wire_log=self._wire_log), None
            if drives is not None:
                bench = self._hands_on
                if (
                    bench
                    and (is_new or bench.origin_is_set)
                    and drives.simulator == self.config.simulator
                ):
                    run.probe_at_mm = bench.known_position_mm
                self._disconnect()
                simulators = self._simulators_for(drives)
            number = self.job.number + 1 if self.job else 1
            self.job = Job(number, path, run, lambda: work(run, simulators))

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
