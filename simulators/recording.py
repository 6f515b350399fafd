"""Serves a recorded scan's transfers by position, in the order in which they were recorded."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from simulators.clock import Clock

_SAME_PLACE_MM = 0.002


class Recorded(NamedTuple):
    """One transfer. `samples` is None until it is loaded, and if none arrived."""

    key: int
    position_mm: tuple[float, float]
    fault: str | None
    samples: NDArray[Any] | None = None
    received: bytes = b""


class Recording:
    """`load` fills in a transfer's samples or bytes, and `position` tells where the probe is."""

    def __init__(
        self,
        transfers: Iterable[Recorded],
        load: Callable[[Recorded], Recorded],
        position: Callable[[], tuple[float, float]],
        clock: Clock,
    ) -> None:
        self.clock = clock
        by_place: dict[tuple[float, float], deque[Recorded]] = {}
        for transfer in transfers:
            by_place.setdefault(transfer.position_mm, deque()).append(transfer)
        self._queues = [*by_place.values(), deque[Recorded]()]  # a failed search ends on the last
        self._places = KDTree(np.reshape(list(by_place), (-1, 2)))
        self._load, self._position = load, position

    def upcoming(self) -> Recorded | None:
        """The next transfer where the probe is, not loaded. None if the record has no more."""
        queue = self._queue()
        return queue[0] if queue else None

    def take(self) -> Recorded | None:
        queue = self._queue()
        return self._load(queue.popleft()) if queue else None

    def _queue(self) -> deque[Recorded]:
        _, index = self._places.query(self._position(), distance_upper_bound=_SAME_PLACE_MM)
        return self._queues[int(index)]
