"""GRBL's line protocol: one line outstanding, with pushed messages in between."""

import re
import time
from collections.abc import Callable, Iterator

from drivers.channel import Channel, as_line
from drivers.errors import DeviceError, LinkError, PositionLostError
from drivers.grbl.replies import StatusReport, alarm_for, error_for, is_banner, parse_status
from drivers.patience import Patience

FEED_HOLD, RESET, JOG_CANCEL, FULL_REPORT = b"!", b"\x18", b"\x85", b"\x87"

_ASK_AGAIN_S = 0.25
_QUIET_S = 0.05
_ALARM = re.compile(r"ALARM:\d+")
_NAMED_ALARM = re.compile(r"ALARM: (\w[\w ]*)")  # FluidNC's, on the line before the number


class GrblSession:
    """Any wait here raises PositionLostError if a banner or an alarm comes instead.

    `on_report` sees every status report, whoever asked for it.
    """

    def __init__(
        self, channel: Channel, timeout_s: float, on_report: Callable[[StatusReport], None]
    ) -> None:
        self.channel = channel
        self.timeout_s = timeout_s
        self.dialect = "GRBL"
        self.saw_alarm = False
        self._on_report = on_report

    def command(self, text: str, extra_s: float = 0.0) -> list[str]:
        """Send a line and wait until it has been dealt with. Returns the lines before its `ok`.

        Silence can be a long move, a hold, a garbled `ok` or a dead link, and `?` tells which.
        After a garbled `ok` the line may have been refused, so check what it should have done.
        """
        self._skip_what_is_stale()
        self.channel.send(text.encode() + b"\n")
        patience = Patience(self.timeout_s, extra_s)
        lines: list[str] = []
        times_at_rest = 0
        while True:
            report = None
            for line in self._lines(_ASK_AGAIN_S):
                if line == "ok":
                    return lines
                if line.startswith("error:"):
                    if text:
                        self.clear_error()
                    raise error_for(line, text)
                if (parsed := self._report_in(line)) is None:
                    lines.append(line)
                report = parsed or report
            if report is None:
                if patience.has_run_out:
                    raise LinkError(
                        f"the table did not acknowledge {text!r}. Check its cable and power"
                    )
            elif report.state == "Idle" or (report.is_locked and text != "$H"):
                # The first such report can predate the line. The second was asked for after it.
                times_at_rest += 1
                if times_at_rest == 2:
                    return lines
            else:
                times_at_rest = 0
                wait_on(report, patience)
            self.channel.send(b"?")

    def clear_error(self) -> None:
        """On grblHAL an error sticks to every later line, until an empty one."""
        self.command("")

    def status(self, request: bytes = b"?") -> StatusReport:
        patience = Patience(self.timeout_s)
        while (report := self.ask(request)) is None:
            if patience.has_run_out:
                raise LinkError("the table does not report its status. Check its cable and power")
            request = b"?"
        return report

    def ask(self, request: bytes = b"?") -> StatusReport | None:
        """One try, and a short one."""
        self._skip_what_is_stale()
        self.channel.send(request)
        for line in self._lines(_ASK_AGAIN_S):
            if report := self._report_in(line):
                return report
        return None

    def wake(self, wait_s: float) -> StatusReport | None:
        """Ask until the controller answers, through its reboot and whatever precedes it."""
        deadline = time.monotonic() + wait_s
        while time.monotonic() < deadline:
            self.channel.send(b"?")
            ask_again = time.monotonic() + _ASK_AGAIN_S
            while (raw := self.channel.line(ask_again)) and time.monotonic() < deadline:
                if b"Marlin" in raw:
                    raise DeviceError("this table runs Marlin. Set table.driver to marlin")
                if report := parse_status(as_line(raw)):
                    self.discard_until_quiet()
                    return report
        return None

    def discard_until_quiet(self) -> None:
        deadline = time.monotonic() + self.timeout_s
        while self.channel.line(time.monotonic() + _QUIET_S) and time.monotonic() < deadline:
            pass

    def _skip_what_is_stale(self) -> None:
        for _ in self._lines(0):
            pass

    def _report_in(self, line: str) -> StatusReport | None:
        if report := parse_status(line):
            self._on_report(report)
        return report

    def _lines(self, wait_s: float) -> Iterator[str]:
        deadline = time.monotonic() + wait_s
        while (raw := self.channel.line(deadline)) is not None:
            line = as_line(raw)
            self._raise_for_mishap(line)
            yield line
            if time.monotonic() > deadline + self.timeout_s:  # it never stops talking
                return

    def _raise_for_mishap(self, line: str) -> None:
        name = ""
        if named := _NAMED_ALARM.search(line):
            name, line = named[1], as_line(self.channel.line(time.monotonic() + _QUIET_S) or b"")
        numbered = _ALARM.search(line)
        if numbered or name or "Reset to continue" in line:  # that follows even a garbled alarm
            self.saw_alarm = True
            raise alarm_for(numbered[0] if numbered else "an alarm", self.dialect, name)
        if line != "ok" and not line.startswith("<") and is_banner(line):
            raise PositionLostError("the table's controller rebooted, and has lost its position")


def wait_on(report: StatusReport, patience: Patience) -> None:
    """Allow a table that is held, or busy, more time."""
    if report.hold:
        patience.start_again()
    else:
        patience.extend()
