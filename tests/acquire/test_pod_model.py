"""The statistics on data with a known curve, and the planted echo against the wave solver's."""

import numpy as np
import pytest
from scipy.signal import hilbert
from scipy.special import expit, logit

from acquire.config.schema import Config
from acquire.pod.advice import Pace, advise
from acquire.pod.curve import NoFigureError, fit_curve
from acquire.pod.patch import FirstPass, Patch
from acquire.pod.planting import Flaw, face_share, planted
from acquire.pod.study import curve_trials
from acquire.pod.trials import Trial
from analysis import Sampling
from tests import wave_solver

SIZES_MM = np.geomspace(1.5, 9, 120)
TRUE_A90_MM = 3 * np.exp(0.15 * logit(0.9))


def is_hit(size_mm, rng):
    return rng.random(np.shape(size_mm)) < expit(np.log(size_mm / 3) / 0.15)


def hits(seed):
    return is_hit(SIZES_MM, np.random.default_rng(seed))


def curve_of_a_study(seed):
    """With the sizes chosen as a study chooses them."""
    rng = np.random.default_rng(seed)

    def run(wanted):
        return [Trial(Flaw(0, 0, *each), is_hit(each.size_mm, rng)) for each in wanted]

    trials = curve_trials(run, 1.8, 7.5, [0.5] * 100)
    return fit_curve(*map(np.array, zip(*((t.flaw.size_mm, t.hit) for t in trials), strict=True)))


def test_the_bound_holds_the_true_a90_about_95_times_in_100():
    curves = [curve_of_a_study(seed) for seed in range(50)]
    assert np.median([each.a90_mm for each in curves]) == pytest.approx(TRUE_A90_MM, rel=0.04)
    bounds_mm = np.array([each.a90_95_mm for each in curves])
    assert np.mean(bounds_mm >= TRUE_A90_MM) >= 0.9
    assert np.median(bounds_mm) < 1.25 * TRUE_A90_MM
    assert curves[0].lower_at(curves[0].a90_95_mm) == pytest.approx(0.9, abs=0.01)


def test_hits_and_misses_that_do_not_overlap_still_give_a_bound():
    assert 3 < fit_curve(SIZES_MM, SIZES_MM > 3).a90_95_mm < 3.4


@pytest.mark.parametrize(
    "hit",
    [SIZES_MM > 0, SIZES_MM < 0, SIZES_MM < 3, np.arange(120) % 2 == 0, hits(0)[:40]],
    ids=["all found", "none found", "only small ones", "by chance", "too few"],
)
def test_data_that_cannot_support_a_figure_give_none(hit):
    with pytest.raises(NoFigureError):
        fit_curve(SIZES_MM[: hit.size], hit)


@pytest.mark.parametrize("size_mm", [3, 22, 40])
def test_a_flaws_shares_add_up_to_its_area(size_mm):
    distance_mm = np.hypot(*np.mgrid[-40:40, -40:40])
    assert face_share(distance_mm, size_mm, 22).sum() == pytest.approx(np.pi * size_mm**2 / 4, 0.01)


@pytest.mark.parametrize(("size_mm", "depth"), [(3.5, 0.5), (8, 0.35)])
def test_a_planted_echo_comes_when_the_solvers_does_and_is_no_louder(size_mm, depth):
    x_mm, y_mm = np.mgrid[0:41:5, 0:41:5].reshape(2, -1).astype(float)
    sound = wave_solver.signals(x_mm, y_mm)
    sampling = Sampling(40, 1400, zero=0, full_scale=1, rails=(None, None))
    patch = Patch(x_mm, y_mm, sound, 5, 1, sampling, None, Config())
    trips_us = np.full(x_mm.size, wave_solver.ROUND_TRIP_US)
    ours = planted(patch, trips_us, [Flaw(21, 18, size_mm, depth)], 22)
    solved = wave_solver.signals(x_mm, y_mm, [wave_solver.Crack(21, 18, size_mm, depth)])

    due = sampling.index_at(5.5 + depth * wave_solver.ROUND_TRIP_US)
    ours, solved = (
        np.abs(hilbert(each - sound))[:, due - 40 : due + 40] for each in (ours, solved)
    )
    assert ours.sum(axis=0).argmax() == pytest.approx(solved.sum(axis=0).argmax(), abs=10)
    assert 0.5 < np.linalg.norm(ours) / np.linalg.norm(solved) < 1


def test_a_narrow_beam_needs_a_finer_step_for_a_smaller_flaw():
    # Under a 4 mm beam at 8 mm steps, a flaw is seen if it covers a tenth of the beam somewhere.
    def seen(size_mm, step_mm, rng):
        distance_mm = np.hypot(*rng.uniform(0, step_mm / 2, 2))
        return face_share(distance_mm, size_mm, 4) > 0.1

    rng, sizes_mm = np.random.default_rng(0), np.geomspace(1, 16, 200)
    curve = fit_curve(sizes_mm, np.array([seen(each, 8, rng) for each in sizes_mm]))
    pace = Pace((0, 0, 100, 50), feed_mm_min=600, dwell_s=0.2)
    advice = advise(4, curve, 4, 8, pace)
    assert advice.step_mm < 8
    assert np.mean([seen(4, advice.step_mm, rng) for _ in range(200)]) >= 0.9
    assert advise(12, curve, 4, 8, pace).duration_s == pytest.approx(13 * 7 * (0.2 + 0.8))
    assert advise(1, curve, 4, 8, pace).step_mm is None


def test_a_large_scan_is_thinned_and_cut_into_patches():
    x_mm, y_mm = np.mgrid[:400, :400].reshape(2, -1) / 2
    promising = x_mm > 150
    scan = FirstPass(x_mm, y_mm, promising, np.copy, 0.5, 1, Sampling(count=1200), None, Config())
    patches = scan.patches(6, np.random.default_rng(0))
    assert len(patches) == 4
    for patch in patches:
        assert 1200 < patch.x_mm.size <= 1500
        assert set(np.diff(np.unique(patch.x_mm))) == {patch.step_mm} == {1}
        assert patch.x_mm.max() > 150
