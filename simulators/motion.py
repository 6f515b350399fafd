"""The table's carriage: queued straight moves with acceleration, a brake, and a step counter."""

import math
from collections import deque
from dataclasses import dataclass

Point = tuple[float, float]


@dataclass(frozen=True)
class Leg:
    """A straight run that enters at `entry_speed` and ends at rest. Speeds are in mm/s."""

    start: Point
    end: Point
    started_s: float
    top_speed: float
    acceleration: float
    entry_speed: float = 0.0

    @property
    def length_mm(self) -> float:
        return math.dist(self.start, self.end)

    @property
    def ends_s(self) -> float:
        peak = self._peak_speed
        if not peak:
            return self.started_s
        ramps_s = (2 * peak - self.entry_speed) / self.acceleration
        ramps_mm = (2 * peak**2 - self.entry_speed**2) / (2 * self.acceleration)
        return self.started_s + ramps_s + (self.length_mm - ramps_mm) / peak

    def speed(self, now_s: float) -> float:
        rising = self.entry_speed + self.acceleration * (now_s - self.started_s)
        return max(min(rising, self._peak_speed, self.acceleration * (self.ends_s - now_s)), 0)

    def position(self, now_s: float) -> Point:
        speed, left_s = self.speed(now_s), max(self.ends_s - now_s, 0)
        if self.entry_speed + self.acceleration * (now_s - self.started_s) <= speed:
            return self.along((speed**2 - self.entry_speed**2) / (2 * self.acceleration))
        return self.along(self.length_mm - speed * left_s + speed**2 / (2 * self.acceleration))

    def along(self, distance_mm: float) -> Point:
        share = min(distance_mm / self.length_mm, 1) if self.length_mm else 1
        (x0, y0), (x1, y1) = self.start, self.end
        return x0 + share * (x1 - x0), y0 + share * (y1 - y0)

    @property
    def _peak_speed(self) -> float:
        reachable = math.sqrt(self.acceleration * self.length_mm + self.entry_speed**2 / 2)
        return min(self.top_speed, reachable)


class Carriage:
    """Positions are those of the step counter. `slip_mm` leads from them to the true ones."""

    def __init__(self, true_mm: Point) -> None:
        self.slip_mm = true_mm
        self.held = False
        self._rest: Point = (0.0, 0.0)
        self._leg: Leg | None = None
        self._queue: deque[tuple[Point, float, float]] = deque()

    @property
    def next_stop_s(self) -> float | None:
        return self._leg.ends_s if self._leg else None

    @property
    def has_work(self) -> bool:
        return self._leg is not None or bool(self._queue)

    @property
    def destination(self) -> Point:
        return self._queue[-1][0] if self._queue else self._leg.end if self._leg else self._rest

    def counted_mm(self, now_s: float) -> Point:
        leg = self._leg
        return leg.position(now_s) if leg else self._rest

    def true_mm(self, now_s: float) -> Point:
        x_mm, y_mm = self.counted_mm(now_s)
        return x_mm + self.slip_mm[0], y_mm + self.slip_mm[1]

    def speed(self, now_s: float) -> float:
        return self._leg.speed(now_s) if self._leg else 0.0

    def queue(self, target: Point, top_speed: float, acceleration: float) -> None:
        self._queue.append((target, top_speed, acceleration))

    def advance(self, now_s: float) -> None:
        free_from_s = now_s
        while self._leg is None or self._leg.ends_s <= now_s:
            if self._leg:
                self._rest, free_from_s, self._leg = self._leg.end, self._leg.ends_s, None
            if self.held or not self._queue:
                return
            target, top_speed, acceleration = self._queue.popleft()
            self._leg = Leg(self._rest, target, free_from_s, top_speed, acceleration)

    def brake(self, now_s: float, keep_queue: bool) -> None:
        if leg := self._leg:
            here, speed = leg.position(now_s), leg.speed(now_s)
            stop = leg.along(math.dist(leg.start, here) + speed**2 / (2 * leg.acceleration))
            self._leg = Leg(here, stop, now_s, speed, leg.acceleration, speed)
            self._queue.appendleft((leg.end, leg.top_speed, leg.acceleration))
        self.held = keep_queue
        if not keep_queue:
            self._queue.clear()

    def place(self, counted_mm: Point, true_mm: Point) -> None:
        """Stop dead, with these two positions."""
        self._rest, self._leg, self.held = counted_mm, None, False
        self._queue.clear()
        self.slip_mm = (true_mm[0] - counted_mm[0], true_mm[1] - counted_mm[1])
