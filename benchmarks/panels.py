"""Seeded random panels with all of a real panel's effects at once, and the truth about them.

panel = contact_panel(seed, ["delamination", "impact"])  # no kinds: a sound panel
traces = panel.traces()  # raw counts, a row for each of panel.x_mm, panel.y_mm
run_scan(path, settings=panel.settings)  # the same panel, through the simulated devices
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquire.config.load import load_config
from acquire.config.schema import Config
from acquire.simulated_plate import plate_specimen
from analysis import Sampling

KINDS = ("delamination", "wall_loss", "impact")
CONDITIONS = (
    "thickness wanders by 0.5 to 1% with a wedge of up to 3%; scatter 4% in b and 0.3% in c; "
    "coupling 3 to 10%; grain 0.2 to 0.8%; noise 1.5 counts of 256; dry spots; "
    "an 8% ply drop in 30% of panels"
)

_FREE_HEAD_AVERAGES = 8
_PLY_DROP_SHARE = 0.3  # of the panels
_PLACING_TRIES = 200

Settings = dict[str, Any]


@dataclass(frozen=True)
class Flaw:
    """`depth_share` is None for an impact. The diameter is that of a circle of the same area."""

    kind: str
    x_mm: float
    y_mm: float
    diameter_mm: float
    depth_share: float | None
    aspect: float = 1.0
    heading_deg: float = 0.0

    @property
    def area_mm2(self) -> float:
        return math.pi * self.diameter_mm**2 / 4

    @property
    def reach_mm(self) -> float:
        return self.diameter_mm / 2 * math.sqrt(self.aspect)


@dataclass(frozen=True)
class Setup:
    """A bench and its kind of part. Each pair is a range that a panel is drawn from."""

    name: str
    size_mm: tuple[float, float]
    past_edge_mm: float
    step_mm: float
    probe_mm: float
    frequency_mhz: float
    sampling: Sampling
    c: float
    b: tuple[float, float]
    back_wall_reflection: tuple[float, float]
    delamination_mm: tuple[float, float]
    patch_mm: tuple[float, float]
    water_us: float | None = None

    def __str__(self) -> str:
        return (
            f"{self.probe_mm:g} mm probe at {self.frequency_mhz:g} MHz, {self.step_mm:g} mm steps, "
            f"{self.past_edge_mm:g} mm past each edge"
        )

    def describe(self, kind: str) -> str:
        low_mm, high_mm = self.delamination_mm if kind == "delamination" else self.patch_mm
        severity = {
            "delamination": "depth 0.2 to 0.93",
            "wall_loss": "7 to 30%",
            "impact": "c 6% down, 2.5 times the loss",
        }
        return f"of {low_mm:g} to {high_mm:g} mm ({severity[kind]})"


CONTACT = Setup(
    name="contact",
    size_mm=(150, 120),
    past_edge_mm=15,
    step_mm=5,
    probe_mm=22,
    frequency_mhz=1,
    sampling=Sampling(rate_mhz=400, count=14_000),
    c=0.224,
    b=(0.10, 0.14),
    back_wall_reflection=(1, 1),
    delamination_mm=(6.35, 30),
    patch_mm=(20, 35),
)
IMMERSED = Setup(
    name="immersed",
    size_mm=(64, 52),
    past_edge_mm=6,
    step_mm=2,
    probe_mm=4,
    frequency_mhz=5,
    sampling=Sampling(rate_mhz=100, count=1200, start_us=12),
    c=0.75,  # 4 mm at 3,000 m/s
    b=(0.25, 0.5),
    back_wall_reflection=(0.6, 1),
    delamination_mm=(6, 16),
    patch_mm=(6, 16),
    water_us=15,
)


@dataclass(frozen=True)
class Panel:
    seed: int
    setup: Setup
    settings: Settings
    flaws: tuple[Flaw, ...]

    @cached_property
    def config(self) -> Config:
        return load_config(settings=self.settings)

    @property
    def sampling(self) -> Sampling:
        return self.setup.sampling

    @property
    def x_mm(self) -> NDArray[np.float64]:
        return self._raster()[0].ravel()

    @property
    def y_mm(self) -> NDArray[np.float64]:
        return self._raster()[1].ravel()

    def traces(self) -> NDArray[np.int16]:
        places = zip(self.x_mm.tolist(), self.y_mm.tolist(), strict=True)
        return self._record(list(places), lifted=False)

    def free_head(self) -> NDArray[np.float64]:
        return np.asarray(self._record([(0, 0)] * _FREE_HEAD_AVERAGES, lifted=True).mean(axis=0))

    def _raster(self) -> Sequence[NDArray[np.float64]]:
        x0, y0, x1, y1 = self.config.scan.area_mm
        step = self.config.scan.step_mm
        return np.meshgrid(np.arange(x0, x1 + step / 2, step), np.arange(y0, y1 + step / 2, step))

    def _record(self, places: list[tuple[float, float]], lifted: bool) -> NDArray[np.int16]:
        specimen = plate_specimen(self.config, iter(places).__next__, [self.seed, int(lifted)])
        specimen.lifted = lifted
        time_us = self.sampling.time_us()
        signals = (specimen.signal(time_us, self.setup.frequency_mhz) for _ in places)
        return np.array([specimen.digitised(signal) for signal in signals])


def contact_panel(seed: int, kinds: Sequence[str] = ()) -> Panel:
    return random_panel(CONTACT, seed, kinds)


def immersed_panel(seed: int, kinds: Sequence[str] = ()) -> Panel:
    return random_panel(IMMERSED, seed, kinds)


def random_panel(setup: Setup, seed: int, kinds: Sequence[str] = ()) -> Panel:
    """One flaw of each kind named, as far as they fit with a probe's width between them."""
    rng = np.random.default_rng([seed, 7])
    width_mm, height_mm = setup.size_mm
    plate = _material(setup, rng)
    plate["ply_drops"] = []
    if rng.random() < _PLY_DROP_SHARE:
        x_mm, change = rng.uniform(0.25, 0.75) * width_mm, float(rng.choice([-0.08, 0.08]))
        plate["ply_drops"] = [{"x_mm": x_mm, "change": change}]

    flaws: list[Flaw] = []
    for kind in kinds:
        if flaw := _placed(setup, rng, kind, flaws, plate["ply_drops"]):
            flaws.append(flaw)
    dry = [_placed(setup, rng, "dry", flaws, []) for _ in range(rng.integers(1, 3))]
    plate["dry_spots"] = [_ellipse(spot) for spot in dry if spot]
    plate |= flaw_settings(flaws)

    past_mm, sampling = setup.past_edge_mm, setup.sampling
    settings = {
        "scan.area_mm": [-past_mm, -past_mm, width_mm + past_mm, height_mm + past_mm],
        "scan.step_mm": setup.step_mm,
        "detector.frequency_mhz": setup.frequency_mhz,
        "inspection.probe_diameter_mm": setup.probe_mm,
        "simulator.seed": seed,
    }
    if setup.water_us:
        settings |= {"detector.delay_us": sampling.start_us}
        settings |= {"detector.range_us": round(sampling.duration_us)}
    settings |= {f"simulator.plate.{key}": value for key, value in plate.items()}
    return Panel(seed, setup, settings, tuple(flaws))


