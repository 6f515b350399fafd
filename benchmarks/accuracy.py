"""The model, the fit and the jump check, against the tests' finite-difference solver.

python -m benchmarks.accuracy
"""

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

from analysis import FitSetup, Fitter, Sampling, surface_response
from analysis.signal.jumps import derive_jump_limits, find_jump
from benchmarks.common import Row, print_table
from tests.leapfrog import RATE_MHZ, TIME_US, burst, digitise, head_ringing, leapfrog

_CLEAN_TRANSFERS = 50_000


def model_error(start_us: float) -> float:
    pulse, free, errors = partial(burst, start_us=start_us), TIME_US > 11.8, []
    dampings = np.linspace(0.05, 0.6, 6)
    for c in np.linspace(0.2, 0.25, 6):
        for b, expected in zip(dampings, leapfrog(pulse, dampings, c), strict=True):
            error = surface_response(pulse(TIME_US), RATE_MHZ, b, c) - expected
            errors.append(np.linalg.norm(error[free]) / np.linalg.norm(expected[free]))
    return max(errors)


def measure() -> Iterator[Row]:
    late, early = model_error(4.0), model_error(1.0)
    yield Row("The model across the prior, relative L2", "≤ 1e-4", f"{late:.1e}", late <= 1e-4)
    yield Row("The same, with an echo before T_ex", "", f"{early:.1e}", None)

    rng, paper, ringing = np.random.default_rng(0), Sampling(), head_ringing()
    fitter, errors = Fitter(paper, FitSetup(), digitise(ringing, rng)), []
    dampings = np.linspace(0.06, 0.58, 20)
    for c in np.linspace(0.202, 0.248, 30):
        for b, signal in zip(dampings, leapfrog(burst, dampings, c, cells=200), strict=True):
            fit = fitter.fit(digitise(signal + ringing, rng))
            errors.append((fit.b - b, fit.c / c - 1))
    b_error, c_error = np.abs(errors).max(axis=0)
    work = f"The worst of {len(errors)} fits with noise and overflow"
    measured = f"b off by {b_error:.4f}, c by {c_error:.3%}"
    yield Row(work, "0.005 and 0.1%", measured, b_error <= 0.005 and c_error <= 0.001)

    limits = derive_jump_limits(paper, 1.0, 11.8)
    strongest = leapfrog(burst, 0.06, 0.224, cells=200) + ringing
    traces = (digitise(strongest, rng) for _ in range(_CLEAN_TRANSFERS))
    rejected = sum(find_jump(trace, paper, limits) is not None for trace in traces)
    measured = f"{rejected} of {_CLEAN_TRANSFERS:,}"
    yield Row(
        "Clean transfers rejected", "under 0.1%", measured, rejected < _CLEAN_TRANSFERS / 1000
    )


if __name__ == "__main__":
    sys.exit(print_table(measure()))
