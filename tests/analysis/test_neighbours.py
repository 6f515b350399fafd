import numpy as np
import pytest

from analysis import Fit, Status
from analysis.part.neighbours import disagree_with_neighbours, fits_agree

X_MM, Y_MM = (axis.ravel() for axis in np.meshgrid(np.arange(61.0), np.arange(41.0)))


def test_a_lone_outlier_disagrees_but_a_patch_of_damage_does_not():
    rng = np.random.default_rng(0)
    b, c = 0.12 * rng.lognormal(0, 0.02, X_MM.size), 0.224 * rng.lognormal(0, 0.001, X_MM.size)
    r_squared = np.full(X_MM.size, 0.9999)
    b[(abs(X_MM - 40) < 3) & (abs(Y_MM - 20) < 3)] *= 2
    b[100], c[200], r_squared[300] = 0.2, 0.21, 0.99
    odd = disagree_with_neighbours(np.column_stack([X_MM, Y_MM]), X_MM * 0 + 1, b, c, r_squared)
    assert np.flatnonzero(odd).tolist() == [100, 200, 300]


def test_scrambled_neighbours_do_not_vouch_for_each_other():
    b, c, r_squared = (np.full(X_MM.size, value) for value in (0.12, 0.224, 0.99995))
    r_squared[300:303] = 0.97, 0.96, 0.98
    odd = disagree_with_neighbours(np.column_stack([X_MM, Y_MM]), X_MM * 0 + 1, b, c, r_squared)
    assert np.flatnonzero(odd).tolist() == [300, 301, 302]


@pytest.mark.parametrize(
    ("repeat", "agrees"),
    [
        (Fit(Status.OK, 0.205, 0.2101, 0.999), True),
        (Fit(Status.OK, 0.25, 0.21, 0.999), False),
        (Fit(Status.OK, 0.2, 0.212, 0.999), False),
        (Fit(Status.OK, 0.2, 0.21, 0.95), False),
        (Fit(Status.NO_ECHO), False),
    ],
)
def test_when_a_repeat_agrees(repeat, agrees):
    assert fits_agree(Fit(Status.OK, 0.2, 0.21, 0.999), repeat, 0.1, 0.003) == agrees
