"""All that the page can ask for, by name. Each action runs on a worker thread."""

from collections.abc import Callable
from typing import Any

from acquire.config.load import merged_gates
from acquire.console import close_ups, imports, recorded
from acquire.console.arguments import Arguments
from acquire.console.editor import Editor
from acquire.console.session import Session
from acquire.control.requests import Request
from acquire.scanfile.reader import ScanReader
from drivers.links import list_ports

Actions = dict[str, Callable[[Arguments], Any]]


def all_actions(session: Session, editor: Editor) -> Actions:
    return {
        **_setting_up(session),
        **_running(session),
        **_looking(session),
        **_editing(session, editor),
        **_importing(session),
    }


def _setting_up(session: Session) -> Actions:
    steer = session.steer
    return {
        "list": lambda _: {"ports": list_ports(), "scans": session.folder.scans()},
        "configure": lambda given: session.configure(given.settings),
        "save-config": lambda _: session.folder.save_config(session.config),
        "connect": lambda _: session.connect(),
        "disconnect": lambda _: session.disconnect(),
        "trace": lambda _: session.trace(),
        "jog": lambda given: steer(lambda bench: bench.jog(given.x_mm, given.y_mm)),
        "go-to": lambda given: steer(lambda bench: bench.go_to(given.x_mm, given.y_mm)),
        "home": lambda _: steer(lambda bench: bench.home(session.config)),
        "locate": lambda _: steer(lambda _: None),
        "unlock": lambda _: steer(lambda bench: bench.table.unlock()),
        "set-origin": lambda _: session.set_origin(),
        "free-head": lambda _: session.take_free_head(),
    }


def _running(session: Session) -> Actions:
    def go_on(given: Arguments, **request: Any) -> None:
        recorded.go_on(session, given.name, Request(**request))

    return {
        "start": lambda _: session.start(),
        "pause": lambda _: session.pause(True),
        "continue": lambda _: session.pause(False),
        "stop": lambda _: session.stop(),
        "resume": go_on,
        "rescan": lambda given: go_on(given, rescan_areas=given.areas),
        "retest": lambda given: go_on(
            given, retest_doubtful=not given.areas, retest_areas=given.areas
        ),
        "replay": lambda given: recorded.replay(session, given.name),
    }


def _looking(session: Session) -> Actions:
    def reading(view: Callable[[ScanReader, Arguments], Any]) -> Callable[[Arguments], Any]:
        def action(given: Arguments) -> Any:
            with ScanReader(session.folder.scan(given.name)) as scan:
                return view(scan, given)

        return action

    def point(scan: ScanReader, given: Arguments) -> Any:
        point_id = given.point or close_ups.point_at(scan, given.x_mm, given.y_mm)
        detail = close_ups.point_detail(scan, session.summaries.recent(scan), point_id)
        if given.with_fit and detail["attempt_id"]:
            detail |= close_ups.fit_detail(scan, detail["attempt_id"])
        return detail

    def b_scan(scan: ScanReader, given: Arguments) -> Any:
        at_mm = given.y_mm if given.along == "x" else given.x_mm
        return close_ups.section(scan, session.summaries.of(scan), given.along, at_mm)

    def echoes(scan: ScanReader, given: Arguments) -> bytes:
        return close_ups.echo_levels(scan, given.attempts, given.span_us, given.bins)

    return {
        "point": reading(point),
        "attempt": reading(lambda scan, given: close_ups.raw_attempt(scan, given.attempt)),
        "b-scan": reading(b_scan),
        "echoes": reading(echoes),
        "compare": lambda given: recorded.compare_with(
            session, given.name, given.earlier
        ).as_json(),
    }


def _editing(session: Session, editor: Editor) -> Actions:
    def reference(given: Arguments) -> None:
        settings = {"damage.reference.area_mm": given.area_mm, "damage.reference.scan": None}
        editor.change(given.name, settings, "the reference")

    def gate(given: Arguments) -> None:
        stored = session.folder.stored_config(given.name)
        editor.change(given.name, {"gates": merged_gates(stored, [given.gate])}, "the gate")

    def calibrate(given: Arguments) -> None:
        settings = recorded.calibration_from(session, given.name, given.walls)
        editor.change(given.name, settings, "the calibration")

    def keep(given: Arguments) -> str:
        session.configure(recorded.settings_for_next_scan(session, given.name))
        return "The next scan will have these areas, gates, calibration, limits and details."

    return {
        "change": lambda given: editor.change(given.name, given.settings, given.what),
        "analyse": lambda given: editor.analyse(given.name),
        "undo": lambda given: editor.undo(given.name),
        "redo": lambda given: editor.redo(given.name),
        "reference": reference,
        "gate": gate,
        "calibrate": calibrate,
        "mark": lambda given: recorded.mark(session, given),
        "keep": keep,
    }


def _importing(session: Session) -> Actions:
    return {
        "sources": lambda _: imports.list_sources(session.folder),
        "begin-upload": lambda _: imports.begin_upload(session.folder),
        "preview": lambda given: imports.look_at(session.folder, given.source, given.hints),
        "import": lambda given: imports.start_import(session, given.source, given.hints),
    }
