"""All the pictures of a report, by name."""

from collections.abc import Sequence

import numpy as np

from acquire.evaluate.summary import Summary
from acquire.evaluate.views import point_chain, point_fit
from acquire.report import maps, plots
from acquire.report.blocks import Picture
from acquire.report.close_up import draw_close_up
from acquire.report.map_axes import MapPainter, has_values
from acquire.report.style import as_png, panels
from acquire.review.comparison import Comparison
from acquire.review.detection import stored_detection
from acquire.review.extent import line_axis, measured_area_mm
from acquire.review.figures import figure, place
from acquire.review.review import Review
from acquire.review.shapes import Ring
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.records import INDICATING, Verdict

Pictures = dict[str, Picture]

MOST_CLOSE_UPS = 40


def draw_pictures(scan: ScanReader, review: Review, comparison: Comparison | None) -> Pictures:
    """A picture that would be empty is left out. A finding's is named by its number."""
    pictures = _maps(scan, review) | _signals(scan, review.summary)
    painter = MapPainter(review)
    for finding in review.findings[:MOST_CLOSE_UPS]:
        pictures[str(finding.number)] = Picture(
            draw_close_up(scan, review.summary, painter, finding), ""
        )
    if comparison:
        were = [old for change in comparison.changes for old in change.old]
        earlier = [finding.outline_mm for finding in were + comparison.not_compared]
        caption = "This scan, with the old one's indications moved by the shift."
        pictures["comparison"] = Picture(
            _sheet(scan, review, ["verdict"], earlier=earlier), caption
        )
    if (detection := stored_detection(scan)) and detection.curve:
        with panels(1, 1, 1.8) as (sheet, grid):
            plots.draw_detection_curve(
                sheet.add_subplot(grid[0]), detection.curve, detection.trials
            )
            pictures["detection"] = Picture(
                as_png(sheet), "a90/95 is where the lower bound reaches 90%."
            )
    return pictures


def _sheet(
    scan: ScanReader,
    review: Review,
    names: list[str],
    shown: maps.Pass = "all",
    earlier: Sequence[Ring] = (),
) -> bytes:
    tallest_in = 3.1 if len(names) <= 2 else 2.3  # so that any sheet fits a page
    with maps.drawn_maps(scan, review, names, shown, "", earlier, tallest_in) as sheet:
        return as_png(sheet)


def _maps(scan: ScanReader, review: Review) -> Pictures:
    summary, pictures = review.summary, Pictures()

    def add(key: str, names: list[str], caption: str, shown: maps.Pass = "all") -> None:
        if names:
            pictures[key] = Picture(_sheet(scan, review, names, shown), caption)

    def with_values(*names: str) -> list[str]:
        return [name for name in names if has_values(summary, name)]

    sections = _sections(review)
    numbered = (
        "The verdict at every position of the probe. The beam is wide, so the colour reaches "
        "beyond a flaw's outline."
    )
    overview = ["verdict", *sections] if line_axis(summary) else ["verdict"]
    add("overview", overview, numbered if review.findings else "The verdict at every point.")
    heights = with_values("back_wall_height", "inner_echo_height")
    wall = [*maps.wall_map(summary), *heights, *maps.depth_map(summary)]
    add("echoes", wall, "The wall, and the strongest echo from inside it.")

    first_mm = summary.points["step_mm"].max()
    model = with_values("c", "b", "c_mean", "b_mean", "p_undamaged", "r_squared")
    add(
        "coarse",
        model,
        f"The {first_mm:g} mm pass. A trace that mixes two echo trains, as at a flaw, has no fit.",
        "coarse",
    )
    if summary.points["fine"].any():
        fine_mm = summary.points["step_mm"].min()
        caption = f"The {fine_mm:g} mm rescan, on the same colour scales."
        add("fine", with_values("c", "b"), caption, "fine")
    for gate in summary.basis.gates:
        caption = "The peak of the envelope, and its time. An echo below the threshold has no time."
        add(f"gate {gate.name}", [f"{gate.name}_amplitude", f"{gate.name}_time_us"], caption)
    if not line_axis(summary):
        through = "the first indication" if review.findings else "the middle of the area"
        add("sections", sections, f"Sections through {through}.")
    return pictures


def _sections(review: Review) -> list[str]:
    x0, y0, x1, y1 = measured_area_mm(review.summary) or review.summary.raster.extent_mm
    x_mm, y_mm = (x0 + x1) / 2, (y0 + y1) / 2
    if review.findings:
        x_mm, y_mm = review.findings[0].x_mm, review.findings[0].y_mm
    names = {"x": f"bscan:y={y_mm:.3f}", "y": f"bscan:x={x_mm:.3f}"}
    along = line_axis(review.summary)
    return [names[along]] if along else list(names.values())


def _signals(scan: ScanReader, summary: Summary) -> Pictures:
    """The model against a sound trace and a flagged one, and the posterior of the last."""
    examples = _examples(summary)
    if not examples:
        return {}
    pictures, tested = Pictures(), None
    with panels(len(examples), 1, 1.6) as (sheet, grid):
        for row, (label, point) in enumerate(examples.items()):
            fit, curves = point_fit(scan, scan.samples(point["attempt_id"]))
            where = f"{place(point['x_mm'], point['y_mm'])} mm"
            title = f"{label} at {where}"
            if summary.basis.setup:
                title += f": {plots.describe_fit(fit)}"
            plots.draw_signal(sheet.add_subplot(grid[row]), curves, title)
            if np.isfinite(point["p_undamaged"]):
                tested = (where, fit, int(point["id"]))
        caption = "The model is drawn where it was compared with the measurement."
        if not summary.basis.setup:
            caption = "The model could not be fitted."
        pictures["signals"] = Picture(as_png(sheet), caption)
    chain = tested and point_chain(summary.basis, *tested[1:])
    if tested and chain and summary.basis.reference:
        where, damage = tested[0], summary.config.damage
        caption = (
            f"Metropolis-Hastings at {where}: {damage.chain.schedule} schedule, "
            f"{damage.chain.samples} samples, {chain.acceptance:.0%} accepted, effective sample "
            f"size {figure(round(chain.effective_size))}. The probabilities come from "
            f"{'quadrature' if damage.posterior == 'quadrature' else 'such chains'}."
        )
        with panels(2, 2, 1.2) as (sheet, grid):
            plots.draw_chain(sheet, grid, chain, summary.basis.reference.thresholds)
            pictures["chain"] = Picture(as_png(sheet), caption)
    return pictures


def _examples(summary: Summary) -> dict[str, np.void]:
    """A typical sound point and the worst one; without verdicts, any point that has a trace."""
    points, examples = summary.points, {}
    measured = points["attempt_id"] > 0
    sound = measured & (points["verdict"] == Verdict.SOUND)
    usual = np.flatnonzero(sound if sound.any() else measured)
    if usual.size:
        typical = usual[np.argsort(points["c"][usual])[usual.size // 2]]
        examples["Sound point" if sound.any() else "Point"] = points[typical]
    flagged = np.flatnonzero(measured & np.isin(points["verdict"], INDICATING))
    if flagged.size:
        worst = points[flagged[np.nan_to_num(points["b"][flagged]).argmax()]]
        examples[f"{str(worst['verdict']).replace('_', ' ').capitalize()} point"] = worst
    return examples
