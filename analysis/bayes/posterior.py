"""What is reported of a posterior, whichever method explored it."""

from dataclasses import dataclass
from typing import NamedTuple

CREDIBLE_TAILS = (0.025, 0.975)


@dataclass(frozen=True)
class Thresholds:
    """The paper's null hypothesis, "undamaged": b below `b_max` and c above `c_min`."""

    b_max: float
    c_min: float


class Posterior(NamedTuple):
    """`_low` and `_high` bound the central 95% credible interval."""

    b_mean: float
    b_sd: float
    b_low: float
    b_high: float
    c_mean: float
    c_sd: float
    c_low: float
    c_high: float
    p_undamaged: float
