"""What is sound at each place of the part, learnt from the first pass."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.arrays import Area, Flags, Floats, Indices
from analysis.echoes.measure import DEPTHS, Echoes
from analysis.echoes.sound_trace import SoundTrace
from analysis.part.backscatter import echo_limits
from analysis.part.coupling import Coupling, along_an_edge, survey_coupling
from analysis.part.grid import Grid, enclosed_by
from analysis.part.outline import Part
from analysis.part.plateaus import MOSTLY_DAMAGED, find_walls
from analysis.part.wall import Wall

LOST_HEIGHT = 0.15
"""A back wall below this share of the sound one's height is lost."""
_LEAST_FOR_ECHOES = 5
_PROBE_IF_UNKNOWN_STEPS = 6


@dataclass(frozen=True)
class Rules:
    """What the user has said. `sound_area_mm` is a rectangle of sound material."""

    part: Part = Part()  # noqa: RUF009 (it is frozen)
    probe_mm: float | None = None
    sound_area_mm: Area | None = None
    min_points: int = 20

    def reach_mm(self, grid: Grid) -> float:
        """The probe's width, or a generous guess."""
        return max(self.probe_mm or _PROBE_IF_UNKNOWN_STEPS * grid.step_mm, 2 * grid.step_mm)


@dataclass(frozen=True)
class Zone:
    """`walls` index the part's. With a `problem`, no point of the zone is called sound."""

    sound: SoundTrace
    echo_limits: Floats
    coupling: Coupling
    overhang: Flags
    walls: list[int]
    problem: str


@dataclass(frozen=True)
class SoundPart:
    """`wall_of` is the nearest wall to each cell, of those that it may belong to, or -1."""

    grid: Grid
    rules: Rules
    zones: dict[int, Zone]
    walls: list[Wall]
    wall_of: dict[int, Indices]

    def wall_at(self, x_mm: Floats, y_mm: Floats, zone: Indices) -> Indices:
        wall = np.full(zone.size, -1, np.int16)
        for number, image in self.wall_of.items():
            rows = zone == number
            wall[rows] = self.grid.nearest(image, x_mm[rows], y_mm[rows])
        return wall

    def surface_at(self, name: str, x_mm: Floats, y_mm: Floats, wall: Indices) -> Floats:
        """One of the walls' surfaces, no longer as a logarithm. NaN where there is no wall."""
        values = np.full(wall.size, np.nan, np.float32)
        for number, each in enumerate(self.walls):
            rows = wall == number
            values[rows] = np.exp(self.grid.between(getattr(each, name), x_mm[rows], y_mm[rows]))
        return values

    def other_wall_at(self, x_mm: Floats, y_mm: Floats, wall: Indices) -> Indices:
        """The wall beyond the step, where the probe may straddle one. Elsewhere -1."""
        other = np.full(wall.size, -1, np.int16)
        for (first, second), strip in self.strips.items():
            in_strip = self.grid.nearest(strip, x_mm, y_mm)
            other[in_strip & (wall == first)] = second
            other[in_strip & (wall == second)] = first
        return other

    @cached_property
    def strips(self) -> dict[tuple[int, int], Flags]:
        """For each two walls that meet, the cells along their border."""
        if len(self.walls) < 2:
            return {}
        grid, strips = self.grid, {}
        distances_mm = [grid.distance_mm(each) for each in _territories(self.walls)]
        for first, second in itertools.combinations(range(len(self.walls)), 2):
            gap_mm = distances_mm[first] + distances_mm[second]
            # The probe shows its own width here: the gap in which neither wall is plain.
            border = np.abs(distances_mm[first] - distances_mm[second]) <= grid.step_mm
            border &= gap_mm <= self.rules.reach_mm(grid) + 3 * grid.step_mm
            if border.any():
                wider_mm = gap_mm - np.median(gap_mm[border])
                is_plain = (distances_mm[first] == 0) | (distances_mm[second] == 0)
                strips[first, second] = wider_mm <= np.where(is_plain, 0.5, 2.5) * grid.step_mm
        return strips


def survey_part(
    grid: Grid, sounds: Mapping[int, SoundTrace], zone: Indices, echoes: Echoes, rules: Rules
) -> SoundPart:
    """`zone` and `echoes` have an entry for each point of the grid."""
    part = SoundPart(grid, rules, {}, [], {})
    for number, sound in sounds.items():
        in_zone = (zone == number) & np.isfinite(echoes.coupling)
        if in_zone.sum() < _LEAST_FOR_ECHOES:
            continue
        coupling, coupled = _coupling(grid, sound, echoes, in_zone, rules)
        if coupled.sum() < _LEAST_FOR_ECHOES:
            continue
        limits = echo_limits(grid, echoes.profile, _like_sound(echoes, coupled), _response(sound))
        # A clipped echo changes shape with its height, by far more than the usual scatter shows.
        limits = np.maximum(limits, _response(sound, only_clipped=True) / 2)
        walls, problem = _walls(grid, sound, echoes, coupled, limits, rules)
        numbers = list(range(len(part.walls), len(part.walls) + len(walls)))
        overhang = _overhang(grid, sound, echoes, coupled, walls, rules)
        part.zones[number] = Zone(sound, limits, coupling, overhang, numbers, problem)
        part.walls.extend(walls)
        if walls:
            nearest = np.argmin([grid.distance_mm(each) for each in _territories(walls)], axis=0)
            part.wall_of[number] = np.array(numbers, np.int16)[nearest]
    return part


