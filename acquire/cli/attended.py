"""A job in a terminal: its prompts, Ctrl+C, and a window that is closed."""

import contextlib
import re
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from typing import TextIO

from acquire.cli.options import numbers
from acquire.cli.progress_line import ProgressLine
from acquire.control.run import Operator, Run
from acquire.errors import InputError
from drivers import DeviceError
from drivers.computer import before_the_window_closes
from drivers.errors import AbortedError
from drivers.table_protocols import SteppedTable

_WINDOW_CLOSING_S = 20.0
_JOG = re.compile(r"([xy])\s*([-+]?\d+(?:\.\d+)?)")


@contextlib.contextmanager
def attended_run(yes: bool, trace_wire: Path | None, probe_at: str | None = None) -> Iterator[Run]:
    run = Run()
    if probe_at is not None:
        x_mm, y_mm = numbers(probe_at, "--probe-at", "X,Y")
        run.probe_at_mm = (x_mm, y_mm)
    with contextlib.ExitStack() as stack:
        run.wire_log = stack.enter_context(open_wire_log(trace_wire))
        display = stack.enter_context(contextlib.closing(ProgressLine(run.progress)))
        if not yes and sys.stdin is not None and sys.stdin.isatty():
            run.operator = _TerminalOperator(display)
        stack.enter_context(_interrupts(run, display))
        stack.enter_context(_stopped_with_the_window(run))
        yield run


@contextlib.contextmanager
def open_wire_log(path: Path | None) -> Iterator[TextIO | None]:
    if path is None:
        yield None
        return
    if path.suffix == ".scan":
        raise InputError(
            f"--trace-wire {path}: that is a scan file's name. Use one such as wire.log"
        )
    try:
        log = path.open("a", encoding="utf-8")
    except OSError as error:
        raise InputError(f"--trace-wire {path}: {error.strerror}") from error
    try:
        yield log
    finally:
        with contextlib.suppress(OSError):
            log.close()


@contextlib.contextmanager
def _interrupts(run: Run, display: ProgressLine) -> Iterator[None]:
    """Once stops after the present point. Twice, or a request to terminate, stops now."""

    def on_signal(number: int, _: FrameType | None) -> None:
        waiting_for_a_person = display.prompting or run.progress.hold
        if number == signal.SIGINT and not run.stop.is_set() and not waiting_for_a_person:
            run.stop.set()
            run.tell("Stopping after this point. Press Ctrl+C again to stop now.")
        elif not stopping_now.is_set():  # a further one must not cut the clean-up short
            stopping_now.set()
            raise KeyboardInterrupt

    stopping_now = threading.Event()
    previous = {number: signal.signal(number, on_signal) for number in _stopping_signals()}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _stopping_signals() -> list[signal.Signals]:
    signals = [signal.SIGINT, signal.SIGTERM]
    if sys.platform == "win32":
        signals.append(signal.SIGBREAK)
    elif signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup asks for it to be ignored
        signals.append(signal.SIGHUP)
    return signals


@contextlib.contextmanager
def _stopped_with_the_window(run: Run) -> Iterator[None]:
    """The job's own thread brakes the table and turns the pulser off, while Windows waits."""
    ended = threading.Event()

    def stop_and_wait() -> None:
        run.stop_now()
        ended.wait(_WINDOW_CLOSING_S)

    # `ended` comes first: Windows does not remove a handler while it is running.
    with before_the_window_closes(stop_and_wait):
        try:
            yield
        finally:
            ended.set()


class _TerminalOperator(Operator):
    def __init__(self, display: ProgressLine) -> None:
        self._ask = display.ask

    def agrees(self, question: str) -> bool:
        return not self._ask(f"{question} [Y/n]").startswith("n")

    def did(self, instruction: str) -> bool:
        self._ask(f"{instruction}, then press Enter.")
        return True

    def sets_origin(self, table: SteppedTable, why: str, may_keep: bool) -> bool:
        keep = ", Enter to keep the coordinates" if may_keep else ""
        prompt = (
            f"{why}\nType x10 or y-2.5 to jog by mm, `origin` once the probe is on it{keep}, or q."
        )
        while True:
            x_mm, y_mm = table.state().position_mm
            answer = self._ask(f"{prompt}\n({x_mm:g}, {y_mm:g}) mm>".lstrip())
            prompt = ""
            if answer == "q":
                raise AbortedError
            if answer == "origin":
                table.unlock()
                table.set_position(0, 0)
            if answer == "origin" or (may_keep and not answer):
                return True
            if jog := _JOG.fullmatch(answer):
                try:
                    table.unlock()
                    axis, distance_mm = jog[1], float(jog[2])
                    table.jog(*((distance_mm, 0) if axis == "x" else (0, distance_mm)))
                except DeviceError as error:
                    prompt = str(error)
