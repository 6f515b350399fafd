"""Finds numbers at the ends of each trace that are no samples: positions, clocks, temperatures."""

import math
import re
from pathlib import Path

import numpy as np

from acquire.errors import InputError
from acquire.exchange.positions import axis_of, is_full_grid
from acquire.exchange.timing import is_timing_name
from acquire.exchange.traces import MIN_SAMPLES
from analysis.arrays import Flags, Floats

EDGE = 12  # the numbers at each end that are examined at a time

_NEIGHBOURS = 16
_MOST_TRACES, _MOST_VALUES = 300, 3_000_000
_METADATA_NAME = re.compile(
    r"(?i)\W*(gain|temp(erature)?|time ?stamp|elapsed|date|id|label|angle|thickness|z|prf)"
    r"(?![a-z])"
)


def is_metadata_title(title: str) -> bool:
    return bool(axis_of(title) or is_timing_name(title) or _METADATA_NAME.match(title))


def metadata_ends(traces: Floats, origin: Path, known: int = 0) -> tuple[int, int]:
    """How many numbers at the start and at the end of each trace are not samples.

    The first `known` are not, by their titles. Where the numbers leave a doubt, this asks.
    """
    some = _some_whole(traces[:, known:])
    first, perhaps_first = _leading(some, after_metadata=known > 0)
    last, perhaps_last = _leading(some[:, first:][:, ::-1], after_metadata=False)
    if (perhaps_first, perhaps_last) != (first, last):
        counts = f"{known + perhaps_first},{perhaps_last}".removesuffix(",0")
        end = "start" if perhaps_first > first else "end"
        raise InputError(
            f"{origin}: the numbers at the {end} of each trace do not look like its samples. "
            f"Give --skip {counts} to leave them out, or --skip {known} to keep them"
        )
    return known + first, last


def certain_ends(traces: Floats) -> tuple[int, int]:
    """As `metadata_ends`, for arrays, where metadata is too rare to ask about."""
    some = _some_whole(traces)
    first = _leading(some, after_metadata=False)[0]
    return first, _leading(some[:, first:][:, ::-1], after_metadata=False)[0]


def exceeds_signal(traces: Floats) -> bool:
    """Is a number at an end far outside the range of the others?"""
    some = _some_whole(traces)
    inner = some[:, EDGE:-EDGE]
    return bool(inner.size and np.ptp(some) > 4 * np.ptp(inner))


def _some_whole(traces: Floats) -> Floats:
    most = max(min(_MOST_TRACES, _MOST_VALUES // max(traces.shape[1], 1)), 3)
    some = traces[:most].astype(float)
    finite = np.isfinite(some)
    if finite.all(axis=1).any():
        return some[finite.all(axis=1)]
    return np.where(finite, some, np.median(some[finite]) if finite.any() else 0.0)


def _leading(traces: Floats, after_metadata: bool) -> tuple[int, int]:
    """How many of the first numbers are certainly metadata, and how many may be."""
    edge = min(EDGE, traces.shape[1] // 4)
    if traces.shape[1] <= MIN_SAMPLES:
        return 0, 0
    signal = _Signal(traces, edge)
    head = traces[:, :edge].T
    apart = [signal.stands_apart(column) for column in head]
    certain = [signal.is_foreign(column, far) for column, far in zip(head, apart, strict=True)]
    if len(traces) > 3 and is_full_grid(head[:2].T) and (len(traces) > 8 or any(apart[:2])):
        certain[:2] = True, True
    if len(traces) > 2 and head[0, 0] in (0, 1) and (np.diff(head[0]) == 1).all():
        certain[0] = True  # the traces' numbers
    constant = [len(traces) > 2 and np.ptp(column) == 0 for column in head]

    odd = np.any([certain, apart, constant], axis=0)
    run = edge if odd.all() else int(odd.argmin())
    sure = _past_last(certain[:run])
    if sure == edge:
        more, perhaps = _leading(traces[:, edge:], after_metadata=True)
        return edge + more, edge + perhaps
    ends_in_jump = [apart[n] and signal.jumps_after(n) for n in range(run)]
    perhaps = max(_past_last(certain), _past_last(ends_in_jump))
    ends_in_zeros = run > 0 and not head[run - 1].any()
    if (sure or after_metadata) and ends_in_zeros and run < edge and signal.is_noisy_from(run):
        perhaps = max(perhaps, run)  # such as y = 0 after x
    if 0 < run < edge and len(traces) > 7 and all(constant[:run]) and signal.is_noisy_from(run):
        perhaps = max(perhaps, run if signal.lacks(head[run - 1, 0]) else 0)  # such as t0 and dt
    return sure, perhaps


def _past_last(flags: list[bool]) -> int:
    return max((index + 1 for index, flag in enumerate(flags) if flag), default=0)


class _Signal:
    """What the numbers well inside the traces are like."""

    def __init__(self, traces: Floats, edge: int) -> None:
        self._traces = traces
        inner = traces[:, edge:-edge]
        self._low, self._high = inner.min(), inner.max()
        self._span = self._high - self._low
        self._next = inner[:, :_NEIGHBOURS]
        middle = traces[:, traces.shape[1] // 4 : -traces.shape[1] // 4]
        ordinary = middle[self._is_ordinary(middle)]
        self._whole_share = float((ordinary % 1 == 0).mean()) if ordinary.size > 8 else math.nan

    def is_foreign(self, column: Floats, stands_apart: bool) -> bool:
        is_whole, steps = column % 1 == 0, np.diff(column)
        if self._whole_share == 1 and is_whole.mean() <= 0.75:
            return True
        if self._beyond_range(column) > 10 * self._span > 0:
            return True
        if column.size < 3:
            return False
        if self._whole_share < 0.01 and is_whole.all() and self._is_ordinary(column).sum() > 1:
            return True
        is_counter = steps[0] != 0 and np.allclose(steps, steps[0], 1e-6, 0)
        if is_counter and stands_apart and (column.size > 3 or self._whole_share < 1):
            return True
        rises = (steps > 0).all() and column.size >= (6 if is_counter else 12)
        return bool(rises and not (np.diff(self._next, axis=0) > 0).all(axis=0).any())

    def stands_apart(self, column: Floats) -> bool:
        """From the level at which the samples begin."""
        distance = np.median(np.abs(column - np.median(self._next, axis=1)))
        return bool(distance > 4 * np.median(np.ptp(self._next, axis=1)))

    def jumps_after(self, index: int) -> bool:
        steps = np.abs(np.diff(self._traces[:, index : index + _NEIGHBOURS + 2], axis=1))
        jump, *following = np.median(steps, axis=0)
        return bool(jump > 8 * max(following) and jump > self._span / 50)

    def is_noisy_from(self, index: int) -> bool:
        return bool(np.ptp(self._traces[:, index : index + _NEIGHBOURS // 2], axis=0).all())

    def lacks(self, value: float) -> bool:
        """Zero may be padding, and a value at or beyond the extremes a clipped main bang."""
        is_unique = np.count_nonzero(self._traces == value) == len(self._traces)
        return bool(is_unique and value != 0 and self._low < value < self._high)

    def _is_ordinary(self, values: Floats) -> Flags:
        """Zero and the clipping levels are whole numbers in any signal."""
        return (values != 0) & (values != self._low) & (values != self._high)

    def _beyond_range(self, column: Floats) -> float:
        return float(np.median(np.maximum(column - self._high, self._low - column)))
