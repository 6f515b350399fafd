"""Judges each point against the sound material near it."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from analysis.arrays import Flags, Floats, Indices
from analysis.echoes.measure import DEPTHS, LEAST_COUPLING, Echoes
from analysis.part.grid import Grid
from analysis.part.sound_part import LOST_HEIGHT, SoundPart, Zone, echo_scores

_HINT_SCORE, _LONE_ECHO_SCORE = 0.9, 1.3
_SHADOW_SD, _LEAST_SHADOW = 3.0, 0.08
_DEEP_SHARE, _SHADOWED_GAIN = 0.75, 1.5


class Verdict(StrEnum):
    SOUND = "sound"
    DAMAGED = "damaged"
    LOST_BACK_WALL = "lost_back_wall"
    EARLY_ECHO = "early_echo"
    IRREGULAR = "irregular"
    OFF_PART = "off_part"
    POOR_COUPLING = "poor_coupling"
    NONE = "none"


VERDICTS = tuple(Verdict)


class Places(NamedTuple):
    x_mm: Floats
    y_mm: Floats
    zone: Indices

    def take(self, rows: Indices | Flags) -> "Places":
        return type(self)._make(values[rows] for values in self)


class Evidence(NamedTuple):
    """An entry for each point. Heights and coupling are shares of the sound material's nearby.

    A score is 1 where the evidence is just enough for an indication.
    """

    coupling: Floats
    sound_trip_us: Floats
    round_trip_us: Floats
    wall_height: Floats
    repeat_height: Floats
    echo_height: Floats
    echo_depth_us: Floats
    echo_score: Floats
    early_score: Floats
    late_score: Floats
    weak_score: Floats
    is_faded: Flags
    is_within: Flags
    can_be_sound: Flags
    straddles: Flags

    def take(self, rows: Indices) -> "Evidence":
        return type(self)._make(values[rows] for values in self)

    @property
    def score(self) -> Floats:
        scores = (self.echo_score, self.early_score, self.late_score, self.weak_score)
        return np.where(self.is_faded, 0, np.nan_to_num(np.fmax.reduce(scores)))

    @property
    def has_wall(self) -> Flags:
        return self.wall_height > LOST_HEIGHT

    @property
    def is_silent(self) -> Flags:
        """The source is there, and nothing comes back."""
        has_echo = (self.echo_height > LOST_HEIGHT / 2) & (self.echo_score >= 1)
        # Two first echoes can cancel, but their repeats then do not.
        return (self.wall_height < LOST_HEIGHT) & ~has_echo & ~(self.repeat_height > LOST_HEIGHT)


def weigh(part: SoundPart, places: Places, echoes: Echoes, straddles: Flags) -> Evidence:
    x_mm, y_mm, zone = places
    numbers, flags = np.full((11, zone.size), np.nan, np.float32), np.zeros((3, zone.size), bool)
    evidence = Evidence._make([*numbers, *flags, straddles])
    wall = part.wall_at(x_mm, y_mm, zone)
    evidence.sound_trip_us[:] = part.surface_at("close_trip", x_mm, y_mm, wall)
    evidence.round_trip_us[:] = np.where(wall >= 0, echoes.round_trip_us, np.nan)
    sound_height = part.surface_at("close_height", x_mm, y_mm, wall)
    evidence.wall_height[:] = echoes.wall_height / sound_height
    evidence.repeat_height[:] = echoes.repeat_height / sound_height**2

    limits = [(each.trip_limit, each.height_limit, each.height_sd) for each in part.walls]
    trip_limit, height_limit, height_sd = np.array([*limits, (np.nan,) * 3])[wall].T
    with np.errstate(divide="ignore", invalid="ignore"):
        late = np.log(echoes.round_trip_us / part.surface_at("broad_trip", x_mm, y_mm, wall))
        weak = np.log(part.surface_at("broad_height", x_mm, y_mm, wall) / echoes.wall_height)
    timed = evidence.has_wall & ~straddles
    evidence.late_score[:] = np.where(timed, late / trip_limit, np.nan)
    evidence.early_score[:] = -evidence.late_score
    # Two walls share the beam unevenly, so between them only a clear loss counts.
    evidence.weak_score[:] = np.minimum(weak, 5) / (height_limit + 0.4 * straddles)

    for number, each in part.zones.items():
        rows = np.flatnonzero((zone == number) & np.isfinite(echoes.coupling))
        score, layer = echo_scores(echoes.profile[rows], each.echo_limits)
        # Noise does not fade with the coupling, and must not grow by being divided by it.
        evidence.echo_score[rows] = score * echoes.coupling[rows].clip(LEAST_COUPLING, 1)
        evidence.echo_height[rows] = echoes.profile[rows, layer] / np.nan_to_num(
            sound_height[rows], nan=1.0
        )
        evidence.echo_depth_us[rows] = (layer + 0.5) / DEPTHS * echoes.round_trip_us[rows]
        _weigh_coupling(part, each, places.take(rows), echoes, evidence, rows)

    # Against the back wall, most of a flaw's echo passes for the wall's. Its shadow backs it up.
    is_shadowed = timed & (weak > np.maximum(_SHADOW_SD * height_sd, _LEAST_SHADOW))
    is_deep = evidence.echo_depth_us > _DEEP_SHARE * evidence.sound_trip_us
    evidence.echo_score[is_shadowed & is_deep & (evidence.coupling > 0.85)] *= _SHADOWED_GAIN
    return evidence


def _weigh_coupling(
    part: SoundPart, zone: Zone, places: Places, echoes: Echoes, evidence: Evidence, rows: Indices
) -> None:
    grid, sound, (x_mm, y_mm, _) = part.grid, zone.sound, places
    coupling = echoes.coupling[rows] / grid.between(zone.coupling.usual, x_mm, y_mm)
    within = grid.nearest(zone.coupling.within, x_mm, y_mm)
    # An echo from just under the surface can cancel the front, but it does not fade with it.
    # An edge sends echoes of its own, so there it takes a taller one.
    edge_echo = 0.2 if sound.in_contact else 0.5
    least_echo = np.where(within, 0.15 * (1 - coupling), edge_echo)
    has_echo = (evidence.echo_score[rows] > 1.5) & (evidence.echo_height[rows] > least_echo)
    has_echo &= sound.in_contact | (coupling > 0.1)  # else it is the tank's floor
    is_faded = (coupling < zone.coupling.least_share) & ~has_echo
    overhangs = grid.nearest(zone.overhang, x_mm, y_mm)
    is_faded, within = is_faded | overhangs, within & ~overhangs
    edge_mm = part.rules.part.distance_to_edge_mm(x_mm[is_faded], y_mm[is_faded])
    at_a_known_edge = edge_mm <= part.rules.reach_mm(grid) / 2
    within[is_faded] = ~at_a_known_edge & (within[is_faded] | bool(part.rules.part.outline))

    wall_us = sound.surface_us + echoes.front_delay_us[rows] + evidence.sound_trip_us[rows]
    is_recorded = wall_us + sound.pulse.width_us / 4 < sound.band.sampling.duration_us
    for scores in (evidence.early_score, evidence.late_score, evidence.weak_score):
        scores[rows[~is_recorded]] = np.nan
    evidence.coupling[rows] = coupling
    evidence.is_faded[rows], evidence.is_within[rows] = is_faded, within
    evidence.can_be_sound[rows] = is_recorded & (not zone.problem)


def doubt_lone_echoes(grid: Grid, evidence: Evidence) -> None:
    """An echo that no neighbour hints at is as likely a spike of noise, so it must be taller."""
    scores = np.nan_to_num(grid.paint(evidence.echo_score))
    around = np.ones((3, 3), bool)
    around[1, 1] = False
    hinted = ndimage.maximum_filter(scores, footprint=around, mode="constant") >= _HINT_SCORE
    evidence.echo_score[grid.owner[(scores >= 1) & ~hinted]] /= _LONE_ECHO_SCORE


def verdicts_of(evidence: Evidence, is_flagged: Flags) -> Indices:
    """Before the points are grouped, each has the verdict of its own strongest evidence.

    They are places in `VERDICTS`.
    """
    is_early = (evidence.early_score >= 1) | (
        (evidence.echo_score >= 1) & ~(evidence.late_score >= 1)
    )
    cases = {
        Verdict.POOR_COUPLING: evidence.is_faded & evidence.is_within,
        Verdict.OFF_PART: evidence.is_faded,
        Verdict.LOST_BACK_WALL: is_flagged & evidence.is_silent,
        Verdict.EARLY_ECHO: is_flagged & is_early,
        Verdict.DAMAGED: is_flagged,
        Verdict.SOUND: evidence.can_be_sound,
    }
    codes = [VERDICTS.index(each) for each in cases]
    return np.select(list(cases.values()), codes, VERDICTS.index(Verdict.NONE)).astype(np.int8)
