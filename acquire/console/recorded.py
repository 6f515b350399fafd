"""What the console can do with a scan that is already recorded."""

from collections.abc import Sequence

from acquire.config.fields import SIMULATED_PORT
from acquire.config.load import Settings, flat_settings
from acquire.config.part import CalibrationSpot
from acquire.console.arguments import Arguments, Wall
from acquire.console.session import Session
from acquire.control.bench import Given
from acquire.control.jobs import continue_scan
from acquire.control.replay import replay_scan
from acquire.control.requests import Request
from acquire.control.run import Run
from acquire.errors import InputError
from acquire.evaluate.summary import Summary, summarise
from acquire.review import calibration
from acquire.review.actions import add_finding, mark_findings
from acquire.review.comparison import Comparison, compare
from acquire.review.lines import retest_lines
from acquire.review.review import review_scan
from acquire.scanfile.reader import ScanReader

_FOR_THE_NEXT_SCAN = ("inspection.", "part.", "calibration.", "acceptance.", "gates")


def go_on(session: Session, name: str, request: Request) -> None:
    path, stored = session.folder.scan_to_run(name)
    ports = {"detector.port": session.config.detector.port, "table.port": session.config.table.port}
    # A real scan goes on at the ports chosen here, which may have changed since it began.
    was_real = SIMULATED_PORT not in (stored.detector.port, stored.table.port)
    settings = ports if was_real and SIMULATED_PORT not in ports.values() else {}

    def work(run: Run, given: Given) -> list[str] | None:
        with ScanReader(path) as scan:
            last = scan.last_attempt()
        continue_scan(path, run, request, settings, given)
        if not (request.retest_doubtful or request.retest_areas):
            return None
        with ScanReader(path) as scan:
            return retest_lines(scan, session.summaries.of(scan), last.id if last else 0)

    session.launch(path, "scan", work, drives=stored)


def replay(session: Session, name: str) -> None:
    source, _ = session.folder.scan_to_run(name)
    path = session.folder.unused(f"{source.stem}-replay", ".scan", dated=False)
    session.launch(path, "replay", lambda run, _: replay_scan(source, path, run, {}).lines)


def mark(session: Session, given: Arguments) -> None:
    path, summary = session.folder.scan(given.name), _summary(session, given.name)
    if given.mark == "add":
        by, comment, depth_mm = given.by, given.comment, given.depth_mm
        add_finding(path, given.shape, by, comment, depth_mm=depth_mm, summary=summary)
    else:
        said, at_mm = (given.mark, given.by, given.comment), (given.x_mm, given.y_mm)
        mark_findings(path, [given.number], *said, summary=summary, at_mm=at_mm)
    session.outputs.outdate(path)


def calibration_from(session: Session, name: str, walls: Sequence[Wall]) -> Settings:
    if not walls:
        return calibration.NO_CALIBRATION
    return calibration.calibration_settings([_spot(session, name, wall) for wall in walls])


def compare_with(session: Session, name: str, earlier: str) -> Comparison:
    with (
        ScanReader(session.folder.scan(earlier)) as old,
        ScanReader(session.folder.scan(name)) as new,
    ):
        return compare(review_scan(old), review_scan(new, session.summaries.of(new)))


def settings_for_next_scan(session: Session, name: str) -> Settings:
    settings = flat_settings(session.folder.stored_config(name))
    return {key: value for key, value in settings.items() if key.startswith(_FOR_THE_NEXT_SCAN)}


def _spot(session: Session, name: str, wall: Wall) -> CalibrationSpot:
    if wall.block:
        with ScanReader(session.folder.scan(wall.block)) as block:
            return calibration.block_of(summarise(block), wall.block, wall.thickness_mm)
    if wall.at_mm:
        return calibration.spot_on(_summary(session, name), *wall.at_mm, wall.thickness_mm)
    if wall.round_trip_us is None:
        raise InputError("say where that wall is: at the cursor, or in the scan of a block")
    return calibration.known_wall(wall.thickness_mm, wall.round_trip_us)


def _summary(session: Session, name: str) -> Summary:
    with ScanReader(session.folder.scan(name)) as scan:
        return session.summaries.of(scan)
