"""What can be built into a realistic plate: flaws, ply drops, dry spots and a water path."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class Ellipse:
    """It has the area of a circle of `diameter_mm`, and is `aspect` times as long as wide."""

    x_mm: float
    y_mm: float
    diameter_mm: float
    aspect: float = 1.0
    heading_deg: float = 0.0

    @property
    def reach_mm(self) -> float:
        return self.diameter_mm / 2 * math.sqrt(self.aspect)

    def covers(self, x_mm: Floats, y_mm: Floats, cell_mm: float) -> Floats:
        """The share of each small cell that lies inside."""
        along, across = _turned(x_mm - self.x_mm, y_mm - self.y_mm, self.heading_deg)
        radius_mm = np.sqrt(along**2 / self.aspect + across**2 * self.aspect)
        return np.clip(0.5 + (self.diameter_mm / 2 - radius_mm) / cell_mm, 0, 1)


@dataclass(frozen=True)
class Delamination(Ellipse):
    """`depth` is a share of the wall, from the probe."""

    depth: float = 0.5


@dataclass(frozen=True)
class WallLoss(Ellipse):
    """A flat-bottomed patch, thinner by the share `loss`."""

    loss: float = 0.1


@dataclass(frozen=True)
class DrySpot(Ellipse):
    """With the probe's centre in it, only the share `coupling` of the sound gets through."""

    coupling: float = 0.03


@dataclass(frozen=True)
class PlyDrop:
    """Beyond the line through x, y, looking along the heading, the wall differs by `change`."""

    x_mm: float
    y_mm: float
    heading_deg: float = 0.0
    change: float = 0.08

    def covers(self, x_mm: Floats, y_mm: Floats, cell_mm: float) -> Floats:
        along, _ = _turned(x_mm - self.x_mm, y_mm - self.y_mm, self.heading_deg)
        return np.clip(0.5 + along / cell_mm, 0, 1)


@dataclass(frozen=True)
class Immersion:
    """`water_us` is the front wall's echo time mid-plate, and `tilt_us` its rise in x and y."""

    water_us: float = 15.0
    tilt_us: tuple[float, float] = (1.5, 0.0)
    bandwidth: float = 0.6


class RandomField:
    """A sum of plane waves, with mean 0 and standard deviation 1."""

    def __init__(
        self, rng: np.random.Generator, wavelength_mm: tuple[float, float], waves: int
    ) -> None:
        wavenumber = 2 * np.pi / rng.uniform(*wavelength_mm, waves)
        heading, self._phase = rng.uniform(0, 2 * np.pi, (2, waves))
        self._kx, self._ky = wavenumber * np.cos(heading), wavenumber * np.sin(heading)

    def waves(self, x_mm: Floats | float, y_mm: Floats | float) -> Floats:
        """Each wave's part of the sum, along the last axis."""
        phase = np.multiply.outer(x_mm, self._kx) + np.multiply.outer(y_mm, self._ky)
        waves: Floats = np.cos(phase + self._phase) * math.sqrt(2 / self._phase.size)
        return waves

    def at(self, x_mm: Floats | float, y_mm: Floats | float) -> Floats:
        return np.asarray(self.waves(x_mm, y_mm).sum(axis=-1))


def _turned(x_mm: Floats, y_mm: Floats, heading_deg: float) -> tuple[Floats, Floats]:
    cos, sin = math.cos(math.radians(heading_deg)), math.sin(math.radians(heading_deg))
    return x_mm * cos + y_mm * sin, y_mm * cos - x_mm * sin
