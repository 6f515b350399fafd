"""One flat reflector under part of the probe: its depth, and its share of each trace.

A trace is linear in what lies under the probe: the front, some share of the back wall's echo,
and some share of the reflector's echo train.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analysis.arrays import Complexes, Floats
from analysis.echoes.layout import WALL_RANGE
from analysis.echoes.measure import least_squares
from analysis.echoes.sound_trace import SoundTrace
from analysis.signal.band import ramp

_DEPTHS_PER_PERIOD = 16
_MOST_REPEATS = 12
_REPEAT_RATIOS = np.linspace(-0.6, 1, 33)
_INVERTED_PENALTY = 3.0  # air reflects as the back wall does, so the other sign needs proof
_NEAREST_TO_WALL = 0.2  # periods
_PHASE_RIDGE = 2e-3
_SOUND_WALL_RIDGES = (0.3, 0.01, 0.05)  # its height, time and colour are known from nearby
_RIM_STRENGTHS = (0.15, 0.3, 0.5, 0.7, 0.85)


class Reflector(NamedTuple):
    """Its first echo comes after `depth_us`, and each later one is `repeat` times the last.

    `explained` is its share of all that the sound trace leaves unexplained.
    """

    depth_us: float
    depth_share: float
    height: float
    repeat: float
    explained: float


class Patch(NamedTuple):
    """Material whose back-wall echo is `late` by a share of the round trip, and of that height."""

    late: float
    height: float


class Neighbourhood:
    """The traces round a flaw. `walls_us` has, for each, the round trips of the sound walls there.

    A second one is that beyond a step, and NaN where the probe does not reach it.

    Only the time up to the back wall's first echo is used. What follows has also crossed between
    flaw and wall, and has spread.
    """

    def __init__(self, sound: SoundTrace, spectra: Complexes, walls_us: Floats) -> None:
        self._sound, self._band, self._walls_us = sound, sound.band, walls_us
        band = sound.band
        self._end_us = float(np.nanmax(walls_us))
        tail_us = sound.pulse.width_us
        last_us = min(sound.surface_us + self._end_us + 1.2 * tail_us, band.sampling.duration_us)
        self._count = band.index_at(last_us + band.period_us)
        self._taper = ramp(band.time_us[: self._count], last_us + band.period_us, last_us)
        self._signals = self._seen(spectra)
        self._tilt = band.omega / sound.pulse.omega - 1

    def find(self, weights: Floats, depths_us: Floats) -> Reflector:
        """The reflector, near one of these depths, that best explains the weighted mean trace."""
        weights = weights / weights.sum()
        rows = np.flatnonzero(weights)
        trip_us = float(weights @ self._walls_us[:, 0])
        known = np.einsum("r,rst->st", weights[rows], self._known[rows])
        basis = np.linalg.qr(_real(known).T)[0]

        def unexplained(signals: Complexes) -> Floats:
            values = _real(signals)
            return values - values @ basis @ basis.T

        target = unexplained(weights @ self._signals)
        tried_us, period_us = self._candidates_us(depths_us, trip_us), self._band.period_us
        best = self._best_of(tried_us, trip_us, target, unexplained)
        # Under a long pulse the next period fits nearly as well, and may have won by the grid.
        near_us = tried_us[np.abs(tried_us - best.depth_us) < 1.2 * period_us]
        turns = (near_us - best.depth_us) / period_us
        rivals_us = near_us[np.abs(turns - np.rint(turns)) < 0.16]
        close_us = rivals_us[:, None] + np.arange(-2, 2) / 4 * period_us / _DEPTHS_PER_PERIOD
        return self._best_of(close_us.ravel(), trip_us, target, unexplained)

    def heights(self, reflector: Reflector) -> tuple[Floats, Floats]:
        """Of the reflector and of the back wall in each trace, divided by its coupling."""
        rows = np.arange(len(self._signals))
        depths_us = reflector.depth_share * self._walls_us[:, 0]
        if self._sound.round_trip_us is None:
            depths_us = np.full(rows.size, reflector.depth_us)
        echoes = self._echoes(depths_us, self._walls_us[:, 0])
        train = np.einsum("n,rnk->rk", reflector.repeat ** np.arange(echoes.shape[1]), echoes)
        own = self._seen(np.stack([train, 1j * (self._tilt + 1) * train], axis=1))
        known = self._known
        ridge = np.full(2 + known.shape[1], 1e-6)
        ridge[1] = _PHASE_RIDGE
        amounts, _ = least_squares(np.concatenate([own, known], axis=1), self._signals, ridge)
        coupling = np.maximum(amounts[:, 2], 0.2) if self._sound.shows_coupling else 1.0
        along, across = amounts[:, 0] * np.sign(reflector.height), amounts[:, 1]
        # Only a tall echo has a phase of its own. Noise must keep its sign, to cancel in a sum.
        is_tall = np.hypot(along, across) > 0.25 * abs(reflector.height)
        height = np.where(is_tall & (along > 0), np.hypot(along, across), along)
        wall = amounts[:, 4::3].sum(axis=1)
        # A wall beyond a step that is just as thin cannot be told from the reflector.
        gaps_us = np.abs(self._walls_us[:, 1:] - depths_us[:, None])
        is_told = ~(gaps_us < _NEAREST_TO_WALL * self._band.period_us).any(axis=1)
        return np.where(is_told, height / coupling, 0), np.where(is_told, wall / coupling, 1)

    def find_patch(self, reflector: Reflector, sound_height: Floats) -> Patch:
        """The slower, more damped material that best explains these traces.

        A flat reflector's delay is a mean over core and rim, so the core's is a little longer.
        """
        late = reflector.depth_share - 1
        best = Patch(late, 0.45)
        for late_span, height_span in ((0.3, 1.0), (0.1, 0.33), (0.04, 0.12)):
            tried = [
                Patch(best.late * (1 + late_step), best.height * math.exp(height_step))
                for late_step in np.array([-0.5, 0, 1]) * late_span
                for height_step in np.array([-0.7, 0, 0.7]) * height_span
            ]
            best = min(tried, key=lambda patch: self.patch_shares(patch, sound_height)[2])
        return best

    def patch_shares(self, patch: Patch, sound_height: Floats) -> tuple[Floats, Floats, float]:
        """How much of the probe the patch and its rim cover in each trace, and the misfit.

        Damage fades out at its rim, whose half-damaged material counts for half.
        """
        sound, band, known = self._sound, self._band, self._known
        strengths = np.array([1, *_RIM_STRENGTHS], np.float32)[:, None]
        slope = min(
            sound.loss_tilt / math.log(min(np.nan_to_num(sound.repeat_ratio, nan=1), 0.9)), 1
        )
        loss = np.exp(strengths * math.log(patch.height) * (1 + slope * self._tilt))
        late_us = strengths[:, 0] * patch.late * float(self._walls_us[:, 0].mean())
        echoes = band.delayed(sound.echo * loss, late_us)
        core_and_rim = np.array([echoes[0], echoes[1:].mean(axis=0)]) - sound.echo
        own = self._seen(band.delayed(core_and_rim, self._walls_us[:, :1]))

        coupling = np.ones(len(own))
        if sound.shows_coupling:
            coupling = np.maximum(least_squares(known[:, :2], self._signals)[0][:, 0], 0.2)
        target = self._signals / (coupling * sound_height)[:, None] - known[:, 2]
        shapes = np.concatenate([known[:, 2:], own, known[:, :2]], axis=1)
        ridge = np.full(shapes.shape[1], 1e-6)
        ridge[:3], ridge[-3] = _SOUND_WALL_RIDGES, 2e-3
        amounts, left = least_squares(shapes, target, ridge)
        core, rim = amounts[:, -4], amounts[:, -3]
        energy = np.sum(np.abs(known[0, 2]) ** 2)
        impossible = np.maximum(core + rim - 1, 0) ** 2 + np.minimum(rim, 0) ** 2
        held_back = (ridge * amounts**2).sum() + 0.05 * impossible.sum()
        return core + rim / 2, rim, float(np.sum(np.abs(left) ** 2) / energy + held_back)

    @cached_property
    def _known(self) -> Complexes:
        return self._known_shapes(np.arange(len(self._signals)))

    def _known_shapes(self, rows: np.ndarray) -> Complexes:
        """The front in two shapes, and then each wall in three."""
        sound, turn = self._sound, 1j * (self._tilt + 1)
        front = sound.still if sound.still.any() else np.zeros_like(sound.echo)
        shapes = [np.tile(front, (rows.size, 1)), np.tile(turn * front, (rows.size, 1))]
        if sound.round_trip_us is not None:
            for wall_us in self._walls_us[rows].T:
                wall = np.nan_to_num(self._band.delayed(sound.echo, wall_us))
                shapes += [wall, turn * wall, self._tilt * wall]
        return self._seen(np.stack(shapes, axis=1))

    def _candidates_us(self, depths_us: Floats, trip_us: float) -> Floats:
        """Where echoes overlap, the tallest may be a repeat, or the flank of one by the wall."""
        period_us, width_us = self._band.period_us, self._sound.pulse.width_us
        deepest_us = trip_us * (1 + WALL_RANGE * (self._sound.round_trip_us is not None))
        all_us = np.arange(period_us / 2, deepest_us, period_us / _DEPTHS_PER_PERIOD)
        firsts_us = (depths_us[:, None] / np.arange(2, 5)).ravel()
        seen_us = np.append(depths_us, firsts_us[firsts_us < 2 * width_us])
        reach_us = max(1.2 * width_us, trip_us / 40)
        is_near = (np.abs(all_us[:, None] - seen_us) < reach_us).any(axis=1)
        is_near &= np.abs(all_us - trip_us) > _NEAREST_TO_WALL * period_us
        return all_us[is_near] if is_near.any() else depths_us

    def _best_of(
        self,
        depths_us: Floats,
        trip_us: float,
        target: Floats,
        unexplained: Callable[[Complexes], Floats],
    ) -> Reflector:
        echoes = unexplained(self._seen(self._echoes(depths_us, np.full(depths_us.size, trip_us))))
        powers = _REPEAT_RATIOS[:, None] ** np.arange(echoes.shape[1])
        products = echoes @ target @ powers.T
        energies = ((powers @ (echoes @ echoes.transpose(0, 2, 1))) * powers).sum(axis=2)
        energies += 1e-3 * np.sum(_real(self._seen(self._sound.echo)) ** 2)
        total = max(float(target @ target), 1e-30)
        left = total - products**2 / energies
        cost = left * np.where(products < 0, _INVERTED_PENALTY, 1)
        cost *= np.where(_REPEAT_RATIOS < 0, 1.2, 1) + 0.02 * _REPEAT_RATIOS**2
        at = np.unravel_index(cost.argmin(), cost.shape)
        depth_us = float(depths_us[at[0]])
        height, repeat = float(products[at] / energies[at]), float(_REPEAT_RATIOS[at[1]])
        return Reflector(depth_us, depth_us / trip_us, height, repeat, 1 - float(left[at]) / total)

    def _echoes(self, depths_us: Floats, trips_us: Floats) -> Complexes:
        """For each depth, the spectra of its echoes at equal heights. Late ones are left out."""
        last_us = self._end_us + 2.5 * self._sound.pulse.width_us
        count = min(max(math.floor(last_us / depths_us.min()), 1), _MOST_REPEATS)
        delays_us = depths_us[:, None] * np.arange(1, count + 1)
        # A shorter path loses less of the high frequencies than the back wall's echo did.
        trips = (delays_us / trips_us[:, None] - 1).clip(-1, 1).astype(np.float32)
        colour = np.exp(trips[..., None] * (self._sound.loss_tilt * self._tilt))
        is_seen = delays_us <= np.maximum(last_us, depths_us[:, None])
        return self._band.delayed(self._sound.echo * colour, delays_us) * is_seen[..., None]

    def _seen(self, spectra: Complexes) -> Complexes:
        return self._band.signals(spectra)[..., : self._count] * self._taper


def _real(signals: Complexes) -> Floats:
    return np.concatenate([signals.real, signals.imag], axis=-1).astype(float)
