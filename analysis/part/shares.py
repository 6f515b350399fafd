"""What kind of flaw a region is, how deep, and what share of the probe it covers at each point."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from analysis.arrays import Floats, Indices
from analysis.echoes.reflector import Neighbourhood, Reflector
from analysis.echoes.sound_trace import SoundTrace
from analysis.part.verdicts import Evidence, Verdict
from analysis.signal.band import energy

_MOST_STACKED = 60
_OVERLAPPING = 0.62  # a pulse this long, in round trips, cannot be cut free of its neighbours
_BATCH = 256
_FLAT_ENOUGH = 0.6  # of the departure from the sound trace, that one flat reflector explains
_TOLD_FROM_THE_WALL = 0.35  # periods


class Shares(NamedTuple):
    """`scale_sd` is the doubt of all shares together, as a logarithm. It is infinite if they are
    merely scaled to a peak of 1, which gives the size that the probe saw."""

    kind: Verdict
    values: Floats
    scale_sd: float
    reflector: Reflector | None


class Region(NamedTuple):
    """The points round one flaw. `strength` is 0 at those that are not flagged as its own."""

    evidence: Evidence
    strength: Floats
    sound_height: Floats
    centre: int
    look_at: Callable[[Indices], Neighbourhood]
    fills_the_beam: Callable[[Floats], bool]

    def strongest(self, most: int, least_share: float = 0.0) -> Indices:
        rows = np.argsort(-self.strength, kind="stable")[:most]
        return rows[self.strength[rows] >= least_share * self.strength[rows[0]]]


def find_shares(sound: SoundTrace, region: Region) -> Shares:
    evidence, strength, sound_height, _, look_at, _ = region
    core = region.strongest(_MOST_STACKED, 0.5)
    reflector = look_at(core).find(strength[core].astype(float) ** 2, _seen_at_us(evidence, core))
    kind = _kind(sound, reflector, region, core)
    if kind is Verdict.LOST_BACK_WALL:
        return Shares(kind, 1 - np.nan_to_num(evidence.wall_height, nan=1), 0.08, None)
    periods_from_wall = abs(1 - reflector.depth_share) * sound.depth_us / sound.band.period_us
    is_distinct = sound.round_trip_us is None or periods_from_wall > _TOLD_FROM_THE_WALL
    if not is_distinct or (kind is Verdict.DAMAGED and not _is_late(reflector, evidence, core)):
        return _by_the_wall(kind, region, core, reflector)
    if kind is Verdict.EARLY_ECHO and reflector.explained < _FLAT_ENOUGH:
        return _by_the_echo(region, core[:1])

    batches = np.array_split(np.arange(strength.size), math.ceil(strength.size / _BATCH))
    if kind is Verdict.DAMAGED:
        rows = region.strongest(min(max(core.size, 12), 30))
        patch = look_at(rows).find_patch(reflector, sound_height[rows])
        shares, rim = np.hstack(
            [look_at(rows).patch_shares(patch, sound_height[rows])[:2] for rows in batches]
        )
        # Across a step the other wall's echo would pass for the patch's, and only the loss tells.
        by_loss = (1 - evidence.wall_height) / max(1 - patch.height, 0.3)
        shares = np.where(evidence.straddles, np.nan_to_num(by_loss) * (strength > 0), shares)
        rim[evidence.straddles] = 0
        # More of a rim lies outside its middle than inside, which counts in a small patch.
        own = strength > 0
        rim_ratio = np.clip(rim[own].sum() / max(shares[own].sum(), 1e-9), 0, 1.5)
        return Shares(kind, shares / (1 + 0.12 * rim_ratio**2), 0.12, None)
    height, wall = np.hstack([look_at(rows).heights(reflector) for rows in batches]) / sound_height
    full_height, sd = _full_height(sound, reflector, height, 1 - wall, region.fills_the_beam)
    if sound.pulse.width_us > _OVERLAPPING * sound.depth_us:
        sd = math.hypot(sd, 0.6)
    return Shares(kind, height / full_height, sd, reflector)


def _seen_at_us(evidence: Evidence, core: Indices) -> Floats:
    """The depths at which the strongest points show something."""
    top = evidence.take(core[:5])
    seen_us = list(top.echo_depth_us[top.echo_score >= 1])
    if not (top.echo_score >= 1).all() or (np.fmax(top.early_score, top.late_score) >= 1).any():
        seen_us += [*top.round_trip_us, *top.sound_trip_us]
    return np.array(seen_us)[np.isfinite(seen_us)]


def _kind(sound: SoundTrace, reflector: Reflector, region: Region, core: Indices) -> Verdict:
    evidence = region.evidence
    if sound.round_trip_us is None:
        return Verdict.EARLY_ECHO
    # Round an impact runs a ring in which the sound echo and the late one cancel.
    if evidence.is_silent[region.centre] or evidence.is_silent[core].mean() > 0.5:
        return Verdict.LOST_BACK_WALL
    is_shown = (evidence.echo_score[core] >= 1) | (evidence.early_score[core] >= 1)
    is_early = reflector.depth_share < 1 and is_shown.mean() > 0.3
    return Verdict.EARLY_ECHO if is_early else Verdict.DAMAGED


def _is_late(reflector: Reflector, evidence: Evidence, core: Indices) -> bool:
    is_shown = (evidence.echo_score[core] >= 1) | (evidence.late_score[core] >= 1)
    return reflector.depth_share > 1 and reflector.explained > 0.5 and bool(is_shown.any())


def _by_the_echo(region: Region, top: Indices) -> Shares:
    """A reflector that is not flat, such as a hole, has no share of the probe to measure."""
    reflector = region.look_at(top).find(np.ones(1), _seen_at_us(region.evidence, top))
    shares = region.strength / region.strength.max()
    sd = 0.15 if region.fills_the_beam(shares) else math.inf
    return Shares(Verdict.EARLY_ECHO, shares, sd, reflector)


def _by_the_wall(kind: Verdict, region: Region, core: Indices, reflector: Reflector) -> Shares:
    """A back wall that is only a little off has no echo of its own to measure."""
    evidence = region.evidence
    drop = 1 - evidence.wall_height
    shift = evidence.round_trip_us / evidence.sound_trip_us - 1
    is_shifted = np.nanmax(np.fmax(evidence.early_score, evidence.late_score)[core], initial=0) >= 1
    change = np.nan_to_num(shift if is_shifted and np.nanmax(drop[core]) < 0.6 else drop)
    shares = change / (float(change[core[np.abs(change[core]).argmax()]]) or 1.0)
    sd = 0.15 if region.fills_the_beam(shares) else math.inf
    if kind is not Verdict.EARLY_ECHO:
        return Shares(kind, shares, sd, None)
    if is_shifted:
        top = core[shares[core].argmax()]
        depth_us = float(evidence.round_trip_us[top])
        reflector = reflector._replace(depth_us=depth_us, depth_share=float(1 + shift[top]))
    return Shares(kind, shares, sd, reflector)


def _full_height(
    sound: SoundTrace,
    reflector: Reflector,
    height: Floats,
    drop: Floats,
    fills_the_beam: Callable[[Floats], bool],
) -> tuple[float, float]:
    """The echo that the reflector would give if it filled the beam, and the doubt of that.

    Three things tell, each as well as it can: the loss along the path, the shadow that the flaw
    casts on the back wall, and a flat top.
    """
    peak = max(float(np.quantile(height[height >= 0.9 * height.max()], 0.5)), 1e-6)
    if sound.round_trip_us is None or sound.wall_is_clipped:
        return peak, 0.15 if fills_the_beam(height / peak) else math.inf
    by_loss = _by_loss(sound, reflector.depth_share)
    estimates = [by_loss]

    core = height >= peak / 2
    slope = float(drop[core] @ height[core] / (height[core] @ height[core]))
    if (deepest := min(slope * peak, 1)) > 0.02:
        # Sound bends round a small flaw, and a repeat of its echo may fall on the wall's.
        repeats = np.arange(2, 7)
        gaps_us = (repeats * reflector.depth_share - 1) * sound.round_trip_us
        on_wall = np.exp(-2 * (gaps_us / sound.pulse.width_us) ** 2) @ 0.5 ** (repeats - 2.0)
        sd = math.hypot(0.04 / deepest, 0.6 * (1 - deepest) ** 2, 0.6 * on_wall)
        estimates.append((1 / slope, sd))

    is_flat = (height > 0.85 * peak).sum() >= max(0.45 * core.sum(), 4)
    if fills_the_beam(height / peak) or (is_flat and peak > 0.65 * by_loss[0]):
        estimates.append((peak, 0.03))

    values, sds = np.array(estimates).T
    full_height = math.exp(np.average(np.log(values), weights=sds**-2))
    return max(full_height, peak), float(np.sum(sds**-2) ** -0.5)


def _by_loss(sound: SoundTrace, depth_share: float) -> tuple[float, float]:
    """A reflector is as much louder than the back wall as its path is shorter."""
    if sound.second_echo is None:
        return 1.4 ** (1 - depth_share), 0.4
    repeat = sound.repeat_ratio
    of_front = math.sqrt(sound.pulse.energy / energy(sound.still))
    if sound.front is None and (sound.in_contact or repeat + of_front > 1.1):
        return repeat ** (depth_share - 1), 0.07
    # In water, what the front wall lets through and what it keeps in add up to one trip's loss.
    # Air reflects a little more than the water behind the back wall.
    return 1.15 * min(repeat + of_front, 1) ** (depth_share - 1), 0.25