def flaw_settings(flaws: Sequence[Flaw]) -> Settings:
    """The keys of `simulator.plate` that build these flaws."""
    plate: Settings = {"impacts": [], "delaminations": [], "wall_losses": []}
    for flaw in flaws:
        if flaw.depth_share is None:
            place = {"x_mm": flaw.x_mm, "y_mm": flaw.y_mm, "radius_mm": flaw.diameter_mm / 2}
            plate["impacts"].append(place | {"as_seen": False})
        elif flaw.kind == "delamination":
            plate["delaminations"].append(_ellipse(flaw) | {"depth": flaw.depth_share})
        else:
            plate["wall_losses"].append(_ellipse(flaw) | {"loss": 1 - flaw.depth_share})
    return plate


def _material(setup: Setup, rng: np.random.Generator) -> Settings:
    def towards_any_side(rise: float) -> list[float]:
        heading = rng.uniform(0, 2 * math.pi)
        return [rise * math.cos(heading), rise * math.sin(heading)]

    plate = {
        "size_mm": setup.size_mm,
        "c": setup.c * rng.uniform(0.97, 1.03),
        "b": rng.uniform(*setup.b),
        "probe_mm": setup.probe_mm,
        "beam_taper": rng.uniform(0, 1),
        "wander": rng.uniform(0.005, 0.01),
        "wedge": towards_any_side(rng.uniform(0, 0.03)),
        "coupling_scatter": rng.uniform(0.03, 0.1),
        "loss_slope": rng.uniform(0.7, 1),
        "grain": rng.uniform(0.002, 0.008),
        "back_wall_reflection": rng.uniform(*setup.back_wall_reflection),
    }
    if setup.water_us:
        plate["immersion"] = {
            "enabled": True,
            "water_us": setup.water_us,
            "tilt_us": towards_any_side(1.5),
            "bandwidth": rng.uniform(0.5, 0.8),
        }
    return plate


def _placed(
    setup: Setup, rng: np.random.Generator, kind: str, others: list[Flaw], drops: list[Settings]
) -> Flaw | None:
    """Half a probe clear of the edges and of a ply drop, and a probe clear of the others."""
    if kind == "dry":
        diameters_mm, depth = (setup.step_mm, 3 * setup.step_mm), None
    elif kind == "delamination":
        diameters_mm, depth = setup.delamination_mm, rng.uniform(0.2, 0.93)
    elif kind == "wall_loss":
        diameters_mm, depth = setup.patch_mm, 1 - _log_uniform(rng, 0.07, 0.3)
    elif kind == "impact":
        diameters_mm, depth = setup.patch_mm, None
    else:
        raise ValueError(f"{kind!r} is not one of {KINDS}")
    diameter_mm = _log_uniform(rng, *diameters_mm)
    aspect = 1.0 if kind == "impact" else rng.uniform(1, 1.5)
    margin_mm = diameter_mm / 2 * math.sqrt(aspect) + setup.probe_mm / 2
    for _ in range(_PLACING_TRIES):
        x_mm, y_mm = (rng.uniform(margin_mm, size - margin_mm) for size in setup.size_mm)
        gaps_mm = [abs(x_mm - drop["x_mm"]) for drop in drops] + [
            math.hypot(x_mm - other.x_mm, y_mm - other.y_mm)
            - (other.reach_mm + setup.probe_mm / 2 + 2 * setup.step_mm)
            for other in others
        ]
        if min(gaps_mm, default=math.inf) > margin_mm:
            return Flaw(kind, x_mm, y_mm, diameter_mm, depth, aspect, rng.uniform(0, 180))
    return None


def _ellipse(flaw: Flaw) -> Settings:
    keys = ("x_mm", "y_mm", "diameter_mm", "aspect", "heading_deg")
    return {key: getattr(flaw, key) for key in keys}


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))
