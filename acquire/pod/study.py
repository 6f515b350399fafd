"""A study in three rounds: find the size that is just seen, then the blind depths, then the curve.

Only the last round's flaws go into the curve. They are drawn afresh, so that choosing the sizes
and the depths cannot flatter it.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from acquire.evaluate.pipeline import Spread
from acquire.pod.curve import Curve, NoFigureError, fit_curve
from acquire.pod.patch import FirstPass
from acquire.pod.trials import BlindTest, Coupon, Trial, Wanted

FLAWS = 100

_BAND_EDGES = (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 1)
_BANDS = tuple(itertools.pairwise(_BAND_EDGES))
_FROM_THE_WALLS = (_BANDS[:4], _BANDS[:-5:-1])  # a fifth of the wall at each side, outermost first
_IN_EACH_BAND = (0.25, 0.75)
_SIZING_FLAWS = 20
_SIZING_DEPTHS = (0.3, 0.7)
_SMALLEST = 0.02  # of the probe's diameter
_LARGEST = 1.5  # of the probe's diameter or the step, whichever is more
# Multiples of the size that is just seen.
_SURVEY_SIZE = 2.5
_LIKELY_FIGURE = 1.5  # where a90/95 usually comes to lie
_CURVE_SIZES = (0.6, 2.5)
_SPANNING = 0.35  # of the curve's flaws
_CLOSE_SIZES = (0.85, 1.4)  # of the size that parts hits from misses, and of the largest miss
_LEAST_VISIBLE_WALL = 0.3

Band = tuple[float, float]


@dataclass
class Study:
    """With no `curve`, `problem` says why.

    The curve does not hold at `blind_depths`. At `dead_depths`, even `survey_mm` was missed.
    """

    probe_mm: float | None
    step_mm: float
    points: int = 0
    sound_points: int = 0
    unaltered_calls: int = 0
    survey_mm: float | None = None
    blind_depths: list[Band] = field(default_factory=list)
    dead_depths: list[Band] = field(default_factory=list)
    trials: list[Trial] = field(default_factory=list)
    curve: Curve | None = None
    problem: str | None = None


def flaws_in_all(flaws: int) -> int:
    bands = len(_BANDS) + sum(map(len, _FROM_THE_WALLS))
    return _SIZING_FLAWS + bands * len(_IN_EACH_BAND) + flaws


def run_study(
    first_pass: FirstPass,
    probe_mm: float,
    flaws: int = FLAWS,
    seed: int = 0,
    spread: Spread = itertools.starmap,
    tried: Callable[[int], None] = lambda count: None,
) -> Study:
    """`tried` is told of each few flaws that are done."""
    rng = np.random.default_rng(seed)
    coupons = [Coupon(patch, probe_mm) for patch in first_pass.patches(probe_mm, rng)]
    study = Study(
        probe_mm,
        step_mm=coupons[0].patch.step_mm if coupons else first_pass.step_mm,
        points=len({place for each in coupons for place in each.places()}),
        sound_points=len({place for each in coupons for place in each.places(each.sound)}),
        unaltered_calls=sum(len(each.calls) for each in coupons),
    )
    widest_step_mm = study.step_mm * max(first_pass.y_per_x_step, 1)
    smallest_mm, largest_mm = _SMALLEST * probe_mm, _LARGEST * max(probe_mm, widest_step_mm)
    try:
        test = BlindTest(coupons, rng, spread, tried)
        just_seen_mm = _size_just_seen(test, smallest_mm, largest_mm, rng)
        study.survey_mm = min(_SURVEY_SIZE * just_seen_mm, largest_mm)
        dead = _missed_bands(test, study.survey_mm, _BANDS)
        likely_mm = min(_LIKELY_FIGURE * just_seen_mm, largest_mm)
        blind = sorted({*dead, *_hidden_by_the_walls(test, likely_mm, dead)})
        study.blind_depths, study.dead_depths = _joined(blind), _joined(dead)
        low_mm, high_mm = (min(each * just_seen_mm, 2 * largest_mm) for each in _CURVE_SIZES)
        study.trials = curve_trials(test.run, low_mm, high_mm, _visible_depths(blind, flaws, rng))
        study.curve = fit_curve(
            np.array([trial.flaw.size_mm for trial in study.trials]),
            np.array([trial.hit for trial in study.trials], bool),
        )
    except NoFigureError as error:
        study.problem = str(error)
    return study


def curve_trials(
    run: Callable[[Sequence[Wanted]], list[Trial]],
    low_mm: float,
    high_mm: float,
    depths: Sequence[float],
) -> list[Trial]:
    """One flaw at each depth. Some span the sizes, and the rest go where misses give way to hits.

    A flaw that is far too small or far too large says little of a90.
    """

    def tried(low_mm: float, high_mm: float, depths: Sequence[float]) -> list[Trial]:
        sizes_mm = np.geomspace(low_mm, high_mm, len(depths)).tolist()
        return run(list(map(Wanted, sizes_mm, depths)))

    count = round(_SPANNING * len(depths))
    trials = tried(low_mm, high_mm, depths[:count])
    hits_mm = [trial.flaw.size_mm for trial in trials if trial.hit]
    misses_mm = [trial.flaw.size_mm for trial in trials if not trial.hit]
    if hits_mm and misses_mm:
        parting_mm = _parting_size_mm(trials)
        low_mm = _CLOSE_SIZES[0] * parting_mm
        high_mm = _CLOSE_SIZES[1] * max(parting_mm, *misses_mm)
    return trials + tried(low_mm, high_mm, depths[count:])


def _size_just_seen(
    test: BlindTest, smallest_mm: float, largest_mm: float, rng: np.random.Generator
) -> float:
    """In the middle of the wall."""
    sizes_mm = np.geomspace(smallest_mm, largest_mm, _SIZING_FLAWS)
    depths = rng.uniform(*_SIZING_DEPTHS, _SIZING_FLAWS)
    trials = test.run(list(map(Wanted, sizes_mm.tolist(), depths.tolist())))
    if not any(trial.hit for trial in trials):
        tried_mm = max((trial.flaw.size_mm for trial in trials), default=0)
        if tried_mm < largest_mm / 2:
            raise NoFigureError("no stretch of sound material is wide enough to plant flaws in")
        raise NoFigureError(f"no planted flaw was found, not even one of {tried_mm:.3g} mm")
    return _parting_size_mm(trials) / math.sqrt(sizes_mm[1] / sizes_mm[0])


def _parting_size_mm(trials: Sequence[Trial]) -> float:
    """The size of the hit that best parts the hits from the misses."""

    def misjudged(size_mm: float) -> int:
        return sum(trial.hit != (trial.flaw.size_mm >= size_mm) for trial in trials)

    return min((trial.flaw.size_mm for trial in trials if trial.hit), key=misjudged)


def _hidden_by_the_walls(test: BlindTest, size_mm: float, dead: Sequence[Band]) -> list[Band]:
    """A wall's echo hides a small flaw further in than a large one."""
    missed = {*dead, *_missed_bands(test, size_mm, list(itertools.chain(*_FROM_THE_WALLS)))}
    return [
        band for side in _FROM_THE_WALLS for band in itertools.takewhile(missed.__contains__, side)
    ]


