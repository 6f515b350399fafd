"""Tells a front wall behind water or a wedge from the back wall of a part in contact.

Either is the first echo after the main bang, and either comes again at twice its time.
"""

import numpy as np

from analysis.arrays import Floats
from analysis.echoes.layout import Layout, find_layout, onsets_of
from analysis.signal.band import Band

_PLAIN_WALL, _FAINTEST_WALL = 0.15, 0.03  # of the front wall's height
REPEAT_IN_METAL = 0.35
SHORTEST_PATH_PERIODS = 12
_TILT = 0.05  # of the first echo's time: more than a plate's thickness wanders


class FirstEcho:
    """The first echo of the usual trace, and what follows it."""

    def __init__(self, band: Band, levels: Floats, layout: Layout) -> None:
        self._band, self._levels, self._layout = band, levels, layout
        self._rows = np.flatnonzero(layout.voters | ~layout.voters.any())
        self.onset_us = float(np.median(layout.onsets)) * band.step_us
        self.since_zero_us = band.sampling.start_us + self.onset_us
        self.trip_us = float(np.median(layout.walls[self._rows])) * band.step_us
        self.slack_us = 0.1 * self.since_zero_us + 2 * band.period_us
        self.height = self._height(2 * band.period_us, 2 * band.period_us)
        self.repeat = self._height(self.since_zero_us, self.slack_us)

    @classmethod
    def at(cls, band: Band, levels: Floats, onset: int) -> "FirstEcho":
        """In envelopes that are aligned already."""
        nothing = np.zeros(len(levels), int)
        return cls(band, levels, Layout(nothing + onset, nothing, nothing > 0))

    @property
    def is_far(self) -> bool:
        return self.since_zero_us > SHORTEST_PATH_PERIODS * self._band.period_us

    @property
    def repeat_begins_us(self) -> float | None:
        """After the echo itself. None if it does not come again."""
        repeats = self.is_far and self.repeat > _FAINTEST_WALL * self.height
        return self.since_zero_us - self.slack_us if repeats else None

    def is_followed_by_a_wall(self) -> bool:
        reach_us = 2 * self._band.period_us
        wall, second = (self._height(trips * self.trip_us, reach_us) for trips in (1, 2))
        if wall > _PLAIN_WALL * self.height:
            return True
        # In metal, faint shear echoes trail the back wall's. They die out, and it rings on.
        rings_on = self.repeat > max(REPEAT_IN_METAL * self.height, 3 * wall)
        may_trail = rings_on and second < 0.45 * wall and not self._is_tilted()
        return wall > _FAINTEST_WALL * self.height and not may_trail

    def has_flaws_behind(self) -> bool:
        """Behind a back wall, an echo repeats a flaw that came before it and cast a shadow."""
        band, count, onsets = self._band, self._levels.shape[1], self._layout.onsets
        if band.sampling.start_us + band.blank_us > self.since_zero_us / 3:
            return False
        lags = np.arange(-count, band.index_at(self.since_zero_us - self.slack_us))
        trails = np.take_along_axis(self._levels, (onsets[:, None] + lags).clip(0, count - 1), 1)
        unusual = trails * (trails > np.maximum(0.1 * self.height, 5 * np.median(trails, axis=0)))
        before = unusual[:, lags < -2 * band.period].max(axis=1, initial=0)
        behind = unusual[:, lags > 4 * band.period].max(axis=1, initial=0)
        first = trails[:, (lags >= 0) & (lags < 4 * band.period)].max(axis=1, initial=0)
        is_on_time = np.abs(onsets * band.step_us - self.onset_us) < 0.12 * self.since_zero_us
        tells = (behind > 0) & (before == 0) & (first > 0.75 * self.height) & is_on_time
        if self._layout.voters.any():  # a flaw hides a back wall, but not the path's repeat
            near = np.abs(np.arange(count) - onsets[:, None] - self.trip_us / band.step_us)
            repeats = (self._levels * (near < 0.05 * lags[-1] + band.period)).max(axis=1)
            tells &= np.abs(repeats / np.median(repeats[self._rows]) - 1) < 0.2
        tallest = np.argsort(-np.where(first > 0.2 * self.height, behind, 0))[:3]
        return bool(tells[tallest].sum() >= 2)

    def moves_alone(self) -> bool:
        """Its own repeat would come twice as much later, and a back wall keeps its distance."""
        onsets, walls = self._layout.onsets[self._rows], self._layout.walls[self._rows]
        return bool((walls - onsets).std() > walls.std() + self._band.period / 8)

    def _is_tilted(self) -> bool:
        onsets, walls = (
            np.ptp(np.quantile(values[self._rows], [0.05, 0.95])) * self._band.step_us
            for values in (self._layout.onsets, self._layout.walls)
        )
        return bool(onsets / self.since_zero_us > max(_TILT, 1.5 * walls / self.trip_us))

    def _height(self, after_us: float, reach_us: float) -> float:
        first, last = (self._band.index_at(after_us + side * reach_us) for side in (-1, 1))
        trails = (self._levels[row, self._layout.onsets[row] :] for row in self._rows)
        return float(np.median([trail[first:last].max(initial=0) for trail in trails]))