def echo_scores(profile: Floats, limits: Floats) -> tuple[Floats, Indices]:
    """For each point: by what factor its clearest echo passes the limit, and in which layer."""
    score, layer = np.empty(len(profile), np.float32), np.empty(len(profile), np.int8)
    for first in range(0, len(profile), 50_000):
        rows = slice(first, first + 50_000)
        heights = profile[rows].astype(np.float32)
        scores = heights / limits.astype(np.float32)
        score[rows] = scores.max(axis=1)
        # Of the echoes that pass, the tallest: the others are its flanks or its repeats.
        passes = scores >= np.minimum(score[rows], 1)[:, None]
        layer[rows] = np.where(passes, heights, 0).argmax(axis=1)
    return score, layer


def _territories(walls: list[Wall]) -> list[Flags]:
    """Each wall's cells and the bays that flaws cut out of them, unless it encloses another."""
    filled = [enclosed_by(wall.cells) for wall in walls]
    cells = np.sum([wall.cells for wall in walls], axis=0)
    return [
        wall.cells if (cells[whole] > wall.cells[whole]).any() else whole
        for wall, whole in zip(walls, filled, strict=True)
    ]


def _coupling(
    grid: Grid, sound: SoundTrace, echoes: Echoes, in_zone: Flags, rules: Rules
) -> tuple[Coupling, Flags]:
    image = grid.paint(np.where(in_zone, echoes.coupling, np.nan))
    coupling = survey_coupling(grid, image, rules.reach_mm(grid))
    coupled = np.zeros(in_zone.size, bool)
    coupled[grid.owner[image >= coupling.least_share * coupling.usual]] = True
    return coupling, coupled


def _overhang(
    grid: Grid, sound: SoundTrace, echoes: Echoes, coupled: Flags, walls: list[Wall], rules: Rules
) -> Flags:
    """Cells in which the beam is cut by the part's side, though the front does not show it.

    The beam is wider at the back wall than at the front, and a clipped front hides a loss.
    """
    if not walls:
        return np.zeros(grid.shape, bool)
    least = np.exp(walls[0].broad_height - 0.7 * walls[0].height_limit)
    has_no_echo = echoes.profile.max(axis=1) < 0.5
    weak = grid.flags(coupled & has_no_echo) & (grid.paint(echoes.wall_height) < least)
    is_blind = sound.front_is_clipped or not sound.shows_coupling
    return along_an_edge(grid, weak, grid.flags(coupled), is_blind, rules.probe_mm)


def _like_sound(echoes: Echoes, coupled: Flags) -> Flags:
    """Where the back wall is the main echo, if that is anywhere. It keeps a vast flaw out."""
    plain = coupled & (echoes.profile.max(axis=1) < echoes.wall_height / 2)
    return plain if plain.sum() >= max(0.05 * coupled.sum(), _LEAST_FOR_ECHOES) else coupled


def _response(sound: SoundTrace, only_clipped: bool = False) -> Floats:
    """What the sound trace itself gives in each layer."""
    spectrum = np.zeros_like(sound.echo)
    if sound.front_is_clipped or not only_clipped:
        spectrum += sound.still
    if sound.round_trip_us is not None and (sound.wall_is_clipped or not only_clipped):
        spectrum += sound.band.delayed(sound.echo, sound.round_trip_us)
    depth_us = (np.arange(DEPTHS) + 0.5) / DEPTHS * sound.depth_us
    return np.interp(depth_us, sound.band.time_us, np.abs(sound.pulse.match(spectrum)))


def _walls(
    grid: Grid, sound: SoundTrace, echoes: Echoes, coupled: Flags, limits: Floats, rules: Rules
) -> tuple[list[Wall], str]:
    if sound.round_trip_us is None:
        return [], "the traces show no back wall"
    has_wall = coupled & (echoes.wall_height > LOST_HEIGHT)
    plain = grid.flags(has_wall & (echo_scores(echoes.profile, limits)[0] < 1))
    if plain.sum() < rules.min_points:  # echoes everywhere need not hide the wall
        plain = grid.flags(has_wall)
    if plain.sum() < _LEAST_FOR_ECHOES:
        return [], "too few points show a back wall"
    with np.errstate(divide="ignore", invalid="ignore"):
        trip, height = (
            np.log(grid.paint(np.where(coupled, values, np.nan)))
            for values in (echoes.round_trip_us, echoes.wall_height)
        )
    named = None
    if rules.sound_area_mm:
        x0, y0, x1, y1 = rules.sound_area_mm
        named = np.outer(
            (grid.y_mm >= y0) & (grid.y_mm <= y1), (grid.x_mm >= x0) & (grid.x_mm <= x1)
        )
        named = named if (named & plain).any() or rules.part.zones == () else None
    walls, problem = find_walls(grid, trip, height, plain, grid.flags(coupled), named)
    # Where the wall is gone but its repeat is not, that repeat is the true wall under a vast flaw.
    under = coupled & (echoes.wall_height < LOST_HEIGHT) & (echoes.repeat_height > 1)
    if named is None and under.sum() >= max(0.02 * coupled.sum(), _LEAST_FOR_ECHOES):
        problem = MOSTLY_DAMAGED
    count = (plain if named is None else plain & named).sum()
    if count < rules.min_points:
        problem = (
            f"too few points: {count} show a plain back wall, and {rules.min_points} are needed"
        )
    return walls, problem
