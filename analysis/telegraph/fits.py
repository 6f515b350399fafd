"""The fits of many traces, as arrays."""

from collections.abc import Sequence
from typing import NamedTuple, Self, get_args

import numpy as np

from analysis.arrays import Complexes, Flags, Floats, Indices
from analysis.telegraph.fit_setup import Bound, Fit, Status

STATUSES, BOUNDS = tuple(Status), get_args(Bound)


class Fits(NamedTuple):
    """The fields of `Fit`, with an entry for each trace. `status` and `bound` index the above."""

    status: Indices
    bound: Indices
    b: Floats
    c: Floats
    r_squared: Floats
    transfer: Complexes

    @classmethod
    def of(cls, fits: Sequence[Fit]) -> Self:
        b, c, r_squared = np.array([(fit.b, fit.c, fit.r_squared) for fit in fits]).reshape(-1, 3).T
        transfers = [fit.transfer or (np.nan,) * 3 for fit in fits]
        return cls(
            np.array([STATUSES.index(fit.status) for fit in fits], np.int8),
            np.array([BOUNDS.index(fit.bound) for fit in fits], np.int8),
            b,
            c,
            r_squared,
            np.array(transfers, np.complex64).reshape(-1, 3),
        )

    @classmethod
    def none(cls, count: int, status: Status) -> Self:
        return cls.of([Fit(status)]).take(np.zeros(count, int))

    def take(self, rows: Indices) -> Self:
        return type(self)._make(values[rows] for values in self)

    def put(self, rows: Flags, fits: "Fits") -> None:
        for values, new in zip(self, fits, strict=True):
            values[rows] = new

    @property
    def is_ok(self) -> Flags:
        return self.status == STATUSES.index(Status.OK)

    @property
    def is_beyond_the_prior(self) -> Flags:
        """Slower or more damped than the bounds allow."""
        return np.isin(self.bound, [BOUNDS.index("b_max"), BOUNDS.index("c_min")])

    def each(self, rows: Indices) -> list[Fit]:
        """Without their features."""
        columns = (self.status, self.b, self.c, self.r_squared, self.bound)
        return [
            Fit(STATUSES[status], b, c, r_squared, BOUNDS[bound])
            for status, b, c, r_squared, bound in zip(
                *(v[rows].tolist() for v in columns), strict=True
            )
        ]
