"""scan, resume, retest and replay."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from acquire.cli import options
from acquire.cli.terminal import say, show
from acquire.errors import ScanStoppedError, StorageError


def scan(
    config: options.ConfigFile = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="The new scan file.")] = None,
    detector: options.DetectorPort = None,
    table: options.TablePort = None,
    area: options.Area = None,
    step: options.Step = None,
    free_head: options.FreeHead = None,
    no_refine: options.NoRefine = False,
    refine_area: options.RefineAreas = None,
    probe_at: options.ProbeAt = None,
    yes: options.Yes = False,
    set_: options.Assignments = None,
    trace_wire: options.TraceWire = None,
) -> None:
    """Scan a plate, rescan what is suspect, and write the report."""
    from acquire.cli.attended import attended_run
    from acquire.config.load import load_config
    from acquire.control.jobs import start_scan

    flags = options.ports(detector, table) | options.raster_flags(area, step, no_refine)
    flags |= {
        "free_head.file": free_head,
        "refine.regions_mm": _areas(refine_area, "--refine-area") or None,
    }
    settings = load_config(None, options.gather(options.config_or_default(config), set_, flags))
    path = out or Path(f"scan-{datetime.now():%Y%m%d-%H%M%S}.scan")
    with attended_run(yes, trace_wire, probe_at) as run:
        start_scan(settings, path, run)
    _conclude(path)


def resume(
    path: options.ScanPath,
    detector: options.DetectorPort = None,
    table: options.TablePort = None,
    refine_area: options.RefineAreas = None,
    probe_at: options.ProbeAt = None,
    yes: options.Yes = False,
    set_: options.Assignments = None,
    trace_wire: options.TraceWire = None,
) -> None:
    """Finish an interrupted scan, with its stored settings."""
    request = {"rescan_areas": _areas(refine_area, "--refine-area")}
    settings = options.gather(None, set_, options.ports(detector, table))
    _continue(path, request, settings, yes, trace_wire, probe_at)
    _conclude(path)


def retest(
    path: options.ScanPath,
    point: Annotated[list[str] | None, Option(metavar="X,Y", help="Retest this point.")] = None,
    area: Annotated[
        list[str] | None, Option(metavar=options.AREA, help="Retest all in this.")
    ] = None,
    detector: options.DetectorPort = None,
    table: options.TablePort = None,
    probe_at: options.ProbeAt = None,
    yes: options.Yes = False,
    set_: options.Assignments = None,
    trace_wire: options.TraceWire = None,
) -> None:
    """Measure doubtful or named points again, and update the report."""
    from acquire.scanfile.reader import ScanReader

    request = {
        "retest_doubtful": not (point or area),
        "retest_points": [options.numbers(each, "--point", "X,Y") for each in point or []],
        "retest_areas": _areas(area, "--area"),
    }
    settings = options.gather(None, set_, options.ports(detector, table))
    with ScanReader(path) as reader:
        last = reader.last_attempt()
    _continue(path, request, settings, yes, trace_wire, probe_at)
    _conclude(path, retested_after=last.id if last else 0)


def replay(
    path: options.ScanPath,
    out: Annotated[Path, Option(metavar="NEW", help="The new scan file.", show_default=False)],
    pace: Annotated[
        bool, Option("--pace", help="At the recorded pace, not at full speed.")
    ] = False,
    area: options.Area = None,
    step: options.Step = None,
    no_refine: options.NoRefine = False,
    set_: options.Assignments = None,
    trace_wire: options.TraceWire = None,
    yes: Annotated[bool, Option("--yes", hidden=True)] = False,
) -> None:
    """Play a recorded scan through the drivers again, and compare."""
    from acquire.cli.attended import attended_run
    from acquire.control.replay import replay_scan

    settings = options.gather(None, set_, options.raster_flags(area, step, no_refine))
    with attended_run(True, trace_wire) as run:
        comparison = replay_scan(path, out, run, settings, pace)
    _conclude(out, must_be_complete=False)
    show(comparison.lines)


def _areas(texts: list[str] | None, flag: str) -> list[tuple[float, ...] | None]:
    return [options.area(text, flag) for text in texts or []]


def _continue(
    path: Path,
    request: dict[str, Any],
    settings: dict[str, Any],
    yes: bool,
    trace_wire: Path | None,
    probe_at: str | None,
) -> None:
    from acquire.cli.attended import attended_run
    from acquire.control.jobs import continue_scan
    from acquire.control.requests import Request

    with attended_run(yes, trace_wire, probe_at) as run:
        continue_scan(path, run, Request(**request), settings)


def _conclude(path: Path, must_be_complete: bool = True, retested_after: int | None = None) -> None:
    """`retested_after` is the last attempt before a retest, whose outcome is then shown."""
    from acquire.control.jobs import command_line
    from acquire.evaluate.summary import counted, summarise
    from acquire.report.page import write_outputs
    from acquire.review.lines import retest_lines, review_lines
    from acquire.review.review import review_scan
    from acquire.scanfile.reader import ScanReader

    with ScanReader(path) as reader:
        summary = summarise(reader)
        if retested_after is not None:
            show(retest_lines(reader, summary, retested_after))
        show(review_lines(review_scan(reader, summary)))
        say("Writing the report…")
        try:
            report, maps = write_outputs(reader, summary)
        except StorageError as error:
            raise ScanStoppedError(
                f"{error}.\nThe scan itself is saved. "
                f"To write its report: {command_line('resume', path)}"
            ) from error
    show([f"Scan:   {path}", f"Report: {report}", f"Maps:   {maps}"])
    if must_be_complete and not summary.complete:
        raise ScanStoppedError(
            f"{counted(summary.missing, 'point')} could not be measured. "
            f"To try again: {command_line('retest', path)}"
        )
