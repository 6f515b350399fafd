"""The bench under the operator's direct control, before a scan: live trace, jog, origin."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acquire.config.schema import Config
from acquire.console import payloads
from acquire.console.payloads import Json
from acquire.control import positioning
from acquire.control.bench import Given, open_bench
from acquire.control.bench_check import signal_warnings
from acquire.control.free_head import measure_free_head
from acquire.control.run import Run
from acquire.control.simulated import SimulatedBench
from acquire.control.station import Station
from acquire.control.table_check import estimate_duration_s
from acquire.errors import BackwallError, InputError
from acquire.evaluate.views import Curves
from acquire.exchange.free_head_file import free_head_text
from acquire.outputs import writing
from acquire.scanfile.records import Position
from drivers import TravelError
from drivers.table_protocols import AdvisingTable, SteppedTable, TableState

_PULSER_IDLE_S = 30.0


class ManualBench:
    """Connects on creation. One thread at a time may use it."""

    def __init__(self, config: Config, run: Run, simulators: SimulatedBench | None) -> None:
        self.run = run
        self.origin_is_set = False
        self._transfer_s = config.simulator.transfer_s
        self._last_used_s = time.monotonic()
        self._state: TableState | None = None
        self._position_mm: Position | None = None
        with contextlib.ExitStack() as stack:
            bench = stack.enter_context(open_bench(config, run, Given(simulators=simulators)))
            self._table, self._station = bench.table, Station(bench, config, run)
            self.locate()
            self._devices = stack.pop_all()

    def close(self) -> None:
        self._devices.close()

    def describe(self) -> Json:
        header, state = self._station.header, self._state
        return {
            "detector": f"{header.detector} {header.serial_number}",
            "table": header.table,
            "screen_only": header.transfer == "screen",
            "position_mm": self._position_mm,
            "can_jog": self._position_mm is not None,
            "can_set_origin": state is not None,
            "locked": bool(state and state.locked),
            "can_home": bool(state and state.can_home),
            "warnings": self._table.warnings() if isinstance(self._table, AdvisingTable) else [],
        }

    def estimate_s(self, config: Config) -> float:
        return estimate_duration_s(config, self._table, round(self._transfer_s, 2))

    # The table

    @property
    def table(self) -> SteppedTable:
        if not isinstance(self._table, SteppedTable):
            raise InputError("this table keeps its own position and origin. Use its own controls")
        return self._table

    @property
    def is_homed(self) -> bool:
        return bool(self._state and self._state.homed)

    def hand_over(self, run: Run) -> None:
        """For the next job, since opening the port again may reboot the table."""
        if self._state:
            positioning.hand_over(self._state, run)

    def home(self, config: Config) -> None:
        positioning.home(self.table, config.table, self.run)

    def locate(self) -> None:
        if isinstance(self._table, SteppedTable):
            self._state = self._table.state()
            self._position_mm = self._state.position_mm

    def jog(self, dx_mm: float, dy_mm: float) -> None:
        with _within_travel("Choose a shorter step, or the other direction"):
            if self._state is None and self._position_mm:
                x_mm, y_mm = self._position_mm
                self._position_mm = self._table.move_to(x_mm + dx_mm, y_mm + dy_mm)
            else:
                self.table.jog(dx_mm, dy_mm)

    def go_to(self, x_mm: float, y_mm: float) -> None:
        with _within_travel("Jog to a place that it can reach, and set the origin there"):
            if self._state:
                self.table.check_travel([(x_mm, y_mm)])
            self._position_mm = self._table.move_to(x_mm, y_mm)

    def set_origin(self) -> TableState:
        self.table.set_position(0, 0)
        self.origin_is_set = True
        self.locate()
        return self.table.state()

    def stop(self) -> None:
        """After a move was cut short. A table that cannot say where it stopped is not jogged on."""
        self._position_mm = None
        if self._state:
            self.table.stop()

    # The detector

    def trace(self, config: Config) -> Json:
        self._last_used_s = started_s = time.monotonic()
        transfer, header = self._station.look(config), self._station.header
        if transfer.samples is None:
            return {"curves": None, "warnings": [f"a transfer was faulty: {transfer.reason}"]}
        if not header.simulated:
            self._transfer_s = time.monotonic() - started_s
        sampling = header.sampling
        time_us, signal = sampling.time_us(), sampling.normalise(transfer.samples)
        return {
            "curves": payloads.curves(Curves(time_us, signal, np.full(signal.size, np.nan))),
            "trace": payloads.trace(time_us, signal, payloads.MOST_LIVE_SAMPLES),
            "record_us": (sampling.start_us, sampling.end_us),
            "warnings": signal_warnings(transfer.samples, sampling, config),
            "notes": self._station.detector_warnings,
        }

    def rest_idle_pulser(self) -> None:
        """A page that was closed must not leave it firing."""
        if self._station.pulser_is_on and time.monotonic() - self._last_used_s > _PULSER_IDLE_S:
            self._station.rest_pulser()

    def free_head(self, config: Config, path: Path) -> list[str]:
        self.trace(config)  # which takes up any change of the settings
        measured = measure_free_head(self._station, config)
        if measured.samples is None:
            raise BackwallError(" ".join(measured.notes))
        with writing(path) as partial:
            text = free_head_text(measured.samples, self._station.header.sampling)
            partial.write_text(text, "utf-8")
        return measured.notes


@contextlib.contextmanager
def _within_travel(remedy: str) -> Iterator[None]:
    try:
        yield
    except TravelError as error:
        problem = "that is beyond the table's travel, so it did not move"
        raise InputError(f"{problem}. {remedy}") from error
