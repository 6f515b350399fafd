import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import Sampling
from analysis.signal.jumps import derive_jump_limits, find_jump
from simulators.faults import Faults
from tests.leapfrog import TIME_US, burst, digitise, head_ringing, leapfrog

PAPER = Sampling()
LIMITS = derive_jump_limits(PAPER, probe_mhz=1.0, excitation_end_us=11.8)
SIGNAL = leapfrog(burst, 0.06, 0.224, cells=200) + head_ringing()
AFTER = PAPER.index_at(11.8)


def test_under_one_clean_transfer_in_a_thousand_is_rejected():
    rng = np.random.default_rng(0)
    assert sum(bool(find_jump(digitise(SIGNAL, rng), PAPER, LIMITS)) for _ in range(4000)) < 4


@given(st.integers(AFTER + 1, 13_990), st.sampled_from([-20, 20]), st.integers(0, 999))
def test_an_offset_of_twenty_counts_is_found_and_placed(index, size, seed):
    counts = digitise(SIGNAL, np.random.default_rng(seed))
    counts[index:] += size
    assert find_jump(counts, PAPER, LIMITS).time_us == pytest.approx(TIME_US[index], abs=0.02)


def test_no_scramble_that_leaves_a_jump_of_twenty_passes():
    rng, faults = np.random.default_rng(0), Faults(seed=0)
    scrambled = [
        faults.scramble_samples(kind, digitise(SIGNAL, rng)) for kind in ["splice", "shift"] * 500
    ]
    passed = [counts for counts in scrambled if not find_jump(counts, PAPER, LIMITS)]
    assert 0 < len(passed) < 700
    assert max(np.abs(np.diff(counts[AFTER:])).max() for counts in passed) < 20


def test_the_limit_is_wide_during_the_excitation_but_there_is_one():
    counts = digitise(SIGNAL, np.random.default_rng(0))
    counts[4000] += 40
    assert find_jump(counts, PAPER, LIMITS) is None
    counts[4000] += 100
    assert find_jump(counts, PAPER, LIMITS).time_us == pytest.approx(10.0)


def test_an_overdriven_echo_is_told_from_a_scramble():
    counts = digitise(burst(TIME_US, 13, height=12), np.random.default_rng(0))
    assert np.abs(np.diff(counts)).max() > 40
    assert find_jump(counts, PAPER, LIMITS).overdriven
    counts[12_000] += 30
    assert not find_jump(counts, PAPER, LIMITS).overdriven


def test_limits_follow_frequency_over_sample_rate():
    coarse = Sampling(60, 2000)
    counts = digitise(burst(coarse.time_us(), 20, 2, 5, 0.95), np.random.default_rng(0))
    assert np.abs(np.diff(counts)).max() > 100
    assert find_jump(counts, coarse, derive_jump_limits(coarse, 5, 1)) is None


def test_no_real_epoch_trace_is_rejected(shared):
    sampling = Sampling(count=4000)
    for counts in np.loadtxt(shared / "real/epoch-raw-10x4000.csv", np.int16, delimiter=","):
        assert find_jump(counts, sampling, LIMITS) is None
        assert find_jump(counts, sampling, derive_jump_limits(sampling, 1.0, 2.0)) is None
