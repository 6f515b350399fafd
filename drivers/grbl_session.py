"""GRBL's line protocol: one line outstanding, with pushed messages in between."""

import time

from drivers.channel import Channel
from drivers.errors import LinkError, PositionLostError
from drivers.grbl_replies import StatusReport, alarm_for, error_for, is_banner, parse_status

FEED_HOLD, RESET, JOG_CANCEL, FULL_REPORT = b"!", b"\x18", b"\x85", b"\x87"

_ASK_AGAIN_S = 0.3
_QUIET_S = 0.05


class GrblSession:
    """Any wait here raises PositionLostError if a banner or an alarm comes instead."""

    def __init__(self, channel: Channel, timeout_s: float) -> None:
        self.channel = channel
        self.timeout_s = timeout_s

    def command(self, text: str, extra_s: float = 0.0) -> list[str]:
        """Send a line and wait for its `ok`. Returns the lines that came before it."""
        self.channel.send(text.encode() + b"\n")
        deadline = time.monotonic() + self.timeout_s + extra_s
        lines = []
        while (line := self._line(deadline)) != "ok":
            if line is None:
                raise LinkError(
                    f"the table did not acknowledge {text!r}. Check its cable and power"
                )
            if line.startswith("error:"):
                if text:
                    self.clear_error()
                raise error_for(line, text)
            lines.append(line)
        return lines

    def clear_error(self) -> None:
        """On grblHAL an error sticks to every later line, until an empty one."""
        self.command("")

    def status(self, request: bytes = b"?") -> StatusReport:
        deadline = time.monotonic() + self.timeout_s
        while time.monotonic() < deadline:
            self.channel.send(request)
            ask_again = min(time.monotonic() + max(_ASK_AGAIN_S, self.timeout_s / 3), deadline)
            while (line := self._line(ask_again)) is not None:
                if report := parse_status(line):
                    return report
            request = b"?"
        raise LinkError("the table does not report its status. Check its cable and power")

    def wake(self, wait_s: float) -> StatusReport | None:
        """Ask until the controller answers, through its reboot and whatever precedes it."""
        deadline = time.monotonic() + wait_s
        while time.monotonic() < deadline:
            self.channel.send(b"?")
            ask_again = time.monotonic() + _ASK_AGAIN_S
            while (line := self.channel.line(ask_again)) and time.monotonic() < deadline:
                if report := parse_status(_text(line)):
                    self.discard_until_quiet()
                    return report
        return None

    def discard_until_quiet(self) -> None:
        deadline = time.monotonic() + self.timeout_s
        while self.channel.line(time.monotonic() + _QUIET_S) and time.monotonic() < deadline:
            pass

    def _line(self, deadline: float) -> str | None:
        raw = self.channel.line(deadline)
        if raw is None or time.monotonic() > deadline + self.timeout_s:
            return None
        line = _text(raw)
        if "ALARM:" in line:
            raise alarm_for(line[line.index("ALARM:") :])
        if line != "ok" and not line.startswith("<") and is_banner(line):
            raise PositionLostError("the table's controller rebooted, and has lost its position")
        return line


def _text(line: bytes) -> str:
    return line.decode("ascii", "ignore").strip("\0\r\n ")
