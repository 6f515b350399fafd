"""The good traces of a scan and their places, wherever they are kept."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from acquire.config.load import with_settings
from acquire.config.schema import Config
from acquire.errors import InputError
from acquire.scanfile.reader import ScanReader
from analysis import Sampling
from analysis.arrays import Flags, Floats, Indices, Samples
from analysis.part.grid import Grid
from analysis.part.raster import rasterise


@dataclass(frozen=True)
class Recording:
    """The arrays have an entry for each point, and `read` gives the traces of some of them."""

    sampling: Sampling
    free_head: Floats | None
    point_ids: Indices
    x_mm: Floats
    y_mm: Floats
    step_mm: Floats
    is_fine: Flags
    read: Callable[[Indices], Samples]
    y_per_x_step: float = 1.0

    @cached_property
    def first_pass(self) -> Grid:
        return self.grid_of(~self.is_fine)

    def grid_of(self, chosen: Flags) -> Grid:
        """Its cells are owned by rows of the whole recording."""
        rows = np.flatnonzero(chosen)
        raster = rasterise(self.x_mm[rows], self.y_mm[rows], self.step_mm[rows], self.y_per_x_step)
        owner = np.where(raster.owner >= 0, rows[raster.owner], -1).astype(np.int32)
        return Grid(raster.x_mm, raster.y_mm, raster.cell_mm, owner)


def recording_of(scan: ScanReader) -> tuple[Recording, Indices]:
    """Also the attempt behind each point. A point whose repeats all differ has no good trace."""
    measured = scan.measured()
    attempt_ids = measured["attempt_id"]
    recording = Recording(
        scan.header.sampling,
        scan.free_head,
        measured["id"],
        measured["x_mm"],
        measured["y_mm"],
        measured["step_mm"],
        measured["fine"],
        lambda rows: read_intact(scan, attempt_ids[rows]),
        scan.header.y_per_x_step,
    )
    return recording, attempt_ids


@contextlib.contextmanager
def reference_recording(config: Config, sampling: Sampling) -> Iterator[tuple[Recording, Config]]:
    """The reference scan, with this scan's settings but for the shape of its own part."""
    assert config.damage.reference.scan is not None
    with ScanReader(Path(config.damage.reference.scan)) as other:
        require_same_record(other, sampling, "reference scan")
        other.check_traces()
        recording, _ = recording_of(other)
        if recording.is_fine.all():
            raise InputError(f"the reference scan {other.path} has no trace. Choose another")
        own_reference = with_settings(config, {"damage.reference.scan": None})
        yield recording, own_reference.model_copy(update={"part": other.config.part})


def require_same_record(other: ScanReader, sampling: Sampling, role: str) -> None:
    def describe(record: Sampling) -> str:
        return f"{record.count} samples at {record.rate_mhz:g} MS/s from {record.start_us:g} µs"

    if (theirs := describe(other.header.sampling)) != describe(sampling):
        raise InputError(
            f"the {role} {other.path} has traces of {theirs}, and this scan of "
            f"{describe(sampling)}. Use one that was recorded with the same settings"
        )


def read_intact(scan: ScanReader, attempt_ids: Indices) -> Samples:
    samples, spoilt = scan.traces(attempt_ids)
    if spoilt.any():
        scan.samples(attempt_ids[spoilt.argmax()])  # it raises the error that names the remedy
    return samples
