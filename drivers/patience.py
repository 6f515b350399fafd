"""How long to wait for a table."""

import time

from drivers.errors import DeviceError

_SLOWEST = 10  # a feed override goes down to a tenth


class Patience:
    """A deadline for work that should take `expected_s`, which signs of life put off."""

    def __init__(self, timeout_s: float, expected_s: float = 0.0) -> None:
        self._timeout_s, self._expected_s = timeout_s, expected_s
        self.start_again()

    @property
    def has_run_out(self) -> bool:
        return time.monotonic() > self._deadline

    def start_again(self, at_least_s: float = 0.0) -> None:
        """For as long as a person holds the table, no time counts."""
        now = time.monotonic()
        self._deadline = now + max(self._timeout_s + self._expected_s, at_least_s)
        self._limit = now + _SLOWEST * (self._timeout_s + self._expected_s)

    def extend(self, at_least_s: float = 0.0) -> None:
        """The table says that it is still at work, and will say so again within `at_least_s`."""
        now = time.monotonic()
        if now > self._limit:
            raise DeviceError("the table is still moving long after it should have stopped")
        self._deadline = max(self._deadline, now + max(self._timeout_s, at_least_s))
