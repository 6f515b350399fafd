"""What each make of scope must be able to do, in its own commands."""

import re
import time
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import DeviceError, TransferError
from drivers.scope.identity import Identity
from drivers.scope.preamble import Preamble
from drivers.scope.session import Session, parse_number, unreadable

NO_TRIGGER = (
    "the scope got no trigger within {seconds:g} s. Turn the pulser on, check its sync cable, "
    "and set the scope's trigger source and level. For a slow pulser, raise detector.timeout_s"
)

_STATES = ("STOP", "RUN", "WAIT", "TD", "AUTO", "ARM", "ARMED", "READY", "TRIG'D", "ROLL")
_POLL_S = 0.002
_ERROR_QUEUE = 32
_SLOWEST_PULSER_HZ = 20


class Dialect(ABC):
    """`averages` is what the user wants. `set_up` sets `averages_itself` if the scope can."""

    def __init__(self, session: Session, identity: Identity, channel: int, averages: int) -> None:
        self.session, self.identity = session, identity
        self.channel, self.averages = channel, averages
        self.averages_itself = False
        self.warnings: list[str] = []

    @abstractmethod
    def set_up(self) -> None:
        """Before the first shot. It leaves the user's picture as it is."""

    def set_up_reading(self) -> None:  # noqa: B027
        """After the first shot, for what only a stopped scope with a record can do."""

    @abstractmethod
    def arm(self) -> None:
        """Ask for a single shot."""

    @abstractmethod
    def is_stopped(self) -> bool:
        """Just after `arm`, this may still be the stop from before."""

    def has_begun(self) -> bool:
        """Any other sign that the scope has acted on the last `arm`."""
        return False

    def has_finished(self) -> bool:
        """Waits until the scope has nothing left to do. False if it cannot be asked that."""
        return False

    def on_unseen_shot(self) -> None:  # noqa: B027
        """The scope was armed, and gave no sign of it."""

    def on_shots_ignored(self) -> None:  # noqa: B027
        """Nor did it take a record, and no shot has been seen on this link."""

    @abstractmethod
    def preamble(self) -> Preamble: ...

    @abstractmethod
    def codes(self) -> NDArray[Any]: ...

    def errors(self) -> list[str]:
        """Empties the scope's error queue, if it has one."""
        return []

    @property
    def trigger_wait_s(self) -> float:
        pulses = self.averages if self.averages_itself else 0
        return self.session.timeout_s + pulses / _SLOWEST_PULSER_HZ

    def no_record(self, detail: str = "") -> DeviceError:
        return DeviceError(
            f"the scope has no record of channel {self.channel}{f' ({detail})' if detail else ''}. "
            "If that channel is off, turn it on, or set detector.channel to the receiver's"
        )

    def _require(self, command: str) -> None:
        self.session.send(command)
        if errors := self.errors():
            raise DeviceError(
                f"the scope refused {command} ({errors[0]}). Check that it has a channel "
                f"{self.channel} (detector.channel), and that the channel is on"
            )

    def _request(self, command: str, remedy: str = "Check the traces") -> bool:
        self.session.send(command)
        if errors := self.errors():
            self.warnings.append(f"the scope refused {command} ({errors[0]}). {remedy}")
        return not errors

    def _await_stop(self) -> None:
        """Else the stop that was asked for could pass for the end of the next shot."""
        deadline = time.monotonic() + self.session.timeout_s
        while not self.is_stopped():
            if time.monotonic() > deadline:
                raise TransferError("the scope does not stop when it is told to", "stale")
            time.sleep(_POLL_S)

    def _await_completion(self) -> None:
        """Without a trigger the scope answers nothing more, so there is no second try."""
        try:
            self.session.ask("*OPC?", self.trigger_wait_s)
        except TransferError as silence:
            raise DeviceError(NO_TRIGGER.format(seconds=self.trigger_wait_s)) from silence

    def _state_is_stop(self, query: str) -> bool:
        reply = self.session.ask(query)
        state = reply.split()[-1].upper()
        if state not in _STATES:
            raise unreadable(reply, query)  # a garbled STOP must not pass for a new shot
        return state == "STOP"

    def _scpi_errors(self) -> list[str]:
        errors = []
        for _ in range(_ERROR_QUEUE):
            if re.match(r"\+?0\b", error := self.session.ask(":SYST:ERR?")):
                break
            errors.append(error)
        return errors

    def _ten_fields(self) -> list[float]:
        """Format, type, points, count, xinc, xorigin, xref, yinc, yorigin and yref."""
        reply = self.session.ask(":WAV:PRE?")
        if len(fields := reply.split(",")) != 10:
            raise unreadable(reply, ":WAV:PRE?")
        return [parse_number(field, ":WAV:PRE?") for field in fields]


def as_codes(data: bytes, code_type: str) -> NDArray[Any]:
    if len(data) % np.dtype(code_type).itemsize:
        raise TransferError("the record ends in half a sample", "length", data)
    return np.frombuffer(data, code_type)
