"""A review, a comparison and a retest as plain lines of text."""

from collections import Counter

import numpy as np

from acquire.evaluate.summary import Summary, counted, describe_setup
from acquire.review.calibration import describe_calibration
from acquire.review.comparison import Comparison
from acquire.review.extent import describe_area, describe_inspected
from acquire.review.figures import figure, place
from acquire.review.findings import Finding
from acquire.review.limits import describe_limits
from acquire.review.review import Review
from acquire.scanfile.reader import ScanReader

_MOST_LISTED = 15
_RETEST_OUTCOMES = {
    "confirmed": "confirmed by a repeat",
    "replaced": "replaced by two repeats that agree",
    "unsettled": "unsettled, since no two measurements agree",
    "not_repeated": "not repeated, since no repeat could be read",
    "pending": "still to be settled",
    "": "measured for the first time",
}


def review_lines(review: Review, most: int | None = _MOST_LISTED) -> list[str]:
    """The result first, then what it covers, then how it was reached."""
    summary, decision = review.summary, review.decision
    lines = [f"Simulated scan: {review.headline}" if summary.header.simulated else review.headline]
    for finding in review.findings[:most]:
        lines += _finding_lines(review, finding)
    if most and len(review.findings) > most:
        lines.append(f"  … and {len(review.findings) - most:,} more: `backwall review` lists all")
    lines += review.caveats
    if decision.ruling:
        lines += ["", f"Decision: {decision.ruling}"]
        lines += [f"  {reason}" for reason in decision.reasons[:most]]
        if most and len(decision.reasons) > most:
            lines.append(f"  … and {len(decision.reasons) - most:,} more")
    lines.append("")
    lines += [f"{f'{name}:':17}{text}" for name, text in _facts(review) if text]
    return lines + summary.notes


def _finding_lines(review: Review, finding: Finding) -> list[str]:
    words = review.words(finding)
    state = "" if finding.state == "open" else f" [{words.state}]"
    limits = [words.limits] if words.limits else []
    remarks = [f"     {text}" for text in limits + words.notes + words.marks]
    return [f"{finding.number:3}. {words.line}{state}", *remarks]


def _facts(review: Review) -> list[tuple[str, str | None]]:
    summary = review.summary
    facts = [
        ("Part", summary.config.inspection.part),
        ("Measured", describe_area(summary)),
        ("Inspected", describe_inspected(summary)),
        ("Not inspected", "; ".join(review.not_inspected)),
        ("Limits", describe_limits(summary.config.acceptance.limits)),
        ("Least thickness", review.least_thickness),
        ("Calibration", describe_calibration(summary.config.calibration)),
        ("Traces", describe_traces(summary)),
    ]
    if summary.basis.setup:
        facts.append(("Model", f"Fitted {describe_setup(summary.basis.setup)}"))
    if reference := summary.basis.reference:
        b, c = figure(reference.b_median, 4), figure(reference.c_median, 5)
        sound = f"b = {b} /µs, c = {c} thicknesses/µs, at {counted(reference.points, 'point')}"
        facts.append(("Sound material", sound))
    return facts


def describe_traces(summary: Summary) -> str:
    statuses = ", ".join(f"{count:,} {name}" for name, count in summary.statuses.most_common())
    rejected = counted(len(summary.rejected), "rejected transfer")
    return f"{counted(summary.points.size, 'point')}: {statuses}; {rejected}"


def comparison_lines(comparison: Comparison) -> list[str]:
    lines = [comparison.headline]
    lines += [f"  {change.change:14}{change.text}" for change in comparison.changes]
    lines += [f"  {'not compared':14}{line}" for line in comparison.not_compared_lines]
    return [*lines, comparison.shift.text, *comparison.caveats]


def retest_lines(scan: ScanReader, summary: Summary, after_attempt: int = 0) -> list[str]:
    """What became of the points that were measured again since that attempt."""
    attempts = scan.attempts(after=after_attempt)
    ids = {each.point_id for each in attempts if each.point_id and each.purpose == "retest"}
    points = summary.points[np.isin(summary.points["id"], list(ids))]
    if not points.size:
        return ["No point needed a retest."]
    outcomes = [
        _RETEST_OUTCOMES[point["retest"]] if point["attempt_id"] else "still not measured"
        for point in points
    ]
    if points.size > _MOST_LISTED:
        details = [f"{count:,} {outcome}" for outcome, count in Counter(outcomes).most_common()]
    else:
        details = [
            f"{place(point['x_mm'], point['y_mm'])} mm: {outcome}; "
            f"the verdict is {point['verdict'].replace('_', ' ')}"
            for point, outcome in zip(points, outcomes, strict=True)
        ]
    return [f"Retested {counted(points.size, 'point')}:", *(f"  {line}" for line in details)]
