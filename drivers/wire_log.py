"""A log of the exact bytes on a link, for reports from real hardware."""

import contextlib
import time
from typing import TextIO

from drivers.links import Link


class LoggedLink:
    """Writes one line for each block: the time, the device, the direction and the bytes."""

    def __init__(self, link: Link, device: str, log: TextIO) -> None:
        self._link, self._device, self._log = link, device, log
        self._note("opened")

    def write(self, data: bytes) -> None:
        self._note(f"> {data!r}")
        self._link.write(data)

    def read(self, timeout_s: float) -> bytes:
        if data := self._link.read(timeout_s):
            self._note(f"< {data!r}")
        return data

    def close(self) -> None:
        self._link.close()
        self._note("closed")

    def _note(self, text: str) -> None:
        # A full disk must not keep the pulser from being turned off.
        with contextlib.suppress(OSError):
            self._log.write(f"{time.time():.4f} {self._device} {text}\n")
            self._log.flush()
