"""Accept, reject, or leave it to the inspector. Any doubt stands in the way of accept."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from acquire.evaluate.summary import Summary, counted
from acquire.review.figures import figure, place
from acquire.review.findings import Finding
from acquire.review.limits import Breach, Estimate, check, under
from acquire.scanfile.records import State, Verdict
from analysis.part.indications import THICKNESS_CHANGE

Ruling = Literal["accept", "reject", "review"]


@dataclass(frozen=True)
class Decision:
    """`ruling` is None if the user set no limits. `reasons` are whole sentences."""

    ruling: Ruling | None
    reasons: list[str]


def decide(
    summary: Summary, findings: list[Finding], breaches: dict[int, list[Breach]]
) -> Decision:
    if not summary.config.acceptance.limits:
        return Decision(None, [])
    standing = [finding for finding in findings if finding.state != "dismissed"]
    failures, doubts = list[str](), _doubts_of_the_scan(summary)
    for finding in standing:
        for breach in breaches[finding.number]:
            reasons = failures if _rejects(breach, finding, summary) else doubts
            reasons.append(f"No. {finding.number}: {breach.text}.")
        doubts += [f"No. {finding.number}: {doubt}." for doubt in _doubts_of(finding, summary)]
    if thin_wall := _thin_wall(summary, findings):
        (failures if summary.finished else doubts).append(thin_wall)
    if failures:
        return Decision("reject", failures + doubts)
    if doubts:
        return Decision("review", doubts)
    return Decision("accept", [_why_accepted(len(standing), len(findings) - len(standing))])


def _rejects(breach: Breach, finding: Finding, summary: Summary) -> bool:
    """Only the inspector's word makes a flaw of a provisional indication, or of a step."""
    may_be_design = finding.kind == THICKNESS_CHANGE and breach.limit != "min_thickness_mm"
    is_final = finding.state == "confirmed" or (summary.finished and not may_be_design)
    return breach.certain and is_final


def _doubts_of_the_scan(summary: Summary) -> list[str]:
    doubts, coverage = [], summary.coverage
    if not summary.finished:
        doubts.append("The scan has not finished.")
    if spoilt := summary.statuses[State.SPOILT]:
        doubts.append(f"The file is damaged: {counted(spoilt, 'trace')} cannot be trusted.")
    if summary.finished and summary.missing > spoilt:
        doubts.append(f"{counted(summary.missing - spoilt, 'point')} could not be measured.")
    if summary.outcome == "no_verdict" or not summary.verdicts[Verdict.SOUND]:
        doubts.append("No part of the scan could be judged sound.")
    elif coverage.uninspected_mm2 > 0:
        doubts.append(f"{figure(coverage.uninspected_mm2)} mm² within the part was not inspected.")
    if summary.finished and summary.has_verdict and summary.basis.echoes is None:
        doubts.append("Echoes from inside the wall were not looked for. Run `backwall analyze`.")
    if summary.config.acceptance.min_thickness_mm is not None:
        doubts += _doubts_of_thickness(summary)
    return doubts


def _doubts_of_thickness(summary: Summary) -> list[str]:
    if summary.config.calibration.velocity_m_s is None:
        return ["min_thickness_mm cannot be checked without `backwall calibrate`."]
    is_sound = summary.points["verdict"] == Verdict.SOUND
    if unread := int(np.isnan(summary.column("thickness_mm")[is_sound]).sum()):
        return [f"min_thickness_mm cannot be checked at {counted(unread, 'point')}."]
    return []


def _doubts_of(finding: Finding, summary: Summary) -> list[str]:
    doubts = []
    if finding.kind == THICKNESS_CHANGE and finding.state == "open":
        doubts.append("if this step is by design, dismiss it or declare a zone; if not, confirm it")
    elif not finding.sized:
        doubts.append("it could not be sized")
    if finding.lapsed:
        doubts.append(finding.lapsed)
    hides_the_wall = finding.kind == Verdict.LOST_BACK_WALL or finding.lost_back_wall_mm2 > 0
    has_no_depth = finding.kind != Verdict.EARLY_ECHO or finding.depth_mm is None
    if summary.config.acceptance.min_thickness_mm and hides_the_wall and has_no_depth:
        doubts.append("it hides the back wall, so min_thickness_mm cannot be checked there")
    return doubts


def _thin_wall(summary: Summary, findings: list[Finding]) -> str | None:
    """A wall can be too thin with no indication, if it is so all over."""
    allowed_mm = summary.config.acceptance.min_thickness_mm
    if allowed_mm is None:
        return None
    thickness_mm = np.nan_to_num(summary.column("thickness_mm"), nan=np.inf)
    is_sound = summary.points["verdict"] == Verdict.SOUND
    for finding in findings:  # it answers for its own points, but not for the sound wall round it
        rows = under(summary, finding)
        thickness_mm[rows[~is_sound[rows]] if finding.state == "dismissed" else rows] = np.inf
    row = thickness_mm.argmin()
    least_mm = float(thickness_mm[row])
    breach = check("min_thickness_mm", allowed_mm, Estimate(least_mm, least_mm, least_mm))
    point = summary.points[row]
    return f"At {place(point['x_mm'], point['y_mm'])} mm: {breach.text}." if breach else None


def _why_accepted(standing: int, dismissed: int) -> str:
    reason = "Every indication is within the limits" if standing else "No indication stands"
    if dismissed:
        reason += f", with {dismissed} dismissed by the inspector"
    return f"{reason}."
