"""Traces on their way in, and what the user has said about a file that does not say it itself."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from acquire.errors import InputError
from analysis import Sampling
from analysis.arrays import Floats, Samples
from analysis.signal.sampling import EPOCH_RATE_MHZ, infer_sampling, looks_like_epoch_counts

MIN_SAMPLES, MAX_SAMPLES = 16, 2_000_000
MAX_TRACES = 1_000_000
MAX_TOTAL_BYTES = 4_000_000_000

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


@dataclass
class Traces:
    """One trace a row. A trace listed in `defects` is incomplete, and the entry says how.

    `notes` tell the user of everything that was assumed or mended on the way.
    """

    origin: Path
    samples: Samples
    rate_mhz: float | None = None
    start_us: float | None = None
    positions_mm: Floats | None = None
    step_mm: Floats | None = None
    free_head: Floats | None = None
    scale: Sampling | None = None
    simulated: bool = False
    defects: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def whole(self, most: int) -> Samples:
        """Up to `most` of the traces without defects, spread over the file."""
        rows = np.setdiff1d(np.arange(len(self.samples)), list(self.defects))
        if not rows.size:
            raise InputError(f"{self.origin}: {next(iter(self.defects.values()))}")
        return self.samples[rows[:: -(-rows.size // most)]]

    def sampling(self, hints: Hints) -> Sampling:
        count = self.samples.shape[1]
        require_size(self.origin, len(self.samples), count, self.samples.itemsize)
        looked_at = self.whole(max(_SAMPLES_LOOKED_AT // count, 1))
        rate_mhz = self.rate_mhz or hints.sample_rate_mhz
        if rate_mhz is None and looks_like_epoch_counts(looked_at):
            rate_mhz = EPOCH_RATE_MHZ
            self.notes.append(
                "The file has no time axis. Its values look like EPOCH counts, so 400 MS/s was "
                "assumed; --sample-rate-mhz overrides that."
            )
        if rate_mhz is None:
            raise InputError(f"{self.origin} has no time axis. Give --sample-rate-mhz")
        if hints.sample_rate_mhz and abs(hints.sample_rate_mhz / rate_mhz - 1) > 0.01:
            raise InputError(
                f"{self.origin} is sampled at {rate_mhz:.6g} MS/s by its own time axis, not at "
                f"{hints.sample_rate_mhz:g}. Leave out --sample-rate-mhz, or check --time-unit"
            )
        start_us = hints.start_us if hints.start_us is not None else self.start_us or 0.0
        scale = self.scale or infer_sampling(looked_at, rate_mhz)
        return Sampling(rate_mhz, count, start_us, scale.zero, scale.full_scale, scale.rails)


def require_size(origin: Path, traces: int, samples: int, bytes_each: int) -> None:
    if not MIN_SAMPLES <= samples <= MAX_SAMPLES:
        raise InputError(
            f"{origin} has traces of {samples:,} samples, and a trace must have {MIN_SAMPLES} to "
            f"{MAX_SAMPLES:,}. Check the file, and --axes or --layout"
        )
    if not 0 < traces <= MAX_TRACES or traces * samples * bytes_each > MAX_TOTAL_BYTES:
        raise InputError(
            f"{origin} has {traces:,} traces of {samples:,} samples. The limits are {MAX_TRACES:,} "
            f"traces and {MAX_TOTAL_BYTES / 1e9:g} GB: import a part of it"
        )


def non_finite_defects(samples: Samples) -> dict[int, str]:
    if samples.dtype.kind != "f":
        return {}
    return {
        row: f"sample {int(np.isfinite(trace).argmin()) + 1} is not a number"
        for row, trace in enumerate(samples)
        if not np.isfinite(trace).all()
    }
