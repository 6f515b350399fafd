"""The small variables beside the traces: their times, their rate and their positions."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acquire.errors import InputError
from acquire.exchange.arrays.names import LENGTH_UNIT, POSITION, TIME, is_ramp, leaf_of, word_of
from acquire.exchange.positions import mm_per
from acquire.exchange.time_axis import runs_like_time, unit_in
from acquire.exchange.timing import Field, Timing, is_timing_name, timing_in
from acquire.exchange.traces import MAX_SAMPLES
from acquire.exchange.variables import Variable, Variables
from analysis.arrays import Floats

_LARGEST = 4_000_000  # values
_LONGEST_STEP_S = 1.001e-5
_MOST_UNNAMED_READ = 20
_STEP = re.compile(
    r"(?:(?:d|delta|step)(?P<after>[xy])|(?P<before>[xy])(?:step|pitch|spacing|res(?:olution)?)"
    rf"|(?:scan)?step(?:size)?){LENGTH_UNIT}"
)
_COUNT = re.compile(r"n(um)?(points|steps)?#|#(points|count|num)")


class Times(NamedTuple):
    name: str
    values: Floats
    unit: str | None


class Lengths(NamedTuple):
    """`mm_per_unit` is None if neither the name nor an attribute gives the unit."""

    name: str
    values: Floats
    mm_per_unit: float | None


@dataclass
class Companions:
    """`variables` are all but the traces, nearest first. `used` grows as they are taken."""

    origin: Path
    variables: Variables
    used: set[str] = field(default_factory=set)

    def exactly(self, name: str, size: int) -> Floats | None:
        found = self.variables.get(name)
        if found is None or not found.is_real or found.size != size:
            return None
        self.used.add(name)
        return _values(found).ravel()

    def timing(self) -> Timing:
        fields = {}
        for name, variable in self._small().items():
            if is_timing_name(leaf_of(name)) and (variable.size == 1 or _is_series(variable)):
                fields[name] = Field(leaf_of(name), float(_values(variable).flat[0]), variable.unit)
        timing = timing_in(fields.values())
        for leaf in timing.fields:
            name = next(name for name in fields if fields[name].name == leaf)
            values = _values(self.variables[name])
            extremes = (
                fields[name]._replace(value=value) for value in (values.min(), values.max())
            )
            if not _agree(*(timing_in([each, *fields.values()]) for each in extremes)):
                raise InputError(
                    f"the traces in {self.origin} differ in {name}, and must share one time axis. "
                    "Choose one with --variable, or save them in separate files"
                )
            self.used.add(name)
        return timing

    def times(self, lengths: tuple[int, ...]) -> Times | None:
        """A vector of one of these lengths: named as a time, or rising by nanoseconds."""
        for name, variable in self.variables.items():
            match = TIME.fullmatch(word_of(name))
            if match and variable.is_real and (values := _along(variable, lengths)) is not None:
                unit = unit_in(variable.unit) or unit_in(match["unit"] or "")
                return Times(name, values, unit)
        vectors = [name for name, variable in self.variables.items() if variable.size in lengths]
        for name in vectors[:_MOST_UNNAMED_READ]:
            if is_ramp(self.variables[name]):
                values = _values(self.variables[name]).ravel()
                if is_in_seconds(values):
                    return Times(name, values, None)
        return None

    def positions(self, axis: str | None) -> list[Lengths]:
        """The variables named for x or for y; or with None, for positions as such."""
        return [
            _lengths(name, variable, match["unit"])
            for name, variable in self._small().items()
            if (match := POSITION.fullmatch(word_of(name))) and match["axis"] == axis
        ]

    def lengths_of(self, axis: str) -> list[int]:
        """How long x or y may be: as a vector of that name is, or as a scalar such as Nx says."""
        counts = [
            int(_values(variable).item())
            for name, variable in self._small().items()
            if variable.size == 1 and _COUNT.fullmatch(word_of(name).replace(axis, "#"))
            if np.isfinite(_values(variable))
        ]
        return [each.values.size for each in self.positions(axis)] + counts

    def step(self, axis: str) -> Lengths | None:
        for wanted in (axis, None):
            for name, variable in self._small().items():
                match = _STEP.fullmatch(word_of(name))
                if match and (match["after"] or match["before"]) == wanted and variable.size <= 2:
                    found = _lengths(name, variable, match["unit"])
                    step = found.values.ravel()[[0 if axis == "x" else -1]]
                    if 0 < step[0] < np.inf:
                        return found._replace(values=step)
        return None

    def _small(self) -> Variables:
        return {
            name: variable
            for name, variable in self.variables.items()
            if variable.is_real and 0 < variable.size <= _LARGEST and name not in self.used
        }


def is_in_seconds(times: Floats) -> bool:
    return bool(0 < np.ptp(times) / times.size <= _LONGEST_STEP_S)


def _agree(one: Timing, other: Timing) -> bool:
    """A scope's trigger jitters, so the starts may differ by a sample."""
    step_us = one.step_us or 0.01
    is_same_rate = math.isclose(step_us, other.step_us or 0.01, rel_tol=2e-4)
    return is_same_rate and abs((one.start_us or 0) - (other.start_us or 0)) <= 1.01 * step_us


def _is_series(variable: Variable) -> bool:
    return len(variable.members) == variable.size


def _values(variable: Variable) -> Floats:
    return np.asarray(variable.squeezed().load(), float)


def _lengths(name: str, variable: Variable, unit: str | None) -> Lengths:
    return Lengths(name, _values(variable), mm_per(variable.unit) or mm_per(unit or ""))


def _along(variable: Variable, lengths: tuple[int, ...]) -> Floats | None:
    """Some files repeat the times for each trace."""
    variable = variable.squeezed()
    for axis, length in enumerate(variable.shape):
        if length in lengths and length <= MAX_SAMPLES:
            ends = [
                tuple(
                    slice(0, n) if a == axis else slice(end % n, end % n + 1)
                    for a, n in enumerate(variable.shape)
                )
                for end in (0, -1)
            ]
            first, last = (np.ravel(variable.read(box)).astype(float) for box in ends)
            is_shared = np.abs(first - last).max() <= 1.5 * np.abs(np.diff(first)).max(initial=0)
            if is_shared and runs_like_time(first):
                return first
    return None
