"""The findings as a flat table, with the numbers and figures that they have everywhere else."""

from typing import Any

from acquire.review.findings import Finding
from acquire.review.review import Review

COLUMNS = (
    *("number", "kind", "source", "x_mm", "y_mm", "area_mm2", "area_low_mm2", "area_high_mm2"),
    *("apparent_area_mm2", "sized", "length_mm", "width_mm", "edge_distance_mm", "depth_share"),
    *("depth_low_share", "depth_high_share", "depth_us", "depth_mm", "breaks", "may_break"),
    *("state", "review", "notes", "decision", "simulated", "part", "operator"),
)


def findings_table(review: Review) -> tuple[tuple[str, ...], list[list[Any]]]:
    """The names of the columns, and one row of text, numbers and None for each finding."""
    return COLUMNS, [_row(review, finding) for finding in review.findings]


def _row(review: Review, finding: Finding) -> list[Any]:
    row, words = review.finding_json(finding), review.words(finding)
    row["area_low_mm2"], row["area_high_mm2"] = finding.area_interval_mm2 or (None, None)
    row["depth_low_share"], row["depth_high_share"] = finding.depth_interval_share or (None, None)
    row |= {
        "sized": int(finding.sized),
        "breaks": " ".join(row["breaks"]),
        "may_break": " ".join(row["may_break"]),
        "review": " | ".join(words.marks),
        "notes": " | ".join(words.breaches + words.notes),
        "decision": review.decision.ruling,
        "simulated": int(review.summary.header.simulated),
        "part": review.summary.config.inspection.part,
        "operator": review.summary.config.inspection.operator,
    }
    return [row[name] for name in COLUMNS]
