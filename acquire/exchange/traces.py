"""Traces on their way in, and what the user has said about a file that does not say it itself."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from acquire.errors import InputError
from acquire.exchange.stack import Stack, rows_per_block
from acquire.exchange.timing import POSSIBLE_RATES_MHZ
from analysis import Sampling
from analysis.arrays import Floats, Indices, Samples
from analysis.signal.sampling import EPOCH_RATE_MHZ, infer_sampling, looks_like_epoch_counts

MIN_SAMPLES, MAX_SAMPLES = 16, 2_000_000
MAX_TRACES = 1_000_000
MAX_TOTAL_BYTES = 4 * 2**30

_SAMPLES_LOOKED_AT = 5_000_000


@dataclass(frozen=True)
class Hints:
    """Each field is the command-line flag of the same name."""

    sample_rate_mhz: float | None = None
    start_us: float | None = None
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    decimal: Literal["point", "comma"] | None = None
    layout: Literal["rows", "columns"] | None = None
    variable: str | None = None
    axes: str | None = None
    step: tuple[float, float] | None = None
    shape: tuple[int, int] | None = None
    positions: Path | None = None
    trace: int | None = None
    skip: tuple[int, int] | None = None


class ChoiceError(InputError):
    """The file holds several things that could be the traces, or not the one asked for."""

    def __init__(self, message: str, choices: list[str]) -> None:
        super().__init__(message)
        self.choices = choices


@dataclass
class Traces:
    """One trace a row. A trace listed in `defects` is incomplete, and the entry says how.

    `notes` tell the user what was assumed or mended on the way, and `left_out` what was not read.
    `names` are those of channels or columns. `raster` is (nx, ny) if the file gives no more of
    the positions than that. `rails` are clipping levels that the file marks. `variable` is
    the array that the samples come from, in a format that has several.
    """

    origin: Path
    samples: Samples | Stack
    rate_mhz: float | None = None
    start_us: float | None = None
    positions_mm: Floats | None = None
    step_mm: Floats | None = None
    free_head: Floats | None = None
    scale: Sampling | None = None
    simulated: bool = False
    defects: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    raster: tuple[int, int] | None = None
    rails: tuple[float | None, float | None] = (None, None)
    format: str = ""
    variable: str = ""
    free_head_file: Path | None = None

    @property
    def remarks(self) -> list[str]:
        return list(dict.fromkeys(self.notes + self.left_out))

    def blocks(self) -> Iterator[tuple[Indices, Samples]]:
        """The traces without defects, a few MB at a time, each block with its rows.

        The defects of traces that are still in their file come to light on the way.
        """
        for rows in self._batches():
            yield self._without_defects(rows)

    def whole(self, most: int) -> Samples:
        """Up to `most` of the traces without defects, spread over the file."""
        rows = np.setdiff1d(np.arange(len(self.samples)), list(self.defects))
        if isinstance(self.samples, Stack):
            batches = self.samples.some_batches()
        else:
            batches = [_spread(rows, most)]
        share = math.ceil(most / len(batches))
        found = np.concatenate([_spread(self._without_defects(b)[1], share) for b in batches])
        if not found.size and rows.size:  # the few good traces lie elsewhere
            found = next((block for _, block in self.blocks() if block.size), found)
        if not found.size:
            raise InputError(f"{self.origin}: {next(iter(self.defects.values()))}")
        return found[:most]

    def sampling(self, hints: Hints) -> Sampling:
        count = self.samples.shape[1]
        require_size(self.origin, len(self.samples), count, bytes_each=1)
        looked_at = self.whole(max(_SAMPLES_LOOKED_AT // count, 1))
        rate_mhz = self._rate_mhz(hints, looked_at)
        start_us = hints.start_us if hints.start_us is not None else self.start_us or 0.0
        scale = self.scale or infer_sampling(looked_at, rate_mhz)
        low, high = (
            found if marked is None else marked
            for marked, found in zip(self.rails, scale.rails, strict=True)
        )
        return Sampling(rate_mhz, count, start_us, scale.zero, scale.full_scale, (low, high))

    def _rate_mhz(self, hints: Hints, looked_at: Samples) -> float:
        """The user's word, then the file's, then a guess."""
        if given := hints.sample_rate_mhz:
            if self.rate_mhz and abs(given / self.rate_mhz - 1) > 1e-4:
                self.notes.append(
                    f"The file gives {self.rate_mhz:.6g} MS/s. --sample-rate-mhz overrides that "
                    f"with {given:g}."
                )
            return given
        if self.rate_mhz:
            if not POSSIBLE_RATES_MHZ[0] <= self.rate_mhz <= POSSIBLE_RATES_MHZ[1]:
                raise InputError(
                    f"{self.origin} gives {self.rate_mhz:.3g} MS/s, which is no rate for "
                    "ultrasound. If that is wrong, give --time-unit or --sample-rate-mhz"
                )
            return self.rate_mhz
        if not looks_like_epoch_counts(looked_at):
            raise InputError(f"{self.origin} has no time axis. Give --sample-rate-mhz")
        self.notes.append(
            "The file has no time axis. Its values look like EPOCH counts, so 400 MS/s was "
            "assumed; --sample-rate-mhz overrides that."
        )
        return EPOCH_RATE_MHZ

    def _batches(self) -> list[Indices]:
        if isinstance(self.samples, Stack):
            return self.samples.batches
        count, length = self.samples.shape
        size = rows_per_block(length, self.samples.dtype)
        return np.split(np.arange(count), np.arange(size, count, size))

    def _without_defects(self, rows: Indices) -> tuple[Indices, Samples]:
        block = self.samples[rows]
        for index, defect in non_finite_defects(block).items():
            self.defects.setdefault(int(rows[index]), defect)
        if not self.defects:
            return rows, block
        good = np.array([row not in self.defects for row in rows.tolist()], bool)
        return rows[good], block[good]


def _spread(rows: Samples, most: int) -> Samples:
    stride = max(math.ceil(len(rows) / most), 1)
    return rows[::stride].copy()  # a view would keep them all in memory


def require_size(origin: Path, traces: int, samples: int, bytes_each: int) -> None:
    if not MIN_SAMPLES <= samples <= MAX_SAMPLES:
        raise InputError(
            f"{origin} has traces of {samples:,} samples, and a trace must have {MIN_SAMPLES} to "
            f"{MAX_SAMPLES:,}. Check the file, and --axes or --layout"
        )
    if not 0 < traces <= MAX_TRACES or traces * samples * bytes_each > MAX_TOTAL_BYTES:
        raise InputError(
            f"{origin} has {traces:,} traces of {samples:,} samples. The limits are {MAX_TRACES:,} "
            f"traces and {MAX_TOTAL_BYTES / 2**30:g} GB: import a part of it"
        )


def non_finite_defects(samples: Samples | Stack) -> dict[int, str]:
    """Nothing for traces that are still in their file: see `Traces.blocks`."""
    if isinstance(samples, Stack) or samples.dtype.kind != "f":
        return {}
    finite = np.isfinite(samples)
    return {
        row: f"sample {int(finite[row].argmin()) + 1} is not a number"
        for row in np.flatnonzero(~finite.all(axis=1)).tolist()
    }


def clip_over_range(traces: Traces) -> None:
    """Some scopes write ±∞ for a clipped sample. It gets its trace's most extreme value."""
    if isinstance(traces.samples, Stack):
        return
    lows, highs, count = [], [], 0
    for trace in traces.samples:
        over, finite = np.isinf(trace), np.isfinite(trace)
        if not over.any() or not finite.any():
            continue
        low, high = float(trace[finite].min()), float(trace[finite].max())
        if np.isneginf(trace).any():
            lows.append(low)
        if np.isposinf(trace).any():
            highs.append(high)
        np.clip(trace, low, high, out=trace)
        count += int(over.sum())
    if count:
        traces.rails = (max(lows, default=None), min(highs, default=None))
        traces.notes.append(f"Samples marked as over range were read as clipped ({count:,}).")


def listed(names: list[str], most: int = 8) -> str:
    """For a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(name[:80] for name in names[:most]) + more


def require_same_axis(one: Traces, other: Traces, name: str, other_name: str, remedy: str) -> None:
    """A scope's trigger jitters, so the starts may differ by a sample."""
    rates = [one.rate_mhz or 0.0, other.rate_mhz or 0.0]
    jitter_us = max(1 / rates[0], 0.01) if rates[0] else 0.01
    if (
        one.samples.shape[1] != other.samples.shape[1]
        or not math.isclose(*rates, rel_tol=2e-4)
        or abs((one.start_us or 0.0) - (other.start_us or 0.0)) > 1.01 * jitter_us
    ):
        raise InputError(
            f"{name} has {_axis_of(one)}, and {other_name} has {_axis_of(other)}. "
            f"All traces must share one time axis. {remedy}"
        )


def _axis_of(traces: Traces) -> str:
    count = f"{traces.samples.shape[1]:,} samples"
    if traces.rate_mhz is None:
        return count
    return f"{count} at {traces.rate_mhz:.6g} MS/s from {traces.start_us or 0:.6g} µs"
