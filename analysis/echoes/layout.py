"""Reads off the envelopes of some traces which echo is the front wall, and which the back wall.

Everything here counts in samples of the envelopes.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from analysis.arrays import Flags, Floats, Indices
from analysis.signal.band import Band

FRONT_SHARE = 0.2  # of the tallest echo: a focused probe's front wall is lower than its back wall
_CONTRAST = 2.5  # of a wall echo, over the signal before it
_RIVAL = 0.4  # of the tallest later echo; an earlier one that is as tall is the wall
_SAME_WALL = 0.04
_LEAST_VOTES, _RIVAL_VOTES = 0.16, 0.04
WALL_RANGE = 0.25  # a wall this much thinner or thicker than the usual one is still the same wall


class Layout(NamedTuple):
    """`onsets` and `walls` have an entry for each trace. A wall counts from its trace's onset.

    `voters` are the traces that show the plain back wall. With none, there is no back wall.
    """

    onsets: Indices
    walls: Indices
    voters: Flags


def onsets_of(levels: Floats) -> Indices:
    """Where the first pulse of each trace begins."""
    usual = np.median(levels.max(axis=1))
    return np.argmax(levels >= FRONT_SHARE * np.minimum(levels.max(axis=1), usual)[:, None], axis=1)


def find_layout(levels: Floats, onsets: Indices, band: Band, trip_us: float | None) -> Layout:
    """Each trace votes for the back wall that it shows, near `trip_us` if that is given."""
    period, trip = band.period, trip_us and trip_us / band.step_us
    trails = [level[onset:] for level, onset in zip(levels, onsets, strict=True)]
    walls = np.array([back_wall_of(trail, period, trip) for trail in trails])
    return Layout(onsets, walls, _winners(walls, trails, period))


def peaks_of(level: Floats, period: int) -> Indices:
    """The tops of the pulses that stand clear of the noise, and of the pulse before them."""
    is_top = level == ndimage.maximum_filter1d(level, 3 * period, mode="nearest")
    noise = np.partition(level, level.size // 10)[level.size // 10]
    tops = np.flatnonzero(is_top & (level > 3 * noise))
    if not tops.size:
        return tops
    troughs = np.minimum.reduceat(level, np.concatenate([[0], tops]))[:-1]
    troughs[0] = 0
    return tops[level[tops] > 2 * troughs]


def back_wall_of(level: Floats, period: int, trip: float | None) -> int:
    """In an envelope that begins with its front wall. 0 if it shows none.

    The first of the tall echoes wins, since later ones may be of the tank or the water path.
    """
    if level.size < 4 * period or (peaks := peaks_of(level, period)).size < 2:
        return 0
    front = int(peaks[np.argmax(level[peaks] > level[peaks].max() * FRONT_SHARE / 2)])
    peaks = peaks[(peaks > front) & (peaks < level.size - 1)]
    if trip:
        near = peaks[np.abs(peaks - front - trip) < 0.15 * trip + 2 * period]
        return int(near[level[near].argmax()]) if near.size else 0
    peaks = np.sort(peaks[np.argsort(-level[peaks])[:12]])
    befores = (np.sort(level[(front + peak) // 2 : peak]) for peak in peaks)
    before = np.array([each[each.size // 2] for each in befores])
    clear = level[peaks] > _CONTRAST * before
    repeats = np.array([_repeats(level, peaks, peak, front, period) for peak in peaks], bool)
    if not (clear | repeats).any():
        return 0
    share = level[peaks] / level[peaks[clear | repeats]].max()
    is_wall = ((clear | repeats) & (share >= _RIVAL)) | (clear & repeats & (share >= _RIVAL / 4))
    return int(peaks[is_wall.argmax()])


def _repeats(level: Floats, peaks: Indices, peak: int, front: int, period: int) -> bool:
    """Whether a fainter echo follows after the same delay."""
    delay = peak - front
    near = np.abs(peaks - peak - delay) <= max(1.5 * period, 0.05 * delay)
    ratios = level[peaks[near & (peaks > peak)]] / level[peak]
    return bool(((ratios > 0.1) & (ratios < 0.97)).any())


def _winners(walls: Indices, trails: list[Floats], period: int) -> Flags:
    """The thickest wall that has enough votes wins: a large flaw may have more, but is thinner."""
    agree = np.abs(walls[:, None] - walls) <= np.maximum(_SAME_WALL * walls, period / 2)
    agree &= (walls > 0) & (walls[:, None] > 0)
    votes = agree.sum(axis=0)
    least_for_a_rival = max(_RIVAL_VOTES * walls.size, 3)
    if votes.max() < max(_LEAST_VOTES * walls.size, 1):
        return np.zeros(walls.size, bool)
    best = int(votes.argmax())
    while True:
        rivals = (walls > (1 + WALL_RANGE) * walls[best]) & (votes >= least_for_a_rival)
        for row in np.flatnonzero(rivals):
            rivals[row] = _is_hidden(agree[row], agree[best], walls, trails)
        if not rivals.any():
            return agree[best]
        best = int(np.where(rivals, votes, 0).argmax())


def _is_hidden(deep: Flags, shallow: Flags, walls: Indices, trails: list[Floats]) -> bool:
    """Whether the shallow echo hides the deep one, as a flaw hides the back wall.

    The tank's floor, or the water path's repeat, is there with or without the wall above it.
    """
    deep_at, shallow_at = np.median(walls[deep]), np.median(walls[shallow])

    def height(voters: Flags) -> float:
        near = slice(int(0.96 * deep_at), int(1.04 * deep_at) + 1)
        return float(
            np.median([trails[row][near].max(initial=0) for row in np.flatnonzero(voters)])
        )

    trips = deep_at / shallow_at
    could_be_its_repeat = trips < 6.5 and abs(trips - round(trips)) < 0.08 * trips
    return bool(could_be_its_repeat or height(shallow) < 0.75 * height(deep))
