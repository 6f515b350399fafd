"""A job on its own thread, which goes on whether or not a page is open."""

import logging
import threading
from collections.abc import Callable
from pathlib import Path

from acquire.console.payloads import Json
from acquire.control.run import Run
from acquire.errors import BackwallError, ScanStoppedError
from acquire.evaluate.summary import summarise
from acquire.report.page import write_outputs
from acquire.scanfile.reader import ScanReader
from drivers import PositionLostError

log = logging.getLogger(__name__)

_RESUME = "Every measured point is saved. Put that right, then press Resume."
_RESUME_AFTER_STOP = "Every measured point is saved. Resume goes on from here."
_FIND_ORIGIN = (
    "Every measured point is saved. Resume homes the table if it can. If it cannot, first "
    "connect under Set up, jog the probe to the origin and press Set origin."
)


class Job:
    """`work` writes the scan at `path`, and returns any lines to show once it has ended."""

    def __init__(
        self, number: int, path: Path, run: Run, work: Callable[[], list[str] | None]
    ) -> None:
        self.number, self.path, self.run = number, path, run
        self.notice: Json | None = None
        self._thread = threading.Thread(target=self._work, args=(work,), name="job", daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def describe(self) -> Json:
        progress, running = self.run.progress, self.running
        return {
            "number": self.number,
            "name": self.path.name,
            "has_file": self.path.exists(),
            "running": running,
            "paused": running and self.run.pause.is_set(),
            "stopping": running and self.run.stop.is_set(),
            "phase": progress.phase,
            "done": progress.done,
            "total": progress.total,
            "seconds_left": progress.seconds_left,
            "messages": list(progress.messages)[-3:],
            "notice": None if running else self.notice,
        }

    def stop(self, wait_s: float = 0.0) -> None:
        self.run.stop_now()
        self._thread.join(wait_s)

    def _work(self, work: Callable[[], list[str] | None]) -> None:
        try:
            if lines := work():
                self.notice = {"kind": "done", "what": lines[0], "remedy": " ".join(lines[1:])}
            self.run.progress.begin("Writing the report")
            with ScanReader(self.path) as scan:
                write_outputs(scan, summarise(scan))
        except ScanStoppedError as stopped:
            asked = self.run.stop.is_set()
            lost = isinstance(stopped.__cause__, PositionLostError)
            self.notice = {
                "kind": "stopped" if asked else "fault",
                "what": "The scan was stopped." if asked else str(stopped).partition("\n")[0],
                "remedy": _RESUME_AFTER_STOP if asked else _FIND_ORIGIN if lost else _RESUME,
                "resumable": True,
            }
        except BackwallError as error:
            self.notice = {"kind": "fault", "what": str(error), "remedy": ""}
        except Exception as error:
            log.exception("a job failed")
            remedy = "This is a fault in Backwall. The terminal has the details for a report."
            self.notice = {"kind": "fault", "what": repr(error), "remedy": remedy}
