"""Ways to the b and round trip at which a model meets the measured echoes."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from analysis.arrays import Floats, Indices, Span

Model = Callable[[float, float], Floats]  # of b and the round trip in µs

_MAX_STEPS = 25
LONGEST_STEP = 0.5
CLOSE_ENOUGH = 3e-3  # the step that follows one this small is of the order of its square


class EchoSamples:
    """The samples that a fit compares: one stretch for each echo, less a straight baseline.

    An echo that is cut by the end of the excitation leaves a slow drift, as real receivers do.
    """

    def __init__(self, stretches: list[range]) -> None:
        self.stretches = stretches
        self.indices: Indices = np.concatenate([np.arange(s.start, s.stop) for s in stretches])
        self._baselines = np.zeros((2 * len(stretches), self.indices.size))
        at = 0
        for row, stretch in enumerate(stretches):
            self._baselines[2 * row : 2 * row + 2, at : at + len(stretch)] = _lines(len(stretch))
            at += len(stretch)

    def pick(self, signals: Floats) -> Floats:
        picked = signals.take(self.indices, axis=-1)
        picked -= picked @ self._baselines.T @ self._baselines
        return picked


@lru_cache(maxsize=256)
def _lines(length: int) -> Floats:
    """A constant and a slope, orthonormal."""
    lines = np.stack([np.ones(length), np.linspace(-1, 1, length)])
    return lines / np.linalg.norm(lines, axis=1, keepdims=True)


def numeric_slopes(model: Model) -> Model:
    """For a model without derivatives: the same three rows as `EchoTrain.with_slopes`."""

    def with_slopes(b: float, round_trip_us: float) -> Floats:
        step = 1e-6
        signal = model(b, round_trip_us)
        by_b = (model(b + step, round_trip_us) - signal) / step
        by_trip = (model(b, round_trip_us + step) - signal) / step
        return np.stack([signal, by_b, by_trip])

    return with_slopes


def gauss_newton(
    with_slopes: Model,
    echoes: EchoSamples,
    measured: Floats,
    start: tuple[float, float],
    period_us: float,
) -> tuple[float, float, Floats]:
    """Descend the valley that `start` lies in. Returns b, the round trip and the picked model."""
    b, round_trip_us = start
    for _ in range(_MAX_STEPS):
        rows = echoes.pick(with_slopes(b, round_trip_us))
        slopes = rows[1:]
        (bb, bt), (_, tt) = (slopes @ slopes.T).tolist()
        along_b, along_trip = (slopes @ (measured - rows[0])).tolist()
        determinant = bb * tt - bt * bt
        if not determinant > 0:
            return b, round_trip_us, rows[0]
        step_b = max((tt * along_b - bt * along_trip) / determinant, -b)
        step_trip = (bb * along_trip - bt * along_b) / determinant
        # The change in the first echo, in nepers and radians.
        change = math.hypot(step_b * round_trip_us / 2, 2 * math.pi * step_trip / period_us)
        if change > LONGEST_STEP:
            step_b, step_trip = (step * LONGEST_STEP / change for step in (step_b, step_trip))
        b, round_trip_us = b + step_b, round_trip_us + step_trip
        if change < CLOSE_ENOUGH:
            break
    return b, round_trip_us, rows[0] + step_b * slopes[0] + step_trip * slopes[1]


def nelder_mead(
    model: Model, signal: Floats, compared: slice, b_bounds: Span, c_bounds: Span
) -> tuple[float, float]:
    """The paper's optimiser. It ends in the valley where it starts, right or wrong."""
    from scipy.optimize import minimize

    def misfit(parameters: Floats) -> float:
        b, c = parameters
        return float(np.linalg.norm((model(b, 2 / c) - signal)[compared]))

    start = [
        paper if low < paper < high else (low + high) / 2
        for paper, (low, high) in ((0.2, b_bounds), (0.22, c_bounds))
    ]
    options = {"xatol": 1e-6, "fatol": 1e-9, "maxfev": 600}
    bounds = [b_bounds, c_bounds]
    b, c = minimize(misfit, start, method="Nelder-Mead", bounds=bounds, options=options).x
    return float(b), 2 / float(c)
