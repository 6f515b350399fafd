"""Reads a record on a second thread, while the job's own thread moves the table."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from drivers.errors import AbortedError

T = TypeVar("T")

_THREAD_NAME = "backwall-transfer"
_POLL_S = 0.05


class ForegroundAbort(threading.Event):
    """`abort`, but hidden from a background transfer.

    The first wait that sees an abort uses it up, and that must be the table's, so that it brakes.
    """

    def __init__(self, abort: threading.Event) -> None:
        super().__init__()
        self._abort = abort

    def is_set(self) -> bool:
        return self._abort.is_set() and threading.current_thread().name != _THREAD_NAME

    def set(self) -> None:
        self._abort.set()

    def clear(self) -> None:
        self._abort.clear()

    def wait(self, timeout: float | None = None) -> bool:
        return self._abort.wait(timeout)


def overlapped(transfer: Callable[[], T], move: Callable[[], object], abort: threading.Event) -> T:
    """If the move fails, the transfer is not waited for: its point simply stays unmeasured."""
    result: Future[T] = Future()

    def work() -> None:
        try:
            result.set_result(transfer())
        except BaseException as error:
            result.set_exception(error)

    threading.Thread(target=work, name=_THREAD_NAME, daemon=True).start()
    move()
    while not wait([result], _POLL_S).done:  # the detector's own deadlines bound this
        if abort.is_set():
            abort.clear()
            raise AbortedError
    return result.result()
