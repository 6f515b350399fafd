"""One of Backwall's jobs in a process of its own, which can be paused, stopped or killed."""

import contextlib
import faulthandler
import multiprocessing
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Literal

from acquire.config.drivers import BUILT_IN
from acquire.config.load import load_config
from acquire.control.bench_check import check_bench
from acquire.control.jobs import continue_scan, start_scan
from acquire.control.requests import Request
from acquire.control.run import Run
from acquire.errors import BackwallError
from acquire.scanfile.records import Position
from drivers.grbl import GrblTable
from drivers.marlin import MarlinTable

HANG_S = 120.0
CRASHED = 70

# A fork server has the imports done, so that a job starts in milliseconds.
_IMPORTED_LATE = [
    *(f"acquire.devices.{name}" for names in BUILT_IN.values() for name in names),
    *("drivers.visa", "pyvisa_py", "wakepy", "shapely", "contourpy"),
    *("scipy.interpolate", "scipy.optimize", "scipy.signal", "scipy.spatial"),
]
_CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()
_PROCESSES = multiprocessing.get_context("forkserver" if _CAN_FORK else "spawn")
if _CAN_FORK:
    _PROCESSES.set_forkserver_preload([__name__, *_IMPORTED_LATE])


@dataclass(frozen=True)
class Order:
    command: Literal["scan", "resume", "retest", "check"]
    path: Path
    settings: dict[str, Any]
    probe_at_mm: Position | None = None


class Job:
    def __init__(self, order: Order) -> None:
        self.order = order
        self._pipe, theirs = _PROCESSES.Pipe()
        self._is_held = _PROCESSES.RawValue("b", False)
        self._process = _PROCESSES.Process(target=_work, args=(order, theirs, self._is_held))
        self._process.start()
        theirs.close()

    @property
    def is_running(self) -> bool:
        return self._process.is_alive()

    @property
    def tells_of_a_hold(self) -> bool:
        return bool(self._is_held.value)

    def send(self, *message: object) -> None:
        with contextlib.suppress(OSError):
            self._pipe.send(message)

    def kill(self) -> None:
        self._process.kill()

    def runs_until(self, condition: Callable[[], object]) -> bool:
        """False if the job ends first. Raises TimeoutError if it hangs."""
        deadline = time.monotonic() + HANG_S
        while not condition():
            if not self.is_running:
                return False
            if time.monotonic() > deadline:
                raise TimeoutError
            time.sleep(0.004)
        return True

    def finish(self) -> tuple[int, str]:
        """Its exit status and its last message."""
        self.runs_until(lambda: False)
        with self._pipe, contextlib.suppress(EOFError, OSError):
            return self._pipe.recv()
        return self._process.exitcode, ""


def _work(order: Order, pipe: Connection, is_held: Any) -> None:
    faulthandler.dump_traceback_later(0.95 * HANG_S)  # shows where a job hangs
    run = Run(probe_at_mm=order.probe_at_mm)
    threading.Thread(target=_obey, args=(pipe, run, is_held), daemon=True).start()
    try:
        if order.command == "scan":
            start_scan(load_config(None, order.settings), order.path, run)
        elif order.command == "check":
            list(check_bench(load_config(None, order.settings), run, move=True))
        else:
            areas = [order.settings["scan.area_mm"]] if order.command == "retest" else []
            continue_scan(order.path, run, Request(retest_areas=areas), {})
    except BackwallError as error:
        pipe.send((error.exit_status, str(error)))
    except BaseException:
        pipe.send((CRASHED, traceback.format_exc()))
    else:
        pipe.send((0, ""))


def _obey(pipe: Connection, run: Run, is_held: Any) -> None:
    actions: dict[str, Callable[..., None]] = {
        "pause": run.pause.set,
        "go on": run.pause.clear,
        "stop": run.stop.set,
        "stop now": run.stop_now,
        "fill the disk": _limit_file_size,
        "go astray": _go_astray,
    }
    while True:
        is_held.value = bool(run.progress.hold)
        if pipe.poll(0.02):
            name, *arguments = pipe.recv()
            actions[name](*arguments)


def _limit_file_size(size_bytes: int) -> None:
    """Writes then fail as they do on a full disk."""
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, size_bytes))


def _go_astray(by_mm: float) -> None:
    """As a table of a user's own might: it goes elsewhere, and says so."""
    for table in (GrblTable, MarlinTable):
        table.move_to = lambda self, x, y, move_to=table.move_to: move_to(self, x + by_mm, y)
