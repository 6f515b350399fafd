"""A job in a terminal: its prompts, its progress display, and Ctrl+C."""

import contextlib
import re
import signal
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from typing import TextIO

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from acquire.cli.options import numbers
from acquire.cli.terminal import say
from acquire.control.bench_check import duration_text
from acquire.control.run import Operator, Progress, Run
from acquire.errors import InputError
from analysis import Status
from drivers import DeviceError
from drivers.computer import before_the_window_closes
from drivers.errors import AbortedError
from drivers.table_protocols import SteppedTable

_REFRESH_S = 0.2
_PLAIN_LINE_EVERY_S = 5.0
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
        display = stack.enter_context(contextlib.closing(_Display(run.progress)))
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
def _interrupts(run: Run, display: "_Display") -> Iterator[None]:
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
    names = [name for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    # nohup asks for SIGHUP to be ignored.
    wanted = [
        getattr(signal, n)
        for n in names
        if n != "SIGHUP" or signal.getsignal(signal.SIGHUP) != signal.SIG_IGN
    ]
    previous = {number: signal.signal(number, on_signal) for number in wanted}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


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


class _Display:
    """A live line on a terminal, and a plain line now and then in a log."""

    def __init__(self, progress: Progress) -> None:
        self.prompting = False
        self._progress = progress
        console = Console(stderr=True)
        self._live = (
            Live(console=console, auto_refresh=False, transient=True)
            if console.is_terminal
            else None
        )
        self._last_phase, self._last_line_s = "", 0.0
        self._drawing, self._closing = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._keep_drawing, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(2)

    def ask(self, prompt: str) -> str:
        with self._drawing:
            self._clear()
            self.prompting = True
            try:
                print(prompt, end=" ", file=sys.stderr, flush=True)
                return input().strip().lower()
            except EOFError:
                raise AbortedError from None
            finally:
                self.prompting = False

    def _keep_drawing(self) -> None:
        with contextlib.suppress(OSError):
            while not self._closing.wait(_REFRESH_S):
                with self._drawing:
                    self._draw()
            self._clear()

    def _clear(self) -> None:
        if self._live:
            self._live.stop()
        while self._progress.messages:
            say(self._progress.messages.popleft())

    def _draw(self) -> None:
        progress, now_s = self._progress, time.monotonic()
        if progress.messages:
            self._clear()
        if self._live:
            grid = Table.grid(padding=(0, 1))
            grid.add_row(
                ProgressBar(progress.total or None, progress.done, 14), Text(_status(progress))
            )
            self._live.start()
            self._live.update(grid, refresh=True)
        elif progress.done and not progress.hold:
            is_due = now_s - self._last_line_s > _PLAIN_LINE_EVERY_S
            if is_due or progress.phase != self._last_phase:
                say(_status(progress))
                self._last_phase, self._last_line_s = progress.phase, now_s


def _status(progress: Progress) -> str:
    if progress.hold:
        return "Held at the table. Ctrl+C stops the scan."
    if not progress.total:
        return f"{progress.phase}…"
    parts = [f"{progress.phase} {progress.done:,}/{progress.total:,}"]
    if progress.seconds_left is not None:
        parts.append(f"{duration_text(progress.seconds_left)} left")
    parts.append(f"{progress.retries} retries")
    if progress.latest:
        fit = progress.latest.fit
        parts.append(f"b {fit.b:.3f}, c {fit.c:.4f}" if fit.status is Status.OK else fit.status)
    if progress.damaged:
        parts.append(f"{progress.damaged} flagged (provisional)")
    return " · ".join(parts)


class _TerminalOperator(Operator):
    def __init__(self, display: _Display) -> None:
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
