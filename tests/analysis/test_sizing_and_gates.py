import numpy as np
import pytest

from analysis import Sampling
from analysis.part.gate_findings import find_gate_indications
from analysis.part.raster import rasterise
from analysis.part.sizing import connected_regions, measure
from analysis.signal.gates import Gate, read_gates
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

    def found(amplitude, excess):
        readings = np.column_stack([amplitude, 0 * X_MM, excess, 0 * X_MM])
        return find_gate_indications(RASTER, Gate("g", 0, 1), readings, pulse_us=1)

    amplitude = spot(15, 0.9) + spot(45, 0.2)
    echoes = found(amplitude, amplitude * (amplitude > 0.05))
    assert [(e.kind, e.x_mm, e.length_mm) for e in echoes] == [("echo", 15, 9), ("echo", 45, 9)]
    (loss,) = found(1 - amplitude, 0 * X_MM)
    assert (loss.kind, loss.x_mm) == ("loss", 15)


def test_a_gate_can_follow_an_earlier_echo():
    sampling = Sampling(25, 1000, 80)
    signal = burst(sampling.time_us(), 85, 2, 3, 0.8) + burst(sampling.time_us(), 97.03, 2, 3, 0.3)
    gates = [Gate("front", 82, 90), Gate("back", 10, 14, "front"), Gate("quiet", 105, 110)]
    front, back, quiet, orphan = read_gates(signal, sampling, [*gates, Gate("x", 1, 2, "quiet")])
    assert front[:2] == pytest.approx((0.8, 86), abs=0.01)
    assert back[:2] == pytest.approx((0.3, 98.03), abs=0.01)
    assert quiet[0] < 0.001
    assert np.isnan([quiet[1], *orphan]).all()
