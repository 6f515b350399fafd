"""The simplest device: it answers each line at once."""

from collections.abc import Callable

from simulators.clock import Clock


class LineSimulator:
    """`answer` gets each line without its ending, and returns the bytes to send."""

    def __init__(self, answer: Callable[[str], bytes]) -> None:
        self.clock = Clock()
        self._answer = answer
        self._unread = b""

    def on_connect(self) -> None:
        self._unread = b""

    def exchange(self, received: bytes) -> bytes:
        *lines, self._unread = (self._unread + received).split(b"\n")
        return b"".join(self._answer(line.decode("latin-1").strip()) for line in lines)

    def next_event_s(self) -> float | None:
        return None
