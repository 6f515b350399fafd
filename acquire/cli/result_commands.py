"""analyze, info, report and export."""

from pathlib import Path
from typing import Annotated

from typer import Option

from acquire.cli import options
from acquire.cli.review_commands import Shift, read_review, shift_mm
from acquire.cli.terminal import say, show, show_json
from acquire.errors import InputError


def analyze(
    path: options.ScanPath,
    gate: options.Gates = None,
    level: Annotated[
        str | None, Option(metavar="P", help="The test's level, such as 0.01.")
    ] = None,
    reference_area: Annotated[
        str | None, Option(metavar=options.AREA, help="A rectangle of sound material.")
    ] = None,
    reference_scan: Annotated[
        Path | None, Option(metavar="SCAN", help="A scan of sound material.")
    ] = None,
    config: options.ConfigFile = None,
    set_: options.Assignments = None,
    jobs: options.Jobs = None,
    json: options.Json = False,
) -> None:
    """Recompute all results from the raw traces. Other settings, if given, are kept."""
    from acquire.config.load import merged_gates, with_settings
    from acquire.config.schema import EVALUATION_SECTIONS
    from acquire.evaluate.assessor import reanalyse
    from acquire.evaluate.workers import all_cores
    from acquire.scanfile.reader import ScanReader

    flags = {
        "damage.level": level,
        "damage.reference.area_mm": options.area(reference_area, "--reference-area"),
        "damage.reference.scan": reference_scan,
    }
    in_file = options.gather(config, None).items()
    settings = {key: value for key, value in in_file if key.startswith(EVALUATION_SECTIONS)}
    settings |= options.gather(None, set_, flags)
    if gate:
        with ScanReader(path) as scan:
            before = with_settings(scan.config, settings)
        settings["gates"] = merged_gates(before, map(options.gate, gate))
    reanalyse(path, settings, jobs or all_cores())
    info(path, json)


def info(path: options.ScanPath, json: options.Json = False) -> None:
    """Summarise a scan, finished or running."""
    from acquire.review.lines import review_lines

    review = read_review(path)
    if json:
        show_json(review.as_json())
    else:
        show(review_lines(review))


def report(
    path: options.ScanPath,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help=".html or .pdf. The default is HTML, beside the scan."),
    ] = None,
    old: Annotated[
        Path | None,
        Option("--compare", metavar="OLD", help="Also show what has changed since this scan."),
    ] = None,
    shift: Shift = None,
    force: options.Force = False,
) -> None:
    """Write the inspection report, as one HTML file or as a PDF to sign."""
    from acquire.outputs import beside
    from acquire.report.page import write_report
    from acquire.review.comparison import compare
    from acquire.review.review import review_scan
    from acquire.scanfile.reader import ScanReader

    if shift and not old:
        raise InputError("--shift goes with --compare OLD")
    with ScanReader(path) as scan:
        out, review = out or beside(path, ".html"), review_scan(scan)
        comparison = compare(read_review(old), review, shift_mm(shift)) if old else None
        say(*write_report(scan, out, review.summary, force, comparison))
    show([f"Report: {out}"])


def export(
    path: options.ScanPath,
    out: Annotated[
        Path,
        Option(metavar="FILE", help=".csv, .npz, .mat, .nde, .png or .svg.", show_default=False),
    ],
    maps: Annotated[
        list[str] | None,
        Option("--map", metavar="NAME", help="For a picture: verdict, thickness_mm, bscan:y=25, …"),
    ] = None,
    indications: Annotated[
        bool, Option("--indications", help="A CSV of the indications, in place of the points.")
    ] = False,
    decimal_comma: Annotated[
        bool, Option("--decimal-comma", help="A CSV with semicolons and decimal commas.")
    ] = False,
    force: options.Force = False,
) -> None:
    """Export results, traces or maps, by file extension."""
    from acquire.exchange.export import export_scan
    from acquire.scanfile.reader import ScanReader

    with ScanReader(path) as scan:
        export_scan(scan, out, tuple(maps or ()), decimal_comma, force, indications)
    show([f"Wrote {out}"])
