"""A simulated bench that notes what its probe really saw, and where."""

import random
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from acquire.config.load import load_config
from acquire.control.simulated import SimulatedBench
from acquire.scanfile.records import Position
from analysis.arrays import Floats
from simulators.grbl import GrblSimulator
from simulators.marlin import MarlinSimulator
from simulators.scope import MODELS

TIMEOUT_S = 1.0
POINTS = 12

_NOISE = 1.5 / 256  # of full scale


@dataclass(frozen=True)
class Variant:
    """`reboots` is whether the table does so when its port is opened."""

    detector: str
    table: str
    homing: bool
    reboots: bool
    visa: bool = False
    in_g55: bool = False
    scope_model: str = "rigol"

    @classmethod
    def drawn(cls, detector: str, table: str, rng: random.Random) -> "Variant":
        homing, reboots, visa = rng.random() < 0.6, rng.random() < 0.5, rng.random() < 0.25
        in_g55 = table == "grbl" and not homing and rng.random() < 0.5
        return cls(detector, table, homing, reboots, visa, in_g55, rng.choice(list(MODELS)))


class WatchedBench(SimulatedBench):
    """`served` has each trace before it was digitised, with the probe's true place.

    The noise is added here, so that it tells each trace from all others.
    """

    def __init__(self, variant: Variant, seed: int) -> None:
        self.variant = variant
        self._scan_settings = {
            "detector.driver": variant.detector,
            "detector.timeout_s": TIMEOUT_S,
            "table.driver": variant.table,
            "table.timeout_s": TIMEOUT_S,
            "table.homing": variant.homing,
            "scan.area_mm": [0, 0, 15, 10],
            "refine.enabled": False,
            "free_head.park_mm": [-20, 0],
        }
        simulated = {
            "simulator.speed": 100,
            "simulator.noise_counts": 0,
            "simulator.homing": variant.homing,
            "simulator.dialect": "grbl" if variant.reboots else "grblhal",
        }
        if variant.detector == "scope":
            simulated["simulator.scope.model"] = variant.scope_model
        super().__init__(load_config(None, self._scan_settings | simulated))
        self._fit_table()

        self.served: list[tuple[Position, Floats]] = []
        self._noise = np.random.default_rng(seed)
        self._clean_signal, self.specimen.signal = self.specimen.signal, self._signal
        self.transfer_faults: deque[str] = deque()
        self._rig.faults.draw = self._next_transfer_fault

        self.spoil_reply: Callable[[bytes], bytes | None] | None = None
        """It gets the table's replies until it returns a spoilt one."""
        self._replies_to_go, self._moment = 0, threading.Event()
        self.table_server.tamper = self._tamper

    @property
    def scan_settings(self) -> dict[str, Any]:
        table = self.table_server.port
        if self.variant.visa:
            table = f"TCPIP::127.0.0.1::{table.rpartition(':')[2]}::SOCKET"
        return self._scan_settings | {
            "detector.port": self.detector_server.port,
            "table.port": table,
        }

    @property
    def pulser_is_on(self) -> bool:
        """A scope's pulser is not Backwall's to switch."""
        return self.variant.detector == "epoch" and self.detector.panel.volts > 0

    @property
    def table_is_moving(self) -> bool:
        with self.table_server.paused():
            return self.table.next_event_s() is not None

    @property
    def untouchables(self) -> object:
        """What no job may change. Only a table that cannot home may be given an origin."""
        if self.variant.table == "marlin":
            return self.table.frame.true_z_mm
        keeps_g54 = self.variant.homing or self.variant.in_g55
        return self.table.stored_offsets_mm[54] if keeps_g54 else None

    def after_table_replies(self, count: int) -> threading.Event:
        with self.table_server.paused():
            self._replies_to_go, self._moment = count, threading.Event()
            return self._moment

    def _fit_table(self) -> None:
        """Variants that no setting of the simulators gives."""
        table, variant = self.table, self.variant
        if isinstance(table, MarlinSimulator):
            build = replace(table.build, reboots_when_opened=variant.reboots, slip_mm=0.4)
            build = replace(build, options=not variant.reboots)
            table = MarlinSimulator(table.clock, build, table.true_position_mm())
        elif variant.in_g55:
            hal, true_mm = not variant.reboots, table.true_position_mm()
            table = GrblSimulator(table.clock, table.settings, hal, true_mm, start_up_line="G55")
            table.reboot()
        with self.table_server.paused():
            self.table = self.table_server.device = table

    def _signal(self, time_us: Floats, frequency_mhz: float) -> Floats:
        signal = self._clean_signal(time_us, frequency_mhz)
        signal = signal + _NOISE * self._noise.standard_normal(signal.size)
        self.served.append((self.position_on_plate_mm(), signal.astype(np.float32)))
        return signal

    def _next_transfer_fault(self) -> str | None:
        return self.transfer_faults.popleft() if self.transfer_faults else None

    def _tamper(self, reply: bytes) -> bytes:
        if not reply:
            return reply
        self._replies_to_go -= 1
        if self._replies_to_go == 0:
            self._moment.set()
        if (spoil := self.spoil_reply) and (spoilt := spoil(reply)) is not None:
            self.spoil_reply = None
            return spoilt
        return reply