def from_the_first_echo(band: Band, levels: Floats, round_trip_us: float | None) -> Layout:
    """With the first echo as the front. If it is a back wall, its repeat is found as the wall."""
    layout = find_layout(levels, onsets_of(levels), band, round_trip_us)
    first = FirstEcho(band, levels, layout)
    if round_trip_us or not layout.voters.any() or first.repeat_begins_us is None:
        return layout
    if abs(first.trip_us - first.since_zero_us) < first.slack_us and not first.moves_alone():
        return _before_the_repeat(band, levels, layout, first)
    if first.trip_us < first.since_zero_us and not first.is_followed_by_a_wall():
        return find_layout(levels, layout.onsets, band, first.since_zero_us)
    return layout


def behind_a_delay(band: Band, levels: Floats, round_trip_us: float | None) -> Layout | None:
    """The layout, if the first echo is a front wall. The band must blank out the bang."""
    layout = from_the_first_echo(band, levels, round_trip_us)
    first = FirstEcho(band, levels, layout)
    if not layout.voters.any():
        # In contact, so tall an echo would repeat within the record.
        repeat_us = first.onset_us + first.since_zero_us + first.slack_us + 2 * band.period_us
        is_alone = first.height > 0.3 and first.repeat < _FAINTEST_WALL * first.height
        is_alone &= repeat_us < band.sampling.duration_us
        return layout if is_alone or first.has_flaws_behind() else None

    # In contact, the first echo comes one round trip after the bang.
    is_delayed = first.onset_us - first.trip_us > band.blank_us
    is_delayed |= first.trip_us > 1.3 * first.since_zero_us + 4 * band.period_us
    is_wall = round_trip_us is not None or first.is_followed_by_a_wall()
    return layout if is_wall and is_delayed else None


def _before_the_repeat(band: Band, levels: Floats, layout: Layout, first: FirstEcho) -> Layout:
    """In a lossy part the delay path's repeat is taller than the back wall, and wins the vote."""
    ends = layout.onsets + band.index_at(first.trip_us - first.slack_us)
    noise = np.quantile(levels, 0.2, axis=1, keepdims=True)
    cut_short = np.where(np.arange(levels.shape[1]) < ends[:, None], levels, noise)
    nearer = find_layout(cut_short, layout.onsets, band, None)
    # A flaw's echo is there in some traces, and the wall's in most.
    is_usual = nearer.voters.sum() > 0.5 * layout.voters.sum()
    if is_usual and FirstEcho(band, levels, nearer).is_followed_by_a_wall():
        return nearer
    if first.has_flaws_behind():
        return layout._replace(voters=np.zeros_like(layout.voters))
    return layout
