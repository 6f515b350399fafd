"""A column or vector of times: its unit, its rate, and any gaps in it."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np

from acquire.errors import InputError
from acquire.exchange.stack import Stack
from acquire.exchange.timing import US_PER_UNIT, Timing, likely_unit, rate_mhz_of
from acquire.exchange.traces import Hints, Traces
from analysis.arrays import Floats, Indices, Samples

Place = Callable[[int], str]  # names where the time with that index stands in the file

TIME_NAME = re.compile(
    r"(?i)(?<![a-z])(time|zeit|temps|tiempo|tempo|tijd|tid|czas|čas|aika|время|时间|時間|t|seconds?)"
    r"(?![a-z])"
)
INDEX_NAME = re.compile(r"(?i)(?<![a-z])(index|idx|samples?|sequence|points?|row|n[or]?)(?![a-z])")

_UNIT_WORDS = {
    "ps": r"p(?:ico)?s(?:ec(?:ond)?s?)?",
    "ns": r"n(?:ano)?s(?:ec(?:ond)?s?)?|нс",
    # A legacy code page turns µ into any one or two foreign characters.
    "us": r"(?:u|micro|\?|[^\x00-\x7f]{1,2})s(?:ec(?:ond)?s?)?|мкс",
    "ms": r"m(?:illi)?s(?:ec(?:ond)?s?)?|мс",
    "s": r"s(?:ec(?:ond)?s?)?|sekunden?",
}
_OTHER_QUANTITY = re.compile(
    r"(?i)(?<![a-z])(depth|distance|range|path|freq(uency)?|[mc]m|inch|[kmg]?hz)(?![a-z])"
    r"|^[fz]$"
)
_OFF_GRID = 0.45  # of a step: more than rounding explains, and less than a missing sample
_LONGEST_GAP, _MOST_MISSING = 10, 0.01
_FEWEST_ROUNDED_TIMES = 100  # distinct ones, for a line through them to give the rate


def runs_like_time(values: Floats) -> bool:
    """It keeps going one way, even if it is rounded or damaged here and there."""
    steps = np.diff(values[np.isfinite(values)])
    rising, falling = int((steps > 0).sum()), int((steps < 0).sum())
    if not falling and 0 < rising < steps.size / 20:  # a time that is rounded very coarsely
        return rising >= 10
    return max(rising, falling) > max(20 * min(rising, falling), steps.size / 20, 3)


def counts_samples(values: Floats) -> bool:
    """An index, from wherever it starts."""
    values = values[np.isfinite(values)]
    return bool((values % 1 == 0).all() and abs(np.median(np.diff(values))) == 1)


def unit_in(title: str) -> str | None:
    title = unicodedata.normalize("NFKC", title)  # such as the brackets of （ms）
    title = re.sub(r"(?<=[a-z]{3})(?=[A-Zµμ])|(?<=[时時][间間])", " ", title)  # TimeUs
    for unit, word in _UNIT_WORDS.items():
        if re.search(rf"(?i)(?<![a-z\x80-\uffff])(?:{word})(?![a-z/\xc0-\u052f])", title):
            return unit
    return None


def apply_timing(traces: Traces, timing: Timing) -> None:
    """For a file that states its rate, and has no times."""
    traces.rate_mhz, traces.start_us = timing.rate_mhz, timing.start_us
    traces.notes += timing.notes


def apply_times(
    traces: Traces, times: Floats, title: str, timing: Timing, hints: Hints, place: Place
) -> None:
    """Give the traces the axis of these times, which may turn out to be a mere index."""
    times = times.astype(float)
    if (np.diff(times) < 0).all():
        traces.samples = _in_memory(traces)[:, ::-1]
        apply_times(traces, times[::-1], title, timing, hints, lambda i: place(times.size - 1 - i))
        return
    unit = hints.time_unit or unit_in(title)
    if not unit and not TIME_NAME.search(title) and _OTHER_QUANTITY.search(title):
        traces.left_out.append(f"The column {title!r} is neither a time nor a signal.")
        apply_timing(traces, timing)
        return
    known_us = 1 / hints.sample_rate_mhz if hints.sample_rate_mhz else timing.step_us
    slots, first, step = _even_grid(times, place, traces.notes, rate_is_known=bool(known_us))
    if slots[-1] + 1 > slots.size:
        traces.samples = _on_grid(_in_memory(traces), slots)
    if step is None or _is_index(times, step, title, unit, known_us, place):
        apply_timing(traces, timing)
        if step and timing.step_us and timing.start_us is not None and first not in (0, 1):
            traces.start_us = timing.start_us + first * timing.step_us
        return

    unit = unit or timing.unit or _matching_unit(step, timing.step_us)
    if unit is None:
        unit = _matching_unit(step, known_us) or (None if known_us else likely_unit(step))
        if unit is None and known_us:
            apply_timing(traces, timing)
            traces.start_us = first / step * known_us
            traces.notes.append(
                f"The time column's step of {step:.4g} does not suit {1 / known_us:g} MS/s in any "
                "unit. It was used for the start alone."
            )
            return
        if unit is None:
            raise InputError(
                f"{place(0)}: the time column names no unit, and its step of {step:.4g} does not "
                "show one. Give --time-unit s, ms, us or ns"
            )
        traces.notes.append(
            f"The time column names no unit. It was read as {unit.replace('u', 'µ')}."
        )
    traces.start_us = first * US_PER_UNIT[unit]
    traces.rate_mhz = _settled_rate(step * US_PER_UNIT[unit], times, timing, traces.notes)


def _is_index(
    times: Floats, step: float, title: str, unit: str | None, known_us: float | None, place: Place
) -> bool:
    """Whole numbers are a time only if something says so."""
    if not (times % 1 == 0).all():
        return False
    if INDEX_NAME.search(title) and not unit_in(title):
        return True
    if round(step) == 1 and unit in (None, "s"):  # no ultrasound is sampled once a second
        return True
    if unit:
        return False
    if TIME_NAME.search(title) or _matching_unit(step, known_us):
        return False
    if known_us:
        return True
    raise InputError(
        f"{place(0)}: the whole numbers in steps of {step:g} could be times, or the numbers of "
        "samples. Give --time-unit or --sample-rate-mhz"
    )


def _matching_unit(step: float, known_us: float | None) -> str | None:
    for unit, us in US_PER_UNIT.items():
        if known_us and abs(step * us / known_us - 1) < 0.01:
            return unit
    return None


def _settled_rate(step_us: float, times: Floats, timing: Timing, notes: list[str]) -> float:
    """The header has more digits, but it stays as it was when a program thins out the rows."""
    if timing.step_us is None:
        return rate_mhz_of(step_us)
    rounding = np.diff(times).max() / np.ptp(times)
    if abs(timing.step_us / step_us - 1) <= 2 * rounding:
        return rate_mhz_of(timing.step_us)
    notes.append(
        f"The file states {timing.rate_mhz:g} MS/s, but its times give {1 / step_us:.6g} MS/s, "
        "which was used; --sample-rate-mhz overrides that."
    )
    return rate_mhz_of(step_us)


def _even_grid(
    times: Floats, place: Place, notes: list[str], rate_is_known: bool
) -> tuple[Indices, float, float | None]:
    """Which sample of an even grid each time is; the first time; and the step, if it shows."""
    steps, every = np.diff(times), np.arange(times.size)
    usual = np.median(steps)
    with_gaps = np.rint(steps / usual) if usual > 0 else np.zeros(steps.size)
    for strides in (np.ones(steps.size), with_gaps):
        if not 1 <= strides.min() <= strides.max() <= _LONGEST_GAP + 1:
            continue
        slots = np.concatenate([[0], np.cumsum(strides)]).astype(int)
        step, start = np.polyfit(slots, times - times[0], 1)
        on_grid = np.abs(times - times[0] - start - step * slots).max() < _OFF_GRID * step
        if on_grid and strides.sum() <= (1 + _MOST_MISSING) * steps.size + 1:
            for before in np.flatnonzero(strides > 1)[:10].tolist():
                notes.append(
                    f"There is a gap in the time column ({place(before + 1)}): "
                    f"{strides[before] - 1:.0f} missing samples were interpolated."
                )
            return slots, float(times[0]), float(step)

    is_rounded = steps.min() == 0 and np.count_nonzero(steps == 0) > 0.05 * steps.size
    if is_rounded and np.count_nonzero(steps) >= _FEWEST_ROUNDED_TIMES:
        step, start = np.polyfit(every, times, 1)
        if np.abs(times - start - step * every).max() <= 0.75 * steps.max():
            notes.append("The times are rounded coarsely, and were taken to be evenly spaced.")
            return every, float(start), float(step)
    if is_rounded and rate_is_known:
        return every, float(times[0]), float(steps.mean()) or None
    odd = int(np.abs(steps - (usual or steps.mean())).argmax()) + 1
    remedy = (
        "They seem to be rounded too coarsely: give --sample-rate-mhz"
        if is_rounded
        else "Mend the file, or remove the time column and give --sample-rate-mhz"
    )
    if odd == 1 and not is_rounded:
        remedy = f"If the first is no sample, give --skip 1. {remedy}"
    raise InputError(
        f"{place(odd)}: the times are not evenly spaced ({times[odd - 1]:g}, then {times[odd]:g}). "
        + remedy
    )


def _on_grid(traces: Samples, slots: Indices) -> Samples:
    grid = np.arange(slots[-1] + 1)
    filled = np.empty((len(traces), grid.size))
    for row, trace in enumerate(traces):
        filled[row] = np.interp(grid, slots, trace)
        if (trace % 1 == 0).all():
            filled[row] = filled[row].round()
    return filled


def _in_memory(traces: Traces) -> Samples:
    if isinstance(traces.samples, Stack):
        raise InputError(
            f"the times in {traces.origin} have gaps or run backwards, and it is too large to mend "
            "in memory. Save it with evenly rising times"
        )
    return traces.samples