def _missed_bands(test: BlindTest, size_mm: float, bands: Sequence[Band]) -> list[Band]:
    """A band is visible only if all its flaws were planted and found."""
    depths = {
        band: [band[0] + each * (band[1] - band[0]) for each in _IN_EACH_BAND] for band in bands
    }
    trials = test.run([Wanted(size_mm, depth) for each in depths.values() for depth in each])
    found = {trial.flaw.depth_share for trial in trials if trial.hit}
    return [band for band in bands if not found.issuperset(depths[band])]


def _visible_depths(blind: Sequence[Band], count: int, rng: np.random.Generator) -> list[float]:
    bands = np.array([band for band in _BANDS if band not in blind]).reshape(-1, 2)
    widths = bands[:, 1] - bands[:, 0]
    if widths.sum() < _LEAST_VISIBLE_WALL:
        raise NoFigureError("flaws were missed at most depths")
    chosen = rng.choice(bands, count, p=widths / widths.sum())
    return list(rng.uniform(chosen[:, 0], chosen[:, 1]).tolist())


def _joined(bands: Sequence[Band]) -> list[Band]:
    joined: list[Band] = []
    for top, bottom in bands:
        if joined and joined[-1][1] == top:
            joined[-1] = (joined[-1][0], bottom)
        else:
            joined.append((top, bottom))
    return joined
