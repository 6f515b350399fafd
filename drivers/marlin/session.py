"""Marlin's line protocol: one numbered line outstanding, with chatter in between."""

import operator
import re
import time
from collections.abc import Callable
from functools import reduce

from drivers.channel import Channel, as_line
from drivers.errors import DeviceError, LinkError, PositionLostError
from drivers.marlin import replies
from drivers.patience import Patience

_POLL_S = 0.25
_START_UP_S = 4.0  # the first reply can take 3 s
_ASK_AGAIN_S = 2.0
_QUICK_STOP_S = 3.0
_SENDINGS = 6
_GARBLED_OK = re.compile(r"^\S{1,3}( N\d+)?( P\d+ B\d+)?$|\d.?ok")
_GRBL = re.compile(r"Grbl|^error:\d+$")
_PAUSED = "The printer is paused. Press its button to go on."


class MarlinSession:
    """Any wait here raises PositionLostError if the printer reboots, halts or hits a switch.

    Lines carry a checksum, since one garbled byte could make a move in X into one in Z.
    """

    def __init__(self, channel: Channel, timeout_s: float, on_hold: Callable[[str], None]) -> None:
        self.is_held = False
        self._channel, self._timeout_s, self._on_hold = channel, timeout_s, on_hold
        self._number: int | None = None
        self._line_before = ""
        self._in_identity = self._was_cut_short = False

    def wake(self) -> bool:
        """Ask until Marlin answers, through its reboot or an earlier client's last move."""
        self._number, self.is_held = None, False
        patience = Patience(self._timeout_s + _START_UP_S)
        ask_at = 0.0
        while not patience.has_run_out:
            if time.monotonic() >= ask_at:
                self._channel.send(b"M115\n")
                ask_at = time.monotonic() + _ASK_AGAIN_S
            line = as_line(self._channel.line(time.monotonic() + _POLL_S) or b"")
            if replies.is_identity(line):
                self._in_identity = True
                self._await_reply("M115", is_marked=True)
                return True
            if _GRBL.search(line):
                raise DeviceError("this table runs GRBL. Set table.driver to grbl")
            if line.endswith("start"):  # what we sent went to the bootloader
                ask_at = 0.0
            elif "busy:" in line:
                ask_at = time.monotonic() + 2 * _ASK_AGAIN_S
                self._wait_on(line, patience)
        return False

    def identity(self) -> list[str]:
        self._skip_what_is_stale()
        self._channel.send(b"M115\n")
        return self._await_reply("M115", is_marked=True)

    def start_numbering(self) -> None:
        self._was_cut_short = False
        for _ in range(_SENDINGS):
            lines = self._exchange("M110 N0", number=0)
            if replies.number_to_resend(lines) is None:
                self._number = None if replies.is_unknown(lines) else 0
                return
        raise _noisy_link()

    def command(self, text: str, expected_s: float = 0.0, optional: bool = False) -> list[str]:
        """Returns the lines before its `ok`. Some builds lack an `optional` command."""
        if self._was_cut_short:  # a reply is still due, and the count of lines is in doubt
            self.identity()
            self.start_numbering()
        self._was_cut_short = True
        number = None if self._number is None else self._number + 1
        wanted_before = None
        for _ in range(_SENDINGS):
            lines = self._exchange(text, number, expected_s)
            if (wanted := replies.number_to_resend(lines)) is None:
                self._number, self._was_cut_short = number, False
                if not optional:
                    replies.raise_for_refusal(lines, text)
                return lines
            if wanted != number and wanted == wanted_before:
                raise PositionLostError(
                    "the printer has lost count of its commands, so it has probably rebooted"
                )
            wanted_before = wanted
        raise _noisy_link()

    def quick_stop(self) -> None:
        """M410 acts even behind a waiting M400. Whichever `ok`s follow, M115's is the last."""
        self._was_cut_short = True
        self._channel.send(b"M410\nM115\n")
        self._await_reply("M410", _QUICK_STOP_S, is_marked=True)

    def _exchange(self, text: str, number: int | None, expected_s: float = 0.0) -> list[str]:
        self._skip_what_is_stale()
        line = text.encode()
        if number is not None:
            line = b"N%d %s" % (number, line)
            line += b"*%d" % reduce(operator.xor, line)
        self._channel.send(line + b"\n")
        return self._await_reply(text, expected_s)

    def _await_reply(self, text: str, expected_s: float = 0, is_marked: bool = False) -> list[str]:
        """An `ok` that is garbled or overdue costs an M115, whose answer marks the reply's end.

        Marlin works in order, and nothing else looks like that answer.
        """
        patience = Patience(self._timeout_s, expected_s)
        lines: list[str] = []
        asked_again = False
        while True:
            was_in_identity, line = self._in_identity, self._line(_POLL_S)
            if line is None:
                self._in_identity = False
            if line is None or line.startswith("ok"):
                ends_the_reply = was_in_identity if is_marked else line and not was_in_identity
                if ends_the_reply:
                    self._note_hold(False)
                    return lines
            else:
                lines.append(line)
                if "busy:" in line:
                    self._wait_on(line, patience)
                if self.is_held and text == "M410":  # it is at rest, and a stop must not wait
                    return lines
            if patience.has_run_out and asked_again:
                raise LinkError(
                    f"the printer did not acknowledge {text!r}. Check its cable and power"
                )
            if patience.has_run_out or (not is_marked and line and _is_garbled_ok(line)):
                self._channel.send(b"M115\n")
                is_marked = asked_again = True
                patience = Patience(self._timeout_s, 0 if patience.has_run_out else expected_s)

    def _wait_on(self, busy_line: str, patience: Patience) -> None:
        if "paused for" in busy_line:
            self._note_hold(True)
        elif busy_line.endswith("processing"):
            self._note_hold(False)
        if self.is_held:
            patience.start_again(at_least_s=2 * _ASK_AGAIN_S)
        else:
            patience.extend(at_least_s=2 * _ASK_AGAIN_S)

    def _note_hold(self, is_held: bool) -> None:
        if is_held != self.is_held:
            self.is_held = is_held
            self._on_hold(_PAUSED if is_held else "")

    def _skip_what_is_stale(self) -> None:
        deadline = time.monotonic() + self._timeout_s
        while self._line(0) is not None and time.monotonic() < deadline:
            pass

    def _line(self, wait_s: float) -> str | None:
        if (raw := self._channel.line(time.monotonic() + wait_s)) is None:
            return None
        line = as_line(raw)
        line_before, self._line_before = self._line_before, line
        replies.raise_for_mishap(line, line_before)
        if replies.is_identity(line) or line.startswith("ok"):
            self._in_identity = replies.is_identity(line)
        return line


def _is_garbled_ok(line: str) -> bool:
    return not line.startswith("ok") and _GARBLED_OK.search(line) is not None


def _noisy_link() -> LinkError:
    return LinkError("the printer keeps asking for a line again. Check its cable and baud rate")
