"""A job's progress in a terminal, which gives way to messages and prompts."""

import contextlib
import sys
import threading
import time

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from acquire.cli.terminal import say
from acquire.control.bench_check import duration_text
from acquire.control.run import Progress
from analysis import Status
from drivers.errors import AbortedError

_REFRESH_S = 0.2
_PLAIN_LINE_EVERY_S = 5.0


class ProgressLine:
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
