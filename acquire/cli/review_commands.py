"""calibrate, review and compare: from a scan's indications to a decision."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from acquire.cli import options
from acquire.cli.terminal import say, show, show_json
from acquire.errors import InputError

if TYPE_CHECKING:
    from acquire.config.part import CalibrationSpot
    from acquire.exchange.traces import Hints
    from acquire.review.review import Review

Shift = Annotated[
    str | None,
    Option(metavar="DX,DY", help="How far the part moved from the old scan to the new, in mm."),
]


def calibrate(
    path: options.ScanPath,
    spot: Annotated[
        list[str] | None,
        Option(metavar="X,Y,MM", help="A place in this scan, and the thickness there."),
    ] = None,
    block: Annotated[
        list[str] | None,
        Option(
            metavar="FILE=MM",
            help="A scan or a trace of a block, and its thickness. SCAN=X,Y,MM names a spot on it.",
        ),
    ] = None,
    velocity_m_s: Annotated[
        str | None, Option("--velocity-m-s", metavar="V", help="A velocity that you know.")
    ] = None,
    clear: Annotated[bool, Option("--clear", help="Remove the calibration.")] = False,
    sample_rate_mhz: options.SampleRate = None,
    start_us: options.StartTime = None,
    time_unit: options.TimeUnit = None,
    decimal: options.Decimal = None,
    layout: options.Layout = None,
    json: options.Json = False,
) -> None:
    """Get thickness and depth in mm: the velocity from one known wall, the zero too from two."""
    from acquire.evaluate.assessor import restate
    from acquire.review.calibration import (
        NO_CALIBRATION,
        calibration_settings,
        describe_calibration,
    )

    if [bool(spot or block), velocity_m_s is not None, clear].count(True) != 1:
        raise InputError(
            "give one or two walls of known thickness, as --spot X,Y,MM or --block FILE=MM, "
            "or else --velocity-m-s, or else --clear"
        )
    settings = NO_CALIBRATION | {"calibration.velocity_m_s": velocity_m_s}
    if spot or block:
        hints = options.text_hints(sample_rate_mhz, start_us, time_unit, decimal, layout)
        walls = _spots_on(path, spot or [], "--spot")
        walls += [_block(text, path, hints) for text in block or []]
        settings = calibration_settings(walls)
    restate(path, settings)
    result = read_review(path)
    if json:
        show_json(result.as_json())
        return
    show([f"Calibration: {describe_calibration(result.summary.config.calibration) or 'none'}"])
    if result.least_thickness:
        show([f"Least thickness: {result.least_thickness}"])
    if result.decision.ruling:
        show([f"Decision: {result.decision.ruling}"])


def _spots_on(path: Path, texts: list[str], flag: str) -> list["CalibrationSpot"]:
    from acquire.review.calibration import spot_on

    spots = [options.numbers(text, flag, "X,Y,MM") for text in texts]
    if not spots:
        return []
    summary = read_review(path).summary
    return [spot_on(summary, *spot) for spot in spots]


def _block(text: str, scan_path: Path, hints: "Hints") -> "CalibrationSpot":
    from acquire.exchange.free_head_file import is_scan_file
    from acquire.review.calibration import block_of, known_wall

    name, _, wall = text.rpartition("=")
    if not name:
        raise InputError(f"--block {text}: give the file and its thickness, as block.csv=10")
    path = Path(name)
    if is_scan_file(path) and wall.count(",") == 2:
        return _spots_on(path, [wall], "--block")[0].model_copy(update={"source": path.name})
    (thickness_mm,) = options.positive(wall, f"--block {name}:", "MM")
    if is_scan_file(path):
        return block_of(read_review(path).summary, path.name, thickness_mm)
    return known_wall(thickness_mm, _round_trip_us(path, scan_path, hints), path.name)


def _round_trip_us(path: Path, scan_path: Path, hints: "Hints") -> float:
    """A trace that was recorded as the scan's were is read as they were, free head and all."""
    from acquire.config.schema import Config
    from acquire.evaluate.single import fit_single
    from acquire.exchange.trace_file import read_one_trace
    from acquire.scanfile.reader import ScanReader

    notes = list[str]()
    samples, sampling = read_one_trace(path, hints, None, notes)
    say(*notes)
    with ScanReader(scan_path) as scan:
        own = scan.header.sampling
        is_alike = (sampling.count, round(sampling.rate_mhz / own.rate_mhz, 4)) == (own.count, 1)
        free_head = scan.free_head if is_alike else None
    single = fit_single(samples, sampling, free_head, Config()).as_json()
    if single["round_trip_us"] is None:
        raise InputError(
            f"{path} shows no round trip ({single['status'].replace('_', ' ')}). "
            "Record the block with two back-wall echoes that are not clipped"
        )
    return float(single["round_trip_us"])


