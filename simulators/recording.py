"""Serves a recorded scan's transfers by position, in the order in which they were recorded."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from simulators.epoch import Panel

_SAME_PLACE_MM = 0.002


class Recording:
    """`transfers` are (x, y, key), and `load` turns a key into the counts or bytes to send."""

    def __init__(
        self,
        transfers: Iterable[tuple[float, float, int]],
        load: Callable[[int], NDArray[Any] | bytes],
        position: Callable[[], tuple[float, float]],
    ) -> None:
        by_place: dict[tuple[float, float], deque[int]] = {}
        for x_mm, y_mm, key in transfers:
            by_place.setdefault((x_mm, y_mm), deque()).append(key)
        self._queues = [*by_place.values(), deque[int]()]  # a failed search ends on the last
        self._places = KDTree(np.reshape(list(by_place), (-1, 2)))
        self._load, self._position = load, position

    def upcoming(self) -> int | None:
        """The key of the next transfer where the probe is, or None if the record has no more."""
        queue = self._queue()
        return queue[0] if queue else None

    def __call__(self, panel: Panel) -> NDArray[Any] | bytes:
        queue = self._queue()
        return self._load(queue.popleft()) if queue else b"NOT RECORDED\r\n"

    def _queue(self) -> deque[int]:
        _, index = self._places.query(self._position(), distance_upper_bound=_SAME_PLACE_MM)
        return self._queues[int(index)]
