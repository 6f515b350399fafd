"""Averages shots on the computer, for a scope whose single shot does not."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Mean:
    """A sample that was clipped in any shot is clipped in the mean."""

    def __init__(self, lowest: float, highest: float) -> None:
        self._lowest, self._highest = lowest, highest
        self._count = 0
        self._total: NDArray[Any] | float = 0.0
        self._least: NDArray[Any] | float = np.inf
        self._most: NDArray[Any] | float = -np.inf

    def add(self, volts: NDArray[np.float32]) -> None:
        self._count += 1
        self._total = self._total + volts.astype(float)
        self._least, self._most = np.minimum(self._least, volts), np.maximum(self._most, volts)

    def including(self, volts: NDArray[np.float32]) -> NDArray[np.float32]:
        if not self._count:
            return volts
        mean = ((self._total + volts) / (self._count + 1)).astype(np.float32)
        mean[np.minimum(self._least, volts) <= self._lowest] = self._lowest
        mean[np.maximum(self._most, volts) >= self._highest] = self._highest
        return mean
