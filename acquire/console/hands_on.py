"""The bench under the operator's direct control, before a scan: live trace, jog, origin."""

import contextlib
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquire.config.schema import Config
from acquire.console import payloads
from acquire.console.payloads import Json
from acquire.control.bench import Given, open_bench
from acquire.control.bench_check import signal_warnings
from acquire.control.free_head import measure_free_head
from acquire.control.run import Run
from acquire.control.simulated import SimulatedBench
from acquire.control.station import Station
from acquire.errors import BackwallError
from acquire.evaluate.views import Curves
from acquire.exchange.free_head_file import free_head_text
from acquire.outputs import writing
from acquire.scanfile.records import Position
from drivers import Epoch, GrblTable, TransferError
from drivers.protocols import TableState

_PULSER_IDLE_S = 30.0


class HandsOn:
    """Connects on creation. One thread at a time may use it."""

    def __init__(self, config: Config, run: Run, simulators: SimulatedBench | None) -> None:
        self.run = run
        self.transfer_s = config.simulator.transfer_s
        self.origin_is_set = False
        self._last_used_s = time.monotonic()
        with contextlib.ExitStack() as stack:
            bench = stack.enter_context(open_bench(config, run, Given(simulators=simulators)))
            assert isinstance(bench.detector, Epoch) and isinstance(bench.table, GrblTable)
            self._epoch, self.table = bench.detector, bench.table
            self._station = Station(bench, config, run)
            self.table_state: TableState = self.table.state()
            self._devices = stack.pop_all()

    def close(self) -> None:
        self._devices.close()

    def describe(self) -> Json:
        header = self._station.header
        return {
            "detector": f"{header.detector} {header.serial_number}",
            "table": header.table,
            "screen_only": header.transfer == "screen",
            "position_mm": self.table_state.position_mm,
            "locked": self.table_state.locked,
            "can_home": self.table_state.can_home,
            "warnings": self.table.machine.warnings(),
        }

    @property
    def known_position_mm(self) -> Position | None:
        """For the next job: opening the port again may reboot a table that cannot home."""
        return (
            None if self.table.is_homed or self.table_state.locked else self.table_state.position_mm
        )

    def trace(self, config: Config) -> Json:
        self._wake_detector(config)
        started_s = time.monotonic()
        try:
            samples = self._epoch.read()
        except TransferError as fault:
            return {"curves": None, "warnings": [f"a transfer was faulty: {fault}"]}
        if not self._station.header.simulated:
            self.transfer_s = time.monotonic() - started_s
        sampling = self._station.header.sampling
        signal = sampling.normalise(samples)
        shown = Curves(sampling.time_us(), signal, np.full(signal.size, np.nan))
        return {
            "curves": payloads.curves(shown),
            "warnings": signal_warnings(samples, sampling, config),
        }

    def rest_pulser(self) -> None:
        """A page that was closed must not leave it firing."""
        if self._epoch.pulser_may_be_on and time.monotonic() - self._last_used_s > _PULSER_IDLE_S:
            self._epoch.close()

    def free_head(self, config: Config, path: Path) -> list[str]:
        self._wake_detector(config)
        measured = measure_free_head(self._station, config)
        if measured.samples is None:
            raise BackwallError(" ".join(measured.notes))
        with writing(path) as partial:
            partial.write_text(
                free_head_text(measured.samples, self._station.header.sampling), "utf-8"
            )
        return measured.notes

    def _wake_detector(self, config: Config) -> None:
        self._last_used_s = time.monotonic()
        settings, gain_db = self._epoch.settings, config.detector.gain_db
        self._epoch.settings = replace(settings, gain_db=gain_db)
        if not self._epoch.pulser_may_be_on:
            self._epoch.connect()
        elif gain_db != settings.gain_db:
            self._epoch.set("BaseGain", gain_db)
