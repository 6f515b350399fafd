"""Changes to the settings of a recorded scan, each of which can be undone."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from acquire.config.load import Settings, changed_keys, flat_settings, with_settings
from acquire.console.job import showing_progress
from acquire.console.payloads import Json
from acquire.console.session import Session
from acquire.control.run import Run
from acquire.errors import InputError
from acquire.evaluate.assessor import reanalyse, restate

_STATED = ("inspection.", "calibration.", "acceptance.")  # these need no new analysis
_SIZING = "inspection.probe_diameter_mm"  # but for this one
_ANALYSED = (
    *("part.", "gates", "analysis.window_us"),
    *("damage.reference.area_mm", "damage.reference.scan"),
)


def is_editable(key: str) -> bool:
    return key.startswith((*_STATED, *_ANALYSED))


class Change(NamedTuple):
    """`what` completes the words "Undo" and "Redo"."""

    what: str
    before: Settings
    after: Settings


@dataclass
class History:
    done: list[Change] = field(default_factory=list)
    undone: list[Change] = field(default_factory=list)


class Editor:
    """The history lasts as long as the console runs, so it survives a reload of the page."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._histories: defaultdict[str, History] = defaultdict(History)

    def describe(self) -> Json:
        return {
            name: {
                "undo": history.done[-1].what if history.done else None,
                "redo": history.undone[-1].what if history.undone else None,
            }
            for name, history in self._histories.copy().items()
        }

    def change(self, name: str, settings: Settings, what: str) -> None:
        if unknown := [key for key in settings if not is_editable(key)]:
            raise InputError(f"{', '.join(unknown)} cannot be set here. Use `backwall analyze`")
        if change := self._apply(name, settings, what):
            self._histories[name].done.append(change)
            self._histories[name].undone.clear()

    def undo(self, name: str) -> None:
        history = self._histories[name]
        if not history.done:
            raise InputError("there is nothing to undo")
        self._apply(name, history.done[-1].before)
        history.undone.append(history.done.pop())

    def redo(self, name: str) -> None:
        history = self._histories[name]
        if not history.undone:
            raise InputError("there is nothing to redo")
        self._apply(name, history.undone[-1].after)
        history.done.append(history.undone.pop())

    def analyse(self, name: str, settings: Settings | None = None) -> None:
        """Returns once the scan file has the new results."""
        session, changes = self._session, settings or {}
        path, stored = session.folder.scan(name), session.folder.stored_config(name)
        if reference := with_settings(stored, changes).damage.reference.scan:
            session.folder.require_held([Path(reference)])

        def work(run: Run, _: object) -> None:
            stopped = "the analysis was stopped, so the scan stays as it was"
            on_progress = showing_progress(run, "Analysing", "Judging and sizing", stopped)
            run.progress.begin("Analysing")
            reanalyse(path, changes, session.cores, on_progress)

        session.launch(path, "analysis", work).wait()
        session.outputs.outdate(path)

    def _apply(self, name: str, settings: Settings, what: str = "") -> Change | None:
        """Returns once the scan file has them. If they are refused, it stays as it was."""
        folder = self._session.folder
        path, stored = folder.scan(name), folder.stored_config(name)
        wanted = with_settings(stored, settings)
        if not (keys := changed_keys(stored, wanted)):
            return None
        if all(key.startswith(_STATED) and key != _SIZING for key in keys):
            restate(path, settings)
            self._session.outputs.outdate(path)
        else:
            self.analyse(name, settings)
        before, after = flat_settings(stored), flat_settings(wanted)
        return Change(what, {key: before[key] for key in keys}, {key: after[key] for key in keys})
