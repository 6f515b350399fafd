"""The numbers that each trace gives by itself, a batch at a time."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from acquire.evaluate.learning import Lesson
from acquire.evaluate.recording import Recording
from analysis.arrays import Floats, Indices, Samples
from analysis.echoes.measure import Echoes
from analysis.signal.gates import READINGS, read_gates
from analysis.telegraph.fits import Fits

_BATCH_VALUES = 600_000  # what a core's cache holds
_LONGEST_BATCH = 256


class Numbers(NamedTuple):
    """Each array has a row for each trace. `gates` has each gate's readings."""

    fits: Fits
    echoes: Echoes
    gates: Floats

    @property
    def arrays(self) -> list[Samples]:
        return [*self.fits, *self.echoes, self.gates]

    @classmethod
    def of(cls, arrays: Iterable[Samples]) -> "Numbers":
        *rest, gates = arrays
        count = len(Fits._fields)
        return cls(Fits(*rest[:count]), Echoes(*rest[count:]), gates)

    def take(self, rows: Indices | slice) -> "Numbers":
        return Numbers.of(values[rows] for values in self.arrays)


def batches(recording: Recording) -> Iterator[Indices]:
    """Always the same rows together, so that rounding is the same in every run."""
    size = min(max(_BATCH_VALUES // recording.sampling.count, 1), _LONGEST_BATCH)
    count = recording.x_mm.size
    return (np.arange(first, min(first + size, count)) for first in range(0, count, size))


def measure_batch(lesson: Lesson, traces: Samples, zone: Indices) -> Numbers:
    count = len(traces)
    echoes = lesson.echoes(traces, zone)
    gates = np.full((count, len(lesson.gates), READINGS), np.nan)
    for row in range(count if lesson.gates else 0):
        signal = lesson.sampling.normalise(traces[row], lesson.free_head)
        usual = lesson.gate_levels.get(zone[row])
        delay_us = float(np.nan_to_num(echoes.front_delay_us[row]))
        gates[row] = read_gates(signal, lesson.sampling, lesson.gates, usual, delay_us)

    return Numbers(lesson.fit(traces, echoes), echoes, gates)


def joined(
    measured: Iterable[Numbers], count: int, on_progress: Callable[[int, int], None] | None = None
) -> Numbers:
    """One batch after the other, without holding them all twice."""
    arrays: list[Samples] = []
    first = 0
    for batch in measured:
        arrays = arrays or [np.empty((count, *each.shape[1:]), each.dtype) for each in batch.arrays]
        for whole, part in zip(arrays, batch.arrays, strict=True):
            whole[first : first + len(part)] = part
        first += len(batch.gates)
        if on_progress:
            on_progress(first, count)
    return Numbers.of(arrays)
