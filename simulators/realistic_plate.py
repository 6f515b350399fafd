"""A plate that does not obey the paper's model: what lies under the probe's face, anywhere."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulators.features import (
    Delamination,
    DrySpot,
    Floats,
    Immersion,
    PlyDrop,
    RandomField,
    WallLoss,
)
from simulators.plate import DEFAULT_SIZE_MM, Impact, Plate

_FACE_CELLS = 600
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_WANDER_WAVELENGTH_MM = (70.0, 200.0)
_COUPLING_WAVELENGTH_MM = (0.5, 3.0)  # shorter than any step, so neighbours are unrelated
_WIDEST_FADE = 0.1  # of an impact's radius, so that a small one still has a definite area
_IMPACT_REACH = 8  # in fades beyond its radius


class Columns(NamedTuple):
    """Columns of material under the face, each with the first reflector that it meets.

    `share` is of the face, and `b` the damping. `flaw_mm` is the reflector's diameter if it is a
    delamination, and infinite for the back wall.
    """

    share: Floats
    round_trip_us: Floats
    b: Floats
    reflection: Floats
    flaw_mm: Floats


@dataclass(frozen=True)
class Build:
    """How the plate is made and probed. docs/simulated-panel.md explains each field."""

    size_mm: tuple[float, float] | None = None
    b: float = 0.12
    c: float = 0.224
    b_scatter: float = 0.04
    c_scatter: float = 0.003
    probe_mm: float = 22.0
    beam_taper: float = 0.5
    wander: float = 0.0
    wedge: tuple[float, float] = (0.0, 0.0)
    coupling_scatter: float = 0.0
    loss_slope: float = 0.0
    grain: float = 0.0
    back_wall_reflection: float = 1.0
    impacts: Sequence[Impact] = ()
    delaminations: Sequence[Delamination] = ()
    wall_losses: Sequence[WallLoss] = ()
    ply_drops: Sequence[PlyDrop] = ()
    dry_spots: Sequence[DrySpot] = ()
    immersion: Immersion | None = None


class RealisticPlate:
    def __init__(self, build: Build, seed: int = 0) -> None:
        self.build, self.seed = build, seed
        self._size_mm = build.size_mm or DEFAULT_SIZE_MM
        as_seen = [impact for impact in build.impacts if impact.as_seen]
        self._ideal = Plate(
            self._size_mm, build.b, build.c, build.b_scatter, build.c_scatter, as_seen, seed
        )
        rng = np.random.default_rng([seed, 1])
        self._wander = RandomField(rng, _WANDER_WAVELENGTH_MM, waves=6)
        over_plate = np.meshgrid(*(np.linspace(0, side, 20) for side in self._size_mm))
        self._mean_wander = float(self._wander.at(*over_plate).mean())  # so that c is the mean
        self._coupling = RandomField(rng, _COUPLING_WAVELENGTH_MM, waves=32)

        # Cells of equal area, laid out like a sunflower's seeds.
        cells = np.arange(_FACE_CELLS)
        radius = np.sqrt((cells + 0.5) / _FACE_CELLS)
        self._face_x_mm = build.probe_mm / 2 * radius * np.cos(cells * _GOLDEN_ANGLE)
        self._face_y_mm = build.probe_mm / 2 * radius * np.sin(cells * _GOLDEN_ANGLE)
        self._cell_mm = build.probe_mm / 2 * math.sqrt(math.pi / _FACE_CELLS)
        sensitivity = 1 - build.beam_taper * radius**2
        self._face_share = sensitivity / sensitivity.sum()

    def coupling(self, x_mm: float, y_mm: float) -> float:
        """The same whenever the probe comes back to this place."""
        coupling = math.exp(self.build.coupling_scatter * float(self._coupling.at(x_mm, y_mm)))
        for spot in self.build.dry_spots:
            if spot.covers(np.array(x_mm), np.array(y_mm), cell_mm=1e-6):
                coupling *= spot.coupling
        return coupling

    def water_us(self, x_mm: float, y_mm: float) -> float:
        if (water := self.build.immersion) is None:
            return 0.0
        return water.water_us + float(self._ramp(water.tilt_us, x_mm, y_mm))

    def columns(self, x_mm: float, y_mm: float) -> Columns:
        """With the probe's centre at x, y. The shares add up to less than 1 over an edge."""
        build, material = self.build, self._ideal.material(x_mm, y_mm)
        x, y = x_mm + self._face_x_mm, y_mm + self._face_y_mm

        def is_near(flaw: Impact | Delamination | WallLoss, reach_mm: float) -> bool:
            distance_mm = math.hypot(flaw.x_mm - x_mm, flaw.y_mm - y_mm)
            return distance_mm < reach_mm + build.probe_mm / 2 + self._cell_mm

        wall_us = 2 / material.c * self._thickness(x, y)
        b = np.full(x.size, material.b)
        wall_reflection = np.full(x.size, material.back_wall * build.back_wall_reflection)
        for impact in build.impacts:
            reach_mm = impact.radius_mm + _IMPACT_REACH * impact.fade_mm
            if impact.as_seen or not is_near(impact, reach_mm):
                continue
            distance_mm = np.hypot(x - impact.x_mm, y - impact.y_mm)
            fade_mm = min(impact.fade_mm, _WIDEST_FADE * impact.radius_mm)
            strength = 0.5 - 0.5 * np.tanh((distance_mm - impact.radius_mm) / (2 * fade_mm))
            b *= 1 + (impact.b_factor - 1) * strength
            wall_us /= 1 - impact.c_drop * strength
            wall_reflection[distance_mm < impact.delamination_radius_mm] = 0

        # From the top down, each reflector takes its part of what the ones above let through.
        reflectors: list[tuple[float, Delamination | WallLoss]] = [
            *((flaw.depth, flaw) for flaw in build.delaminations),
            *((1 - flaw.loss, flaw) for flaw in build.wall_losses),
        ]
        open_share = self._face_share * self._on_plate(x_mm, y_mm)
        layers: list[tuple[Floats | float, ...]] = []
        for depth, flaw in sorted(reflectors, key=lambda reflector: reflector[0]):
            if not is_near(flaw, flaw.reach_mm):
                continue
            share = open_share * flaw.covers(x, y, self._cell_mm)
            open_share = open_share - share
            if isinstance(flaw, Delamination):
                layers.append((share, depth * wall_us, b, 1.0, flaw.diameter_mm))
            else:
                layers.append((share, depth * wall_us, b, wall_reflection, np.inf))
        layers.append((open_share, wall_us, b, wall_reflection, np.inf))

        table = np.hstack([np.broadcast_arrays(*layer) for layer in layers])
        return Columns(*table[:, table[0] > 0])

    def _thickness(self, x_mm: Floats, y_mm: Floats) -> Floats:
        """As a share of the nominal wall."""
        build = self.build
        wander = build.wander * (self._wander.at(x_mm, y_mm) - self._mean_wander)
        thickness: Floats = np.exp(wander + self._ramp(build.wedge, x_mm, y_mm))
        for drop in build.ply_drops:
            thickness *= 1 + drop.change * np.rint(drop.covers(x_mm, y_mm, self._cell_mm))
        return thickness

    def _ramp(
        self, rise: tuple[float, float], x_mm: Floats | float, y_mm: Floats | float
    ) -> Floats | float:
        """Zero mid-plate, and rising by so much from edge to edge in x and in y."""
        width_mm, height_mm = self._size_mm
        return rise[0] * (x_mm / width_mm - 0.5) + rise[1] * (y_mm / height_mm - 0.5)

    def _on_plate(self, x_mm: float, y_mm: float) -> Floats | float:
        """The share of each cell of the face that has plate under it."""
        if self.build.size_mm is None:
            return float(self._ideal.carries_probe(x_mm, y_mm))
        x, y = x_mm + self._face_x_mm, y_mm + self._face_y_mm
        width_mm, height_mm = self._size_mm
        inside_mm = np.minimum(np.minimum(x, width_mm - x), np.minimum(y, height_mm - y))
        return np.clip(0.5 + inside_mm / self._cell_mm, 0, 1)
