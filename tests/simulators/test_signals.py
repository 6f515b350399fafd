import numpy as np
import pytest

from simulators.epoch import EpochSimulator, Panel
from simulators.faults import FAULT_WEIGHTS, Faults
from simulators.grbl import GrblSimulator
from simulators.plate import Impact, Material, Plate
from simulators.specimens import PlateSpecimen
from simulators.waves import Probe
from tests.leapfrog import TIME_US, leapfrog
from tests.manual_clock import ManualClock

PAPER = Panel(gain_db=40, range_us=35, volts=400)


@pytest.mark.parametrize("b", [0.06, 0.3])
def test_echoes_match_finite_differences(b):
    probe, after = Probe(1.0, TIME_US), TIME_US > 11.8
    expected = leapfrog(probe.pulse, b, 0.21, cells=200)[after]
    error = probe.echoes(Material(b, 0.21))[after] - expected
    assert np.linalg.norm(error) < 0.01 * np.linalg.norm(expected)


def test_a_trace_has_nine_bits_and_overflows_only_in_the_first_four_microseconds():
    counts = PlateSpecimen(Plate(), lambda: (10, 10))(PAPER)
    assert (counts.size, counts.min(), counts.max()) == (14_000, 0, 511)
    assert 3.4 < TIME_US[(counts == 0) | (counts == 511)].max() < 4.0


def test_damage_is_slower_and_more_damped_and_a_delamination_hides_the_back_wall():
    plate = Plate(impacts=[Impact(delamination_radius_mm=3)])
    sound, damaged = plate.at(10, 80), plate.at(75, 25)
    assert (sound.b, sound.c) == (pytest.approx(0.12, rel=0.15), pytest.approx(0.224, rel=0.01))
    assert damaged.b > 2 * sound.b
    assert damaged.c < 0.96 * sound.c
    assert (sound.back_wall, damaged.back_wall) == pytest.approx((1, 0), abs=1e-6)
    assert plate.at(120, 10) is None


def test_in_mid_move_the_probe_is_on_its_way():
    clock = ManualClock()
    table = GrblSimulator(clock, hal=True, true_mm=(0, 0))
    assert table.exchange(b"G1 X100 F480\n") == b"ok\r\n"
    clock.time_s = 2.0
    # 0.8 s to reach 8 mm/s at 10 mm/s², then 1.2 s at that speed.
    assert table.true_position_mm() == pytest.approx((3.2 + 9.6, 0))


@pytest.mark.parametrize("kind", FAULT_WEIGHTS)
def test_each_fault_spoils_the_reply_and_is_repeatable(kind):
    def reply(faults):
        ramp = (np.arange(14_000) % 509).astype(np.int16)
        epoch = EpochSimulator(lambda _: ramp, ManualClock(), faults)
        return epoch.exchange(b"param_RawData=0,35\r\n")

    faulty, clean = reply(Faults(1, [kind], seed=3)), reply(None)
    assert faulty != clean
    assert faulty == reply(Faults(1, [kind], seed=3))
    if kind in ("splice", "shift", "digit"):
        assert faulty.count(b",") == clean.count(b",")
