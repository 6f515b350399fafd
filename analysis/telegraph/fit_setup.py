"""What a fit needs to know about probe and plate, and what it gives back."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

from analysis.arrays import Span

Bound = Literal["", "b_min", "b_max", "c_min", "c_max"]


class Status(StrEnum):
    OK = "ok"
    NO_ECHO = "no_echo"
    CLIPPED = "clipped"
    POOR_FIT = "poor_fit"
    AT_BOUND = "at_bound"


@dataclass(frozen=True)
class ExcitationSource:
    """The paper's source: the tail of the excitation, between the overflow and T_ex."""

    end_us: float = 11.8
    overflow_us: float = 4.0


@dataclass(frozen=True)
class EchoSource:
    """The first unclipped back-wall echo, expected near `peak_us`."""

    peak_us: float
    round_trip_us: float


@dataclass(frozen=True)
class FitSetup:
    """The defaults are the paper's, except that the search for c is global."""

    source: ExcitationSource | EchoSource = ExcitationSource()
    probe_mhz: float = 1.0
    lowpass_mhz: float = 6.5
    b_bounds: Span = (0.05, 0.6)
    c_bounds: Span = (0.2, 0.25)
    window_us: Span | None = None
    min_r_squared: float = 0.75
    optimiser: Literal["global", "nelder_mead"] = "global"
    solver: Literal["fast", "paper"] = "fast"
    feature_mhz: tuple[float, ...] = ()

    @property
    def source_name(self) -> str:
        return "echo" if isinstance(self.source, EchoSource) else "excitation"


@dataclass(frozen=True)
class Fit:
    """`b` in 1/µs and `c` in thicknesses per µs. Both are NaN unless the status is `ok`.

    `bound` names the bound that an `at_bound` fit reached. `transfer` is what one round trip
    did to each of the setup's feature frequencies, as measured on the first echo.
    `echo_spacing_us` is the round trip that the echoes show where the model does not fit them.
    """

    status: Status
    b: float = math.nan
    c: float = math.nan
    r_squared: float = math.nan
    bound: Bound = ""
    transfer: tuple[complex, ...] = ()
    echo_spacing_us: float = math.nan

    @property
    def round_trip_us(self) -> float:
        return self.echo_spacing_us if math.isnan(self.c) else 2 / self.c
