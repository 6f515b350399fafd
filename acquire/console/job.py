"""A job on its own thread, which goes on whether or not a page is open."""

import logging
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from acquire.console.payloads import Json
from acquire.console.wording import in_plain_words
from acquire.control.run import Run
from acquire.errors import BackwallError, InputError, ScanStoppedError
from drivers import PositionLostError

log = logging.getLogger(__name__)

Kind = Literal["scan", "replay", "import", "analysis"]

_LONGEST_WAIT_S = 3600.0
_RESUME = "Every measured point is saved. Put that right, then press Resume."
_RESUME_AFTER_STOP = "Every measured point is saved. Resume goes on from here."
_FIND_ORIGIN = (
    "Every measured point is saved. Resume homes the table if it can. If it cannot, first "
    "connect under Set up, jog the probe to the origin and press Set origin."
)


def showing_progress(run: Run, phase: str, then: str, stopped: str) -> Callable[[int, int], None]:
    """For work that only counts what it has done. Stop ends it, with the error `stopped`."""

    def on_progress(done: int, total: int) -> None:
        if run.stop.is_set():
            raise InputError(stopped)
        if done < total:
            run.progress.begin(phase, total, done)
        else:
            run.progress.begin(then)

    return on_progress


class Job:
    """`work` writes the scan at `path`, and returns any lines to show once it has ended."""

    def __init__(
        self,
        number: int,
        kind: Kind,
        path: Path,
        run: Run,
        work: Callable[[], list[str] | None],
        pulser_warning: str | None = None,
    ) -> None:
        self.number, self.kind, self.path, self.run = number, kind, path, run
        self.notice: Json | None = None
        self._pulser_warning = pulser_warning
        self._thread = threading.Thread(target=self._work, args=(work,), name="job", daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def describe(self) -> Json:
        progress, running = self.run.progress, self.running
        return {
            "number": self.number,
            "kind": self.kind,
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
            "pulser_warning": self._pulser_warning,
            "notice": None if running else self.notice,
        }

    def stop(self, wait_s: float = 0.0) -> None:
        self.run.stop_now()
        self._thread.join(wait_s)

    def wait(self) -> None:
        """Returns if it ended well, and raises its fault if not."""
        self._thread.join(_LONGEST_WAIT_S)
        if self.running:
            raise BackwallError("that is still under way. The page will show its result")
        if self.notice and self.notice["kind"] == "fault":
            raise InputError(f"{self.notice['what']} {self.notice['remedy']}".strip())

    def _work(self, work: Callable[[], list[str] | None]) -> None:
        try:
            if lines := work():
                details = "\n".join(line.strip() for line in lines[1:])
                self.notice = {"kind": "done", "what": lines[0], "remedy": details}
        except ScanStoppedError as stopped:
            self.notice = self._why_stopped(stopped)
        except BackwallError as error:
            self.notice = {"kind": "fault", "what": in_plain_words(str(error)), "remedy": ""}
        except Exception as error:
            log.exception("a job failed")
            remedy = "This is a fault in Backwall. The terminal has the details for a report."
            self.notice = {"kind": "fault", "what": repr(error), "remedy": remedy}

    def _why_stopped(self, stopped: ScanStoppedError) -> Json:
        if self.run.stop.is_set():
            kind, what, remedy = "stopped", "The scan was stopped.", _RESUME_AFTER_STOP
        else:
            kind, what = "fault", str(stopped).partition("\n")[0]
            remedy = _FIND_ORIGIN if isinstance(stopped.__cause__, PositionLostError) else _RESUME
        return {"kind": kind, "what": what, "remedy": remedy, "resumable": True}
