import numpy as np
import pytest

from analysis import Fit, Sampling, Status
from analysis.gates import Gate, read_gates
from analysis.neighbours import disagree_with_neighbours, fits_agree
from analysis.raster import rasterise
from analysis.sizing import connected_regions, measure, six_db_echoes, six_db_losses
from tests.leapfrog import burst

X_MM, Y_MM = (axis.ravel() for axis in np.meshgrid(np.arange(61.0), np.arange(41.0)))
RASTER = rasterise(X_MM, Y_MM, np.ones(X_MM.size))


def test_a_tilted_ellipse_is_sized_along_its_own_axes():
    along, across = (X_MM - 30 + Y_MM - 18) / 2**0.5, (X_MM - 30 - Y_MM + 18) / 2**0.5
    (cells,) = connected_regions(RASTER.paint((along / 15) ** 2 + (across / 5) ** 2) <= 1)
    extent = measure(RASTER, cells)
    assert (extent.x_mm, extent.y_mm) == pytest.approx((30, 18))
    assert extent.area_mm2 == pytest.approx(np.pi * 15 * 5, rel=0.05)
    assert (extent.length_mm, extent.width_mm) == pytest.approx((30, 10), abs=1.1)
    assert extent.edge_distance_mm == 7


def test_fine_points_replace_the_coarse_cell_that_they_lie_in():
    x_mm, y_mm = np.array([0.0, 5, 10, 6]), np.zeros(4)
    owner = rasterise(x_mm, y_mm, np.array([5.0, 5, 5, 1])).owner
    assert owner.tolist() == [[0, 0, 0, 1, 1, 1, 3, 1, 2, 2, 2]]


def test_each_echo_is_sized_at_half_of_its_own_peak():
    def spot(x_mm, height):  # at half height 4 mm from its centre
        return height * 0.5 ** (((X_MM - x_mm) ** 2 + (Y_MM - 20) ** 2) / 4.05**2)

    amplitude = RASTER.paint(spot(15, 0.9) + spot(45, 0.2))
    extents = [measure(RASTER, cells) for cells in six_db_echoes(amplitude, 0.05)]
    assert [(e.x_mm, e.length_mm) for e in extents] == [(15, 9), (45, 9)]
    (loss,) = six_db_losses(1 - amplitude, 0.05)
    assert measure(RASTER, loss).x_mm == 15


def test_a_gate_can_follow_an_earlier_echo():
    sampling = Sampling(25, 1000, 80)
    signal = burst(sampling.time_us(), 85, 2, 3, 0.8) + burst(sampling.time_us(), 97.03, 2, 3, 0.3)
    gates = [Gate("front", 82, 90), Gate("back", 10, 14, "front"), Gate("quiet", 105, 110)]
    front, back, quiet, orphan = read_gates(signal, sampling, [*gates, Gate("x", 1, 2, "quiet")])
    assert front == pytest.approx((0.8, 86), abs=0.01)
    assert back == pytest.approx((0.3, 98.03), abs=0.01)
    assert quiet[0] < 0.001
    assert np.isnan([quiet[1], *orphan]).all()


def test_a_lone_outlier_disagrees_but_a_patch_of_damage_does_not():
    rng = np.random.default_rng(0)
    b, c = 0.12 * rng.lognormal(0, 0.02, X_MM.size), 0.224 * rng.lognormal(0, 0.001, X_MM.size)
    r_squared = np.full(X_MM.size, 0.9999)
    b[(abs(X_MM - 40) < 3) & (abs(Y_MM - 20) < 3)] *= 2
    b[100], c[200], r_squared[300] = 0.2, 0.21, 0.99
    odd = disagree_with_neighbours(np.column_stack([X_MM, Y_MM]), X_MM * 0 + 1, b, c, r_squared)
    assert np.flatnonzero(odd).tolist() == [100, 200, 300]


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
