"""A column of times: its unit, its rate, and any gaps in it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from acquire.errors import InputError
from acquire.exchange.traces import Hints
from analysis.arrays import Floats, Indices, Samples

_US_PER_UNIT = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}
_UNIT_WORDS = {
    "ns": r"n(?:ano)?s(?:ec(?:ond)?s?)?",
    # A legacy code page turns µ into any one or two foreign characters.
    "us": r"(?:u|micro|[^\x00-\x7f]{1,2})s(?:ec(?:ond)?s?)?",
    "ms": r"m(?:illi)?s(?:ec(?:ond)?s?)?",
    "s": r"s(?:ec(?:ond)?s?)?",
}
TIME_NAME = re.compile(r"(?i)(?<![a-z])(time|zeit|temps|tiempo|tempo|t|seconds?)(?![a-z])")
_USUAL_RATES_MHZ = (2.0, 10_000.0)
_POSSIBLE_RATES_MHZ = (0.01, 500_000.0)
_OFF_GRID = 0.45  # of a step: more than rounding explains, and less than a missing sample
_LONGEST_GAP, _MOST_MISSING = 10, 0.01


@dataclass
class TimeAxis:
    """`slots` says which sample of the even grid each row is. Mere numbering has no rate."""

    rate_mhz: float | None
    start_us: float | None
    slots: Indices
    notes: list[str] = field(default_factory=list)

    def on_grid(self, traces: Samples) -> Samples:
        if self.slots[-1] + 1 == self.slots.size:
            return traces
        grid = np.arange(self.slots[-1] + 1)
        filled = np.array([np.interp(grid, self.slots, trace) for trace in traces])
        return np.round(filled) if np.array_equal(traces, np.round(traces)) else filled


def runs_like_time(values: Floats) -> bool:
    """It keeps going one way, even if it is rounded or damaged here and there."""
    steps = np.diff(values[np.isfinite(values)])
    rising, falling = int((steps > 0).sum()), int((steps < 0).sum())
    return max(rising, falling) > max(20 * min(rising, falling), steps.size / 20, 3)


def is_numbering(values: Floats) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def unit_in(title: str) -> str | None:
    title = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", title)  # TimeUs
    for unit, word in _UNIT_WORDS.items():
        if re.search(rf"(?i)(?<![a-z]){word}(?![a-z/])", title):
            return unit
    return None


def read_time_axis(
    times: Floats, title: str, hints: Hints, place: Callable[[int], str]
) -> TimeAxis:
    """`place` names where the time with that index stands in the file."""
    unit = hints.time_unit or unit_in(title)
    if unit is None and is_numbering(times):
        return TimeAxis(None, None, np.arange(times.size))
    slots, step = _even_grid(times, hints, place)
    notes = []
    if unit is None:
        unit = _unit_from_rate(step, hints, place(0))
        notes.append(f"The time column names no unit. It was read as {unit.replace('u', 'µ')}.")
    rate_mhz = 1 / (step * _US_PER_UNIT[unit])
    if not _POSSIBLE_RATES_MHZ[0] <= rate_mhz <= _POSSIBLE_RATES_MHZ[1]:
        raise InputError(
            f"{place(0)}: times in {unit} would mean {rate_mhz:.3g} MS/s. Give --time-unit"
        )
    for before in np.flatnonzero(np.diff(slots) > 1)[:10].tolist():
        notes.append(
            f"There is a gap in the time column ({place(before + 1)}): "
            f"{slots[before + 1] - slots[before] - 1} missing samples were interpolated."
        )
    return TimeAxis(float(f"{rate_mhz:.7g}"), float(times[0]) * _US_PER_UNIT[unit], slots, notes)


def _even_grid(times: Floats, hints: Hints, place: Callable[[int], str]) -> tuple[Indices, float]:
    steps = np.diff(times)
    usual = np.median(steps)
    with_gaps = np.rint(steps / usual) if usual > 0 else np.zeros(steps.size)
    for strides in (np.ones(steps.size), with_gaps):
        if not 1 <= strides.min() <= strides.max() <= _LONGEST_GAP + 1:
            continue
        slots = np.concatenate([[0], np.cumsum(strides)]).astype(int)
        step, start = np.polyfit(slots, times, 1)
        on_grid = np.abs(times - start - step * slots).max() < _OFF_GRID * step
        if on_grid and strides.sum() <= (1 + _MOST_MISSING) * steps.size + 1:
            return slots, float(step)
    mean_step = float(steps.mean())
    only_rounded = steps.min() == 0 and np.ptp(steps[steps > 0]) < 0.01 * steps.max()
    if only_rounded and hints.sample_rate_mhz:
        return np.arange(times.size), mean_step
    odd = int(np.abs(steps - (usual or mean_step)).argmax()) + 1
    remedy = (
        "They seem to be rounded too coarsely: give --sample-rate-mhz"
        if only_rounded and np.count_nonzero(steps == 0) > 0.05 * steps.size
        else "Mend the file, or remove the time column and give --sample-rate-mhz"
    )
    raise InputError(
        f"{place(odd)}: the times are not evenly spaced ({times[odd - 1]:g}, then {times[odd]:g}). "
        + remedy
    )


def _unit_from_rate(step: float, hints: Hints, where: str) -> str:
    given = hints.sample_rate_mhz
    low, high = (0.99 * given, 1.01 * given) if given else _USUAL_RATES_MHZ
    units = [unit for unit, us in _US_PER_UNIT.items() if low <= 1 / (step * us) <= 1.001 * high]
    if len(units) != 1:
        raise InputError(
            f"{where}: the time column names no unit, and its step of {step:.4g} does not show "
            "one. Give --time-unit s, ms, us or ns"
        )
    return units[0]
