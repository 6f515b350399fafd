"""Simulated time."""

import time


class Clock:
    """Runs `speed` times as fast as the wall clock."""

    def __init__(self, speed: float = 1.0) -> None:
        self.speed = speed
        self._started = time.perf_counter()

    def now_s(self) -> float:
        return (time.perf_counter() - self._started) * self.speed