def review(
    path: options.ScanPath,
    action: Annotated[
        Literal["confirm", "dismiss", "reopen", "comment", "add"] | None,
        Argument(metavar="ACTION", help="With none, the list is shown.", show_default=False),
    ] = None,
    numbers: Annotated[
        list[int] | None, Argument(metavar="NUMBER", help="Indications.", show_default=False)
    ] = None,
    by: Annotated[
        str, Option(metavar="NAME", help="Your name. The default is the scan's operator.")
    ] = "",
    comment: Annotated[str, Option("--comment", "-m", metavar="TEXT", help="Your reason.")] = "",
    circle: Annotated[
        str | None, Option(metavar="X,Y,DIAMETER", help="The outline to add, in mm.")
    ] = None,
    area: Annotated[str | None, Option(metavar=options.AREA, help="Or a rectangle.")] = None,
    corner: Annotated[
        list[str] | None, Option(metavar="X,Y", help="Or a polygon: give each corner in turn.")
    ] = None,
    depth_mm: Annotated[
        float | None, Option("--depth-mm", metavar="MM", help="The depth of what you add.")
    ] = None,
    set_: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A limit, such as acceptance.max_area_mm2=100."),
    ] = None,
    json: options.Json = False,
) -> None:
    """List the indications; confirm, dismiss, comment on or add one; set the limits."""
    from acquire.evaluate.assessor import restate
    from acquire.review.actions import add_finding, mark_findings
    from acquire.review.lines import review_lines

    if action != "add" and (circle or area or corner or depth_mm is not None):
        raise InputError("an outline and a depth go with `backwall review SCAN add`")
    if action is None and (by or comment):
        raise InputError("say what to do, such as `backwall review SCAN comment 1 -m TEXT`")
    if action and set_:
        raise InputError(f"use one command for --set, and another to {action}")
    if action == "add":
        if numbers:
            raise InputError("an indication that you add gets the next number. Give its outline")
        result = add_finding(path, _outline(circle, area, corner), by, comment, depth_mm=depth_mm)
    elif action:
        if not numbers:
            raise InputError(f"say which, such as `backwall review SCAN {action} 1`")
        result = mark_findings(path, numbers, action, by, comment)
    else:
        if set_:
            restate(path, options.gather(None, set_))
        result = read_review(path)
    if json:
        show_json(result.as_json())
    else:
        show(review_lines(result, most=None))


def _outline(circle: str | None, area: str | None, corners: list[str] | None) -> Sequence[Any]:
    from acquire.review import shapes

    if sum(map(bool, (circle, area, corners))) != 1:
        raise InputError("give one outline, as --circle X,Y,DIAMETER, --area or three --corner")
    if circle:
        x_mm, y_mm, diameter_mm = options.numbers(circle, "--circle", "X,Y,DIAMETER")
        if not 0.1 <= diameter_mm <= 1e5 or max(abs(x_mm), abs(y_mm)) > 1e5:
            raise InputError(f"--circle {circle}: give a place, and a diameter of 0.1 mm or more")
        return shapes.circle(x_mm, y_mm, diameter_mm)
    polygon = [options.numbers(each, "--corner", "X,Y") for each in corners or []]
    return options.area(area, "--area") or polygon


def compare(
    old: Annotated[Path, Argument(metavar="OLD", help="The earlier scan.", show_default=False)],
    new: Annotated[Path, Argument(metavar="NEW", help="The later scan.", show_default=False)],
    shift: Shift = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write NEW's report with the difference: .html or .pdf."),
    ] = None,
    json: options.Json = False,
    force: options.Force = False,
) -> None:
    """Line up two scans of one part, and list what is new, grown, shrunk or gone."""
    from acquire.review import comparison
    from acquire.review.lines import comparison_lines
    from acquire.scanfile.reader import ScanReader

    result = comparison.compare(read_review(old), read_review(new), shift_mm(shift))
    if out:
        from acquire.report.page import write_report

        with ScanReader(new) as scan:
            say(*write_report(scan, out, result.new.summary, force, result), f"Report: {out}")
    if json:
        show_json(result.as_json())
    else:
        show(comparison_lines(result))


def shift_mm(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    x_mm, y_mm = options.numbers(text, "--shift", "DX,DY")
    if max(abs(x_mm), abs(y_mm)) > 1e5:
        raise InputError(f"--shift {text}: give DX,DY in mm")
    return x_mm, y_mm


def read_review(path: Path) -> "Review":
    from acquire.review.review import review_scan
    from acquire.scanfile.reader import ScanReader

    with ScanReader(path) as scan:
        return review_scan(scan)
