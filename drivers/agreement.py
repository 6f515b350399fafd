"""A table's replies carry no checksum, so a value counts only once it has been read twice."""

from collections.abc import Callable
from typing import TypeVar

from drivers.errors import LinkError

_MOST_READINGS = 8

Value = TypeVar("Value")


def read_twice(read: Callable[[], Value | None], what: str) -> Value:
    """The first value that comes a second time. `read` gives None for an unreadable reply."""
    seen = []
    for _ in range(_MOST_READINGS):
        value = read()
        if value is not None and value in seen:
            return value
        seen.append(value)
    raise LinkError(f"no two readings of the table's {what} agree. Check its cable and baud rate")
