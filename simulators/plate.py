"""The ideal plate, which obeys the paper's model: one wave speed and damping at each position."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

DEFAULT_SIZE_MM = (105.0, 95.0)

_SCATTER_WAVES = 48
_SCATTER_WAVELENGTH_MM = (6.0, 30.0)
_OVERHANG_MM = 2.0  # the probe still couples this far past the edge


@dataclass(frozen=True)
class Impact:
    """Slower and more damped material: at half strength at `radius_mm`, fading over `fade_mm`.

    Unless `as_seen` is false, that is how the probe sees it, with no more blur from its face.
    """

    x_mm: float = 75.0
    y_mm: float = 25.0
    radius_mm: float = 9.0
    c_drop: float = 0.06
    b_factor: float = 2.5
    delamination_radius_mm: float = 0.0
    fade_mm: float = 1.2
    as_seen: bool = True


class Material(NamedTuple):
    """`back_wall` is the share of each echo that no delamination stops."""

    b: float
    c: float
    back_wall: float = 1.0


class Plate:
    """The scatters are relative standard deviations of smooth random fields."""

    def __init__(
        self,
        size_mm: tuple[float, float] | None = None,
        b: float = 0.12,
        c: float = 0.224,
        b_scatter: float = 0.04,
        c_scatter: float = 0.003,
        impacts: Sequence[Impact] = (Impact(),),
        seed: int = 0,
    ) -> None:
        self.size_mm = size_mm or DEFAULT_SIZE_MM
        self._sound = np.array([b, c])
        self._scatter = np.array([b_scatter, c_scatter])
        self._impacts = impacts
        rng = np.random.default_rng(seed)
        shape = (2, _SCATTER_WAVES)
        wavenumber = 2 * np.pi / rng.uniform(*_SCATTER_WAVELENGTH_MM, shape)
        heading, self._phase = rng.uniform(0, 2 * np.pi, (2, *shape))
        self._kx, self._ky = wavenumber * np.cos(heading), wavenumber * np.sin(heading)

    def at(self, x_mm: float, y_mm: float) -> Material | None:
        """None off the plate."""
        return self.material(x_mm, y_mm) if self.carries_probe(x_mm, y_mm) else None

    def carries_probe(self, x_mm: float, y_mm: float) -> bool:
        return all(
            -_OVERHANG_MM <= place <= size + _OVERHANG_MM
            for place, size in zip((x_mm, y_mm), self.size_mm, strict=True)
        )

    def material(self, x_mm: float, y_mm: float) -> Material:
        """As if the plate had no edge."""
        waves = np.cos(self._kx * x_mm + self._ky * y_mm + self._phase)
        field = waves.sum(axis=1) * math.sqrt(2 / _SCATTER_WAVES)
        b, c = (self._sound * np.exp(self._scatter * field)).tolist()
        back_wall = 1.0
        for impact in self._impacts:
            distance_mm = math.hypot(x_mm - impact.x_mm, y_mm - impact.y_mm)
            strength = _inside(distance_mm, impact.radius_mm, impact.fade_mm)
            b *= 1 + (impact.b_factor - 1) * strength
            c *= 1 - impact.c_drop * strength
            if impact.delamination_radius_mm:
                back_wall *= 1 - _inside(distance_mm, impact.delamination_radius_mm, 0.2)
        return Material(b, c, back_wall)


def _inside(distance_mm: float, radius_mm: float, fade_mm: float) -> float:
    return 0.5 - 0.5 * math.tanh((distance_mm - radius_mm) / (2 * fade_mm))
