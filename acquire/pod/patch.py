"""The pieces of a scan that flaws are planted in: all of a small scan, or parts of a large one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquire.config.load import with_settings
from acquire.config.schema import Config
from analysis import Sampling
from analysis.arrays import Flags, Floats, Samples

_MOST_POINTS, _FEWEST_POINTS = 1500, 400
_MOST_SAMPLES = 12_000_000
_PATCHES = 4
_MAIN_BANG = 0.5  # of full scale
_STEPS_PER_PROBE = 6  # a large scan that is finer than this is thinned

Rows = NDArray[np.integer[Any]]


@dataclass(frozen=True)
class Patch:
    x_mm: Floats
    y_mm: Floats
    traces: Samples
    step_mm: float
    y_per_x_step: float
    sampling: Sampling
    free_head: Floats | None
    config: Config

    @cached_property
    def is_contact(self) -> bool:
        """Whether the record is known to begin with the main bang, and not at a front wall."""
        if self.free_head is None:
            return False
        return bool(np.ptp(self.free_head) > _MAIN_BANG * self.sampling.full_scale)


@dataclass(frozen=True)
class FirstPass:
    """A scan's first pass. `read` gives the traces of some rows, and `promising` where to look."""

    x_mm: Floats
    y_mm: Floats
    promising: Flags
    read: Callable[[Rows], Samples]
    step_mm: float
    y_per_x_step: float
    sampling: Sampling
    free_head: Floats | None
    config: Config

    def patches(self, probe_mm: float, rng: np.random.Generator) -> list[Patch]:
        most = int(np.clip(_MOST_SAMPLES // self.sampling.count, _FEWEST_POINTS, _MOST_POINTS))
        if self.x_mm.size <= most:
            return [self._patch(np.arange(self.x_mm.size), self.step_mm, self.config)]

        stride = max(round(probe_mm / _STEPS_PER_PROBE / self.step_mm), 1)
        column = np.rint((self.x_mm - self.x_mm.min()) / self.step_mm)
        line = np.rint((self.y_mm - self.y_mm.min()) / (self.step_mm * self.y_per_x_step))
        kept = np.flatnonzero((column % stride == 0) & (line % stride == 0))
        if kept.size <= most:
            return [self._patch(kept, stride * self.step_mm, self.config)]

        # A reference area may lie outside a patch.
        config = with_settings(self.config, {"damage.reference.area_mm": None})
        candidates = kept[self.promising[kept]]
        patches = []
        for centre in rng.permutation(candidates)[:_PATCHES]:
            steps_away = np.maximum(
                np.abs(column[kept] - column[centre]), np.abs(line[kept] - line[centre])
            )
            rows = kept[steps_away < np.sort(steps_away)[most]]
            patches.append(self._patch(rows, stride * self.step_mm, config))
        return patches

    def _patch(self, rows: Rows, step_mm: float, config: Config) -> Patch:
        return Patch(
            x_mm=self.x_mm[rows],
            y_mm=self.y_mm[rows],
            traces=self.read(rows),
            step_mm=step_mm,
            y_per_x_step=self.y_per_x_step,
            sampling=self.sampling,
            free_head=self.free_head,
            config=config,
        )
