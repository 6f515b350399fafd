"""Lines over a link, with a deadline on every wait."""

import threading
import time
from collections.abc import Callable

from drivers.errors import AbortedError, LinkError
from drivers.links import Link

_LONGEST_LINE = 64 << 20
_LONGEST_DRAIN_S = 5.0


class Channel:
    """Setting `abort` from another thread ends the current wait, once, with AbortedError."""

    def __init__(self, opener: Callable[[], Link], abort: threading.Event | None = None) -> None:
        self._opener = opener
        self._abort = abort
        self._link: Link | None = None
        self._buffer = bytearray()

    @property
    def is_open(self) -> bool:
        return self._link is not None

    def open(self) -> None:
        self.close()
        self._link = self._opener()

    def close(self) -> None:
        link, self._link = self._link, None
        self._buffer.clear()
        if link is not None:
            link.close()

    def send(self, data: bytes) -> None:
        self._open_link().write(data)

    def line(self, deadline: float) -> bytes | None:
        """The next line, with its ending, or None once `time.monotonic()` passes the deadline."""
        link, searched = self._open_link(), 0
        while (end := self._buffer.find(b"\n", searched)) < 0:
            self._heed_abort()
            searched = len(self._buffer)
            remaining_s = deadline - time.monotonic()
            block = link.read(max(remaining_s, 0))
            if (remaining_s <= 0 and b"\n" not in block) or searched > _LONGEST_LINE:
                self._buffer += block
                return None
            self._buffer += block
        line = bytes(self._buffer[: end + 1])
        del self._buffer[: end + 1]
        return line

    def exactly(self, count: int, deadline: float) -> bytes | None:
        """The next `count` bytes, or None once `time.monotonic()` passes the deadline."""
        link = self._open_link()
        while len(self._buffer) < count:
            self._heed_abort()
            remaining_s = deadline - time.monotonic()
            self._buffer += link.read(max(remaining_s, 0))
            if remaining_s <= 0 and len(self._buffer) < count:
                return None
        data = bytes(self._buffer[:count])
        del self._buffer[:count]
        return data

    def take_unread(self) -> bytes:
        """Remove and return all that has arrived, without waiting for more."""
        deadline = time.monotonic() + _LONGEST_DRAIN_S
        while (block := self._open_link().read(0)) and time.monotonic() < deadline:
            self._buffer += block
        unread = bytes(self._buffer)
        self._buffer.clear()
        return unread

    def _heed_abort(self) -> None:
        if self._abort is not None and self._abort.is_set():
            self._abort.clear()
            raise AbortedError

    def _open_link(self) -> Link:
        if self._link is None:
            raise LinkError("the device is not connected")
        return self._link


def quote(data: bytes) -> str:
    """The start of a reply, safe to show in a message."""
    data = data.strip()
    return repr(data[:60])[1:] + ("…" if len(data) > 60 else "")


def as_line(data: bytes) -> str:
    """A byte that is not ASCII stays visible: dropping it could leave another valid number."""
    return data.decode("ascii", "replace").strip("\0\r\n ")
