"""A SCPI instrument: it takes commands in order, and a slow reply holds up those behind it."""

import re
from collections import deque
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulators.clock import Clock
from simulators.faults import Faults
from simulators.features import Floats
from simulators.scope.acquisition import Acquisition, Picture

SERIAL_NUMBER = "SIMULATED-0002"

Reply = str | bytes | None
Commands = dict[str, Callable[[str], Reply]]

_LARGEST_GLIMPSE = 1000  # faults spare a look at so few points, since no scan stores it


class ScopeSimulator:
    """`signal` gives the receiver's volts at times in µs. `transfer_s` is for a whole record.

    A subclass lists its commands as manuals write them, with the short form in capitals.
    """

    identity = ""

    def __init__(
        self,
        signal: Callable[[Floats], Floats],
        clock: Clock,
        picture: Picture | None = None,
        faults: Faults | None = None,
        noise_volts: float = 0.006,
        transfer_s: float = 0.0,
        seed: int | list[int] = 0,
    ) -> None:
        self.clock, self.picture = clock, picture or Picture()
        self.faults = faults or Faults(rate=0)
        self.acquisition = Acquisition(signal, clock, self.picture, noise_volts, seed)
        self.transfer_s = transfer_s
        self.unknown_commands: list[str] = []
        self.source = 1
        self._rng = np.random.default_rng(seed)
        self._errors: deque[str] = deque(maxlen=20)
        self._unread = b""
        self._lines: deque[str] = deque()
        self._reply, self._reply_due_s = b"", 0.0
        self._waits_for_shot = False
        self._commands = {"*IDN?": lambda _: self.identity, **self._start()}
        self._handler = cache(self._find_handler)

    def on_connect(self) -> None:
        self._unread, self._reply, self._reply_due_s = b"", b"", 0.0
        self._lines.clear()

    def exchange(self, received: bytes) -> bytes:
        *lines, self._unread = (self._unread + received).split(b"\n")
        self._lines.extend(line.decode("latin-1").strip() for line in lines if line.strip())
        sent = b""
        while True:
            self.acquisition.advance()
            self._waits_for_shot &= self.acquisition.is_pending
            if self._waits_for_shot or self.clock.now_s() < self._reply_due_s:
                return sent
            sent, self._reply = sent + self._reply, b""
            if not self._lines:
                return sent
            reply = self._obey(self._lines.popleft())
            self._reply = f"{reply}\n".encode() if isinstance(reply, str) else reply or b""

    def next_event_s(self) -> float | None:
        is_busy = (self._reply or self._lines) and not self._waits_for_shot
        events = [self.acquisition.next_event_s(), self._reply_due_s if is_busy else None]
        return min((event for event in events if event is not None), default=None)

    @property
    def source_is_on(self) -> bool:
        return self.source == self.picture.channel

    def _start(self) -> Commands:
        """Sets the state in which the scope is found, and returns its commands."""
        raise NotImplementedError

    def _obey(self, line: str) -> Reply:
        header, _, argument = line.partition(" ")
        try:
            if handler := self._handler(header.upper().lstrip(":")):
                return handler(argument.strip().upper())
        except (ValueError, KeyError, OverflowError):
            self._errors.append('-224,"Illegal parameter value"')
            return None
        self.unknown_commands.append(line)
        self._errors.append('-113,"Undefined header"')
        return self._to_unknown_header()

    def _to_unknown_header(self) -> Reply:
        return None

    def _find_handler(self, header: str) -> Callable[[str], Reply] | None:
        for name, handler in self._commands.items():
            if re.fullmatch(re.sub("[a-z]+", _optional, re.escape(name.lstrip(":"))), header):
                return handler
        return None

    def _setter(self, name: str, convert: Callable[[str], Any]) -> Callable[[str], None]:
        return lambda argument: setattr(self, name, convert(argument))

    def _choose_source(self, argument: str) -> None:
        if not (found := re.fullmatch(r"(?:C|CH|CHAN|CHANNEL)([1-4])", argument)):
            raise ValueError(argument)
        self.source = int(found[1])

    def _next_error(self, none: str) -> str:
        return self._errors.popleft() if self._errors else none

    def _jitter_s(self) -> float:
        """The trigger falls anywhere between two samples. It is the same for one shot."""
        return (self.acquisition.shots * 0.618 % 1 - 0.5) * 0.9 * self.picture.interval_s

    def _transfer(
        self, codes: NDArray[Any], frame: Callable[[bytes], bytes], end: bytes = b"\n"
    ) -> bytes:
        """A block of data, which takes its time and may go wrong. `frame` gives its header."""
        fault = self.faults.draw() if codes.size > _LARGEST_GLIMPSE else None
        data = bytearray(self.faults.scramble_samples(fault, codes).tobytes())
        header = frame(bytes(data))
        if fault == "digit":
            data[self._rng.integers(len(data))] ^= 1 << int(self._rng.integers(8))
        elif fault == "lost_bytes":
            at = self._rng.integers(len(data))
            del data[at : at + self._rng.integers(1, 65)]
        late_s = self.faults.late_s * self.clock.speed if fault == "late" else 0
        takes_s = self.transfer_s * codes.size / self.picture.points
        self._reply_due_s = self.clock.now_s() + takes_s + late_s
        return b"" if fault == "missing" else header + data + end


def nine_digits(data: bytes) -> bytes:
    return b"#9%09d" % len(data)


def choice(*names: str) -> Callable[[str], str]:
    """Converts an argument, long or short, to whichever of these short forms it begins with."""

    def convert(argument: str) -> str:
        for name in names:
            if argument.startswith(name):
                return name
        raise ValueError(argument)

    return convert


def _optional(tail: re.Match[str]) -> str:
    return f"(?:{tail[0].upper()})?"
