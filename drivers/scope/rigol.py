"""Rigol DS1000Z, MSO5000 and DHO."""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import TransferError
from drivers.scope.dialect import Dialect, as_codes
from drivers.scope.preamble import MOST_POINTS, NoRecordError, Preamble, require_short_record
from drivers.scope.session import parse_number

_MOST_BYTES_AT_ONCE = 250_000
_GLIMPSE_POINTS = 200
_SLOW_GLIMPSE_S = 0.2  # two of these take as long as waiting out an old STOP
_MOST_SLOW_GLIMPSES = 2


class Rigol(Dialect):
    _depth = _slow_glimpses = 0
    _hides_its_shots = False
    _glimpse_before = b""

    def set_up(self) -> None:
        self.session.pause_after_command_s = 0.002  # it wants one command to a packet
        has_12_bits = self.identity.model.startswith(("DHO", "HDO"))
        self._format, self._code_type = ("WORD", "<u2") if has_12_bits else ("BYTE", "u1")
        self._points_at_once = _MOST_BYTES_AT_ONCE // np.dtype(self._code_type).itemsize
        self.errors()

    def set_up_reading(self) -> None:
        self.errors()
        self._require(f":WAV:SOUR CHAN{self.channel}")
        self._require_channel_on()
        self._require(":WAV:MODE RAW")
        self._require(f":WAV:FORM {self._format}")
        self._depth = self._find_depth()
        self.errors()

    def arm(self) -> None:
        self._glimpse_before = b""
        is_worth_it = self._hides_its_shots and self._slow_glimpses < _MOST_SLOW_GLIMPSES
        if is_worth_it and self._depth and self.is_stopped():
            started_s = time.monotonic()
            self._glimpse_before = self._glimpse()
            is_slow = time.monotonic() - started_s > _SLOW_GLIMPSE_S
            self._slow_glimpses = self._slow_glimpses + 1 if is_slow else 0
        self.session.send(":SING")
        self.session.send("*WAI")

    def is_stopped(self) -> bool:
        return self._state_is_stop(":TRIG:STAT?")

    def has_begun(self) -> bool:
        """A fast trigger hides every state but STOP. Then the noise shows that a record is new."""
        if not self._glimpse_before:
            return False
        before, now = self._glimpse_before, self._glimpse()
        half = len(before) // 2  # one garbled stretch must not make it look new
        return (
            len(now) == len(before) and now[:half] != before[:half] and now[half:] != before[half:]
        )

    def on_unseen_shot(self) -> None:
        self._hides_its_shots = True

    def preamble(self) -> Preamble:
        self._require_channel_on()
        self._choose_window(0, min(self._depth, self._points_at_once))
        _, _, points, _, xinc, xorigin, _, yinc, yorigin, yref = self._ten_fields()
        depth = self._depth if points else 0
        return Preamble(depth, xinc, xorigin, yinc, -(yorigin + yref) * yinc, self._code_type)

    def codes(self) -> NDArray[Any]:
        pieces = []
        for start in range(0, self._depth, self._points_at_once):
            self._choose_window(start, min(start + self._points_at_once, self._depth))
            if not self._ten_fields()[2]:
                raise NoRecordError
            pieces.append(self.session.block(":WAV:DATA?"))
        return as_codes(b"".join(pieces), self._code_type)

    def errors(self) -> list[str]:
        return self._scpi_errors()

    def _require_channel_on(self) -> None:
        """One that is off gives noise, and no error."""
        query = f":CHAN{self.channel}:DISP?"
        if all(self.session.ask(query).upper() in ("0", "OFF") for _ in range(2)):
            raise self.no_record("it is off")

    def _choose_window(self, start: int, stop: int) -> None:
        self.session.send(f":WAV:STAR {start + 1}")
        self.session.send(f":WAV:STOP {stop}")

    def _points_up_to(self, stop: int) -> int:
        self._choose_window(0, stop)
        return round(self._ten_fields()[2])

    def _glimpse(self) -> bytes:
        try:
            has_record = self._points_up_to(min(self._depth, _GLIMPSE_POINTS)) > 0
            return self.session.block(":WAV:DATA?") if has_record else b""
        except TransferError:
            self.session.get_in_step()
            return b""

    def _find_depth(self) -> int:
        """The depth may be AUTO, and the preamble may count only the window that was asked for."""
        reply = self.session.ask(":ACQ:MDEP?")
        is_auto = reply.upper() == "AUTO"
        most = MOST_POINTS + 1 if is_auto else round(parse_number(reply, ":ACQ:MDEP?"))
        if not is_auto:
            require_short_record(most)
        depth = self._points_up_to(most)
        if not depth:
            raise NoRecordError
        if depth < most and self._points_up_to(depth + 1) > depth:
            depth = self._widest_window(depth + 1, most)
        if is_auto and depth == most:  # it may accept a window that it cannot fill
            self._choose_window(0, self._points_at_once)
            sent = as_codes(self.session.block(":WAV:DATA?"), self._code_type).size
            depth = sent if 0 < sent < self._points_at_once else depth
        require_short_record(depth, or_more=depth == most)
        return depth

    def _widest_window(self, accepted: int, refused: int) -> int:
        """For a scope that keeps its old window when the new one is too wide."""
        while refused - accepted > 1:
            middle = (accepted + refused) // 2
            if self._points_up_to(middle) == middle:
                accepted = middle
            else:
                refused = middle
        return accepted
