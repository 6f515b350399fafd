"""Depth and size of cracks from the wave solver, which has the diffraction that the model lacks."""

import pytest

from acquire.config.schema import Config
from acquire.evaluate.in_memory import analyse_arrays
from tests import wave_solver
from tests.wave_solver import Crack

SIZE_MM = (90, 80)


def indications(cracks):
    x_mm, y_mm, counts = wave_solver.scan(SIZE_MM, cracks)
    return analyse_arrays(x_mm, y_mm, counts, wave_solver.SAMPLING, Config()).indications


def test_beam_spread_alone_is_no_indication():
    assert indications([]) == []


@pytest.mark.parametrize(
    ("diameter_mm", "depth_share"), [(6.35, 0.6), (8, 0.25), (10, 0.85), (15, 0.5)]
)
def test_a_crack_is_placed_and_sized(diameter_mm, depth_share):
    crack = Crack(43, 37, diameter_mm, depth_share)
    (found,) = indications([crack])
    assert found.kind == "early_echo"
    assert (found.x_mm, found.y_mm) == pytest.approx((43, 37), abs=2)
    assert found.depth_share == pytest.approx(depth_share, abs=0.03)
    assert found.area_mm2 == pytest.approx(crack.area_mm2, rel=0.25)
