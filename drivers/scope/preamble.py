"""What a record's codes mean, in the same terms for every make."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import DeviceError, TransferError
from drivers.protocols import TraceFormat

MOST_POINTS = 1_000_000


class NoRecordError(TransferError):
    """The scope has nothing to send, as when the channel is off."""

    def __init__(self) -> None:
        super().__init__("the scope's record is empty", "stale")


@dataclass(frozen=True)
class Preamble:
    """V = code × volts_per_code + volts_at_code_0, and t = start_s + i × interval_s."""

    points: int
    interval_s: float
    start_s: float
    volts_per_code: float
    volts_at_code_0: float
    code_type: str

    def __post_init__(self) -> None:
        if self.points <= 0 or self.interval_s <= 0 or self.volts_per_code == 0:
            raise NoRecordError
        numbers = (self.interval_s, self.start_s, self.volts_per_code, self.volts_at_code_0)
        if not all(map(math.isfinite, numbers)):
            raise TransferError("the record's preamble is garbled")

    @property
    def rails(self) -> tuple[float, float]:
        """An 8-bit scope fills only a word's upper byte, and some never give the lowest code."""
        limits = np.iinfo(np.dtype(self.code_type))
        step = 1 << (limits.bits - 8)
        low, high = sorted(self.volts(np.array([limits.min + step, limits.max + 1 - step])))
        return float(low), float(high)

    def volts(self, codes: NDArray[Any]) -> NDArray[np.float32]:
        return (codes * self.volts_per_code + self.volts_at_code_0).astype(np.float32)

    def trace_format(self, count: int) -> TraceFormat:
        low, high = self.rails
        zero = 0.0 if low < 0 < high else (low + high) / 2
        start_us = round(1e6 * self.start_s, 9) or 0.0  # not -0
        rate_mhz = float(f"{1e-6 / self.interval_s:.9g}")
        return TraceFormat(rate_mhz, count, start_us, zero, low, high, "float32")

    def change_from(self, before: "Preamble") -> str | None:
        """Which knob was turned, if one was."""
        # The first sample falls anywhere within one interval of the trigger.
        has_shifted = abs(self.start_s - before.start_s) > 1.001 * before.interval_s
        if has_shifted or (self.points, self.interval_s) != (before.points, before.interval_s):
            return (
                "time base, delay or memory depth was changed: its record had "
                f"{before._time_axis()}, and now has {self._time_axis()}"
            )
        if self.rails != before.rails:
            return (
                f"volts per division or offset was changed: its range was {before._range()}, "
                f"and is now {self._range()}"
            )
        return None

    def _time_axis(self) -> str:
        end_s = self.start_s + self.points * self.interval_s
        return f"{self.points:,} points from {1e6 * self.start_s:.6g} to {1e6 * end_s:.6g} µs"

    def _range(self) -> str:
        low, high = self.rails
        return f"{low:.4g} to {high:.4g} V"


def require_short_record(points: float, or_more: bool = False) -> None:
    if points > MOST_POINTS:
        count = f"over {MOST_POINTS:,}" if or_more else f"{points:,.0f}"
        raise DeviceError(
            f"the scope's record has {count} points, and Backwall takes {MOST_POINTS:,} at most. "
            "On the scope, lower the memory depth (record length) to about 10,000 points, "
            "or choose a shorter time base"
        )
