"""The EPOCH's side of the wire. Its error reply is unknown; this one says ERROR."""

import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulators.clock import Clock
from simulators.faults import Faults

SERIAL_NUMBER = "SIMULATED-0001"

_RATE_MHZ, _COLUMNS = 400, 495
_OK, _ERROR = b"OK\r\n", b"ERROR\r\n"
_ASSIGNMENT = re.compile(r"param_(\w+)=(\d+(?:\.\d+)?)")
_RAW_DATA = re.compile(r"param_RawData=0,([1-9]\d{0,3})")
_DECIMAL = np.array([b"%d," % value for value in range(512)], "S4")


@dataclass
class Panel:
    """The instrument's settings. It is found with its pulser off."""

    gain_db: float = 30
    range_us: float = 20
    delay_us: float = 0
    frequency_mhz: float = 1
    volts: float = 0
    mode: float = 0
    filter_index: float = 0
    frozen: float = 0

    def time_us(self) -> NDArray[np.float64]:
        return self.delay_us + np.arange(round(self.range_us * _RATE_MHZ)) / _RATE_MHZ


_PARAMETERS: dict[str, tuple[str, Callable[[float], bool]]] = {
    "BaseGain": ("gain_db", lambda value: value <= 110),
    "Range": ("range_us", lambda value: value > 0),
    "Delay": ("delay_us", lambda value: True),
    "Freq": ("frequency_mhz", lambda value: value > 0),
    "Energy": ("volts", lambda value: value in (0, 100, 200, 300, 400)),
    "TransmissionMode": ("mode", lambda value: value in (0, 2)),
    "FilterStandard": ("filter_index", lambda value: True),
    "Freeze": ("frozen", lambda value: value in (0, 1)),
}


class EpochSimulator:
    """`specimen` gives the counts for the panel's settings, or bytes to send as they are."""

    def __init__(
        self,
        specimen: Callable[[Panel], NDArray[Any] | bytes],
        clock: Clock,
        faults: Faults | None = None,
        raw_data: bool = True,
        transfer_s: float = 0.0,
    ) -> None:
        self.clock = clock
        self.panel = Panel()
        self.faults = faults or Faults(rate=0)
        self._specimen, self._raw_data, self._transfer_s = specimen, raw_data, transfer_s
        self._unread = b""
        self._replies: deque[tuple[float, bytes]] = deque()
        self._on_screen: NDArray[Any] | None = None

    def on_connect(self) -> None:
        self._unread = b""
        self._replies.appendleft((0.0, b"\0\0"))

    def exchange(self, received: bytes) -> bytes:
        *lines, self._unread = (self._unread + received).split(b"\r\n")
        for line in lines:
            # It does one thing at a time, so a late reply holds up those behind it.
            begins_s = max(self.clock.now_s(), self._replies[-1][0] if self._replies else 0)
            takes_s, reply = self._answer(line.decode("latin-1"))
            self._replies.append((begins_s + takes_s, reply))
        due = []
        while self._replies and self._replies[0][0] <= self.clock.now_s():
            due.append(self._replies.popleft()[1])
        return b"".join(due)

    def next_event_s(self) -> float | None:
        return self._replies[0][0] if self._replies else None

    def _answer(self, command: str) -> tuple[float, bytes]:
        if self._raw_data and (match := _RAW_DATA.fullmatch(command)):
            return self._transfer(replace(self.panel, range_us=int(match[1])), screen=False)
        if command == "param_WaveForm?":
            return self._transfer(self.panel, screen=True)
        if (match := _ASSIGNMENT.fullmatch(command)) and match[1] in _PARAMETERS:
            attribute, allows = _PARAMETERS[match[1]]
            if allows(float(match[2])):
                setattr(self.panel, attribute, float(match[2]))
                return 0, _OK
        value = {
            "param_Range?": f"{self.panel.range_us:.2f}",
            "param_Delay?": f"{self.panel.delay_us:.2f}",
            "param_Freeze?": f"{self.panel.frozen:.0f}",
            "param_SNo?": SERIAL_NUMBER,
            "BATTSTAT?": "100",
        }.get(command)
        return 0, _ERROR if value is None else value.encode() + b"\r\n" + _OK

    def _transfer(self, panel: Panel, screen: bool) -> tuple[float, bytes]:
        if not panel.frozen or self._on_screen is None:
            shown = self._specimen(panel)
            if isinstance(shown, bytes):
                return self._transfer_s, shown
            self._on_screen = shown
        fault = self.faults.draw()
        samples = _screen_columns(self._on_screen) if screen else self._on_screen
        samples = self.faults.scramble_samples(fault, samples)
        line = self.faults.scramble_text(fault, (_as_pairs if screen else _as_decimals)(samples))
        late_s = self.faults.late_s * self.clock.speed if fault == "late" else 0
        return self._transfer_s + late_s, b"" if fault == "missing" else line + b"\r\n" + _OK


def screen_reply(totals: NDArray[Any]) -> bytes:
    """The reply that gave these sums of each column's lowest and highest value."""
    return _as_pairs(np.column_stack([totals // 2, totals - totals // 2])) + b"\r\n" + _OK


def _screen_columns(counts: NDArray[Any]) -> NDArray[Any]:
    """The lowest and highest value in each column, in eight bits."""
    pitch = counts.size / (_COLUMNS - 1)
    starts = np.ceil((np.arange(_COLUMNS) - 0.5) * pitch).clip(0, counts.size - 1).astype(int)
    extremes = [np.minimum.reduceat(counts, starts), np.maximum.reduceat(counts, starts)]
    return np.column_stack(extremes) // 2


def _as_pairs(columns: NDArray[Any]) -> bytes:
    return b"".join(b"(%02X,%02X)" % (low, high) for low, high in columns.tolist())


def _as_decimals(samples: NDArray[Any]) -> bytes:
    if samples.dtype == np.int16 and 0 <= samples.min() <= samples.max() < _DECIMAL.size:
        return _DECIMAL.take(samples).tobytes().replace(b"\0", b"")[:-1]
    return ",".join(map(repr, samples.tolist())).encode()
