"""Hides flaws in the patches, runs the ordinary analysis, and notes which it found."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from acquire.evaluate.in_memory import analyse_arrays
from acquire.evaluate.indications import Indication
from acquire.evaluate.pipeline import Spread
from acquire.evaluate.summary import Summary
from acquire.pod.curve import NoFigureError
from acquire.pod.patch import Patch
from acquire.pod.planting import Flaw, planted
from acquire.scanfile.records import Verdict
from analysis.arrays import Flags, Floats, Samples

_FEWEST_SOUND_POINTS = 40
_MOST_ALTERED = 0.15  # of a patch's sound points, so that the rest still show what is sound
_PLACING_TRIES = 60


class Wanted(NamedTuple):
    size_mm: float
    depth_share: float


class Trial(NamedTuple):
    flaw: Flaw
    hit: bool


class Coupon:
    """A patch, with what the analysis makes of it unaltered."""

    def __init__(self, patch: Patch, probe_mm: float) -> None:
        self.patch, self._probe_mm = patch, probe_mm
        unaltered = self._analysed(patch.traces)
        self.calls = unaltered.indications
        self._round_trip_us = np.asarray(unaltered.column("round_trip_us"), float)
        is_sound = unaltered.column("verdict") == Verdict.SOUND
        self.sound = is_sound & np.isfinite(self._round_trip_us)

    def places(self, chosen: Flags | slice = slice(None)) -> list[tuple[float, float]]:
        return list(zip(self.patch.x_mm[chosen], self.patch.y_mm[chosen], strict=True))

    def place(
        self, wanted: Wanted, others: Sequence[Flaw], rng: np.random.Generator
    ) -> Flaw | None:
        """At random, under sound points only, and out of reach of other flaws and calls."""
        patch = self.patch
        places_mm = np.column_stack([patch.x_mm, patch.y_mm])
        cell_mm = np.array([patch.step_mm, patch.step_mm * patch.y_per_x_step])
        for row in rng.choice(np.flatnonzero(self.sound), _PLACING_TRIES):
            centre_mm = places_mm[row] + rng.uniform(-0.5, 0.5, 2) * cell_mm
            x_mm, y_mm = centre_mm.clip(places_mm.min(axis=0), places_mm.max(axis=0)).tolist()
            flaw = Flaw(x_mm, y_mm, *wanted)
            is_clear = self.sound[self._under(flaw)].all() and self._is_clear_of_calls(flaw)
            if is_clear and all(self._are_apart(flaw, other) for other in others):
                altered = sum(self._under(each).sum() for each in (flaw, *others))
                return None if others and altered > _MOST_ALTERED * self.sound.sum() else flaw
        return None

    def trials(self, flaws: Sequence[Flaw]) -> list[Trial]:
        traces = planted(self.patch, self._round_trip_us, flaws, self._probe_mm)
        calls = self._analysed(traces).indications
        return [Trial(flaw, self._is_called(flaw, calls)) for flaw in flaws]

    def _analysed(self, traces: Samples) -> Summary:
        patch = self.patch
        return analyse_arrays(
            patch.x_mm,
            patch.y_mm,
            traces,
            patch.sampling,
            patch.config,
            patch.free_head,
            patch.step_mm,
            patch.y_per_x_step,
        )

    def _reach_mm(self, flaw: Flaw) -> float:
        return (flaw.size_mm + self._probe_mm) / 2

    def _under(self, flaw: Flaw) -> Flags:
        distance_mm: Floats = np.hypot(self.patch.x_mm - flaw.x_mm, self.patch.y_mm - flaw.y_mm)
        return distance_mm < self._reach_mm(flaw)

    def _are_apart(self, first: Flaw, second: Flaw) -> bool:
        gap_mm = _distance_mm(first, second) - self._reach_mm(first) - self._reach_mm(second)
        return gap_mm > 2 * self.patch.step_mm

    def _is_clear_of_calls(self, flaw: Flaw) -> bool:
        """Too near one, a flaw would be merged with it."""
        return all(
            _distance_mm(flaw, call) - self._reach_mm(flaw) - (call.length_mm + self._probe_mm) / 2
            > self.patch.step_mm
            for call in self.calls
            if call.kind != "thickness_change"
        )

    def _is_called(self, flaw: Flaw, calls: Sequence[Indication]) -> bool:
        """A change of thickness is listed, but is not a call of damage."""
        return any(
            call.kind != "thickness_change" and _distance_mm(flaw, call) < self._reach_mm(flaw)
            for call in calls
        )


class BlindTest:
    """The coupons take turns, each with as many flaws at a time as it has room for."""

    def __init__(
        self,
        coupons: Sequence[Coupon],
        rng: np.random.Generator,
        spread: Spread,
        tried: Callable[[int], None],
    ) -> None:
        usable = [coupon for coupon in coupons if coupon.sound.sum() >= _FEWEST_SOUND_POINTS]
        if not usable:
            raise NoFigureError(
                f"it takes {_FEWEST_SOUND_POINTS} sound points with a back-wall echo to plant "
                "flaws in, and there are fewer"
            )
        self._coupons, self._count = itertools.cycle(usable), len(usable)
        self._rng, self._spread, self._tried = rng, spread, tried

    def run(self, wanted: Sequence[Wanted]) -> list[Trial]:
        """A flaw for which no coupon has room is left out."""
        trials: list[Trial] = []
        for done in self._spread(Coupon.trials, self._batches(wanted)):
            trials += done
            self._tried(len(done))
        self._tried(len(wanted) - len(trials))
        return trials

    def _batches(self, wanted: Sequence[Wanted]) -> Iterator[tuple[Coupon, list[Flaw]]]:
        waiting, refusals = list(wanted), 0
        while waiting:
            coupon = next(self._coupons)
            flaws: list[Flaw] = []
            while waiting and (flaw := coupon.place(waiting[-1], flaws, self._rng)):
                flaws.append(flaw)
                waiting.pop()
            refusals = 0 if flaws else refusals + 1
            if flaws:
                yield coupon, flaws
            elif refusals == self._count:
                waiting.pop()
                refusals = 0


def _distance_mm(first: Flaw, second: Flaw | Indication) -> float:
    return math.hypot(first.x_mm - second.x_mm, first.y_mm - second.y_mm)
