"""A scan as its inspector sees it. Everything that shows a scan's findings starts here."""

from dataclasses import asdict, dataclass
from typing import Any

import shapely

from acquire.config.inspection import TEXT_KEYS
from acquire.evaluate.summary import Outcome, Summary, counted, summarise
from acquire.review import extent
from acquire.review.calibration import describe_calibration
from acquire.review.decision import Decision, decide
from acquire.review.figures import place
from acquire.review.findings import Finding, list_findings
from acquire.review.limits import Breach, find_breaches
from acquire.review.marks import Mark, read_marks
from acquire.review.wording import Words, details, word_finding
from acquire.scanfile.reader import ScanReader


@dataclass(frozen=True)
class Review:
    """`breaches` are by finding number. `marks` are all that were ever made, oldest first."""

    summary: Summary
    findings: list[Finding]
    breaches: dict[int, list[Breach]]
    decision: Decision
    marks: list[Mark]

    def words(self, finding: Finding) -> Words:
        return word_finding(finding, self.breaches[finding.number])

    @property
    def outcome(self) -> Outcome:
        if self.findings and self.summary.outcome != "no_verdict":
            return "indications"
        return self.summary.outcome

    @property
    def headline(self) -> str:
        if not self.findings:
            return self.summary.headline
        found = counted(len(self.findings), "indication")
        text = f"{found} found"
        if self.outcome == "no_verdict":
            text = f"No verdict, but {found} in the echoes"
        if dismissed := sum(finding.state == "dismissed" for finding in self.findings):
            text += f", {dismissed} dismissed"
        return text if self.summary.finished else f"{text} (provisional)"

    @property
    def caveats(self) -> list[str]:
        if not self.findings or not extent.line_axis(self.summary):
            return self.summary.caveats
        one_line = "The scan is one line, so a width is only the step, and no area is a flaw's own."
        return [*self.summary.caveats, one_line]

    @property
    def not_inspected(self) -> list[str]:
        return extent.not_inspected(self.summary)

    @property
    def least_thickness(self) -> str | None:
        if (thinnest := self.summary.thinnest) is None:
            return None
        text = f"{thinnest.thickness_mm:.2f} mm at {place(thinnest.x_mm, thinnest.y_mm)} mm"
        where = shapely.Point(thinnest.x_mm, thinnest.y_mm)
        there = [each for each in self.findings if each.depth_mm and each.footprint.covers(where)]
        if there:
            nearest = min(there, key=lambda each: each.shape.distance(where))
            text += f", down to no. {nearest.number}"
            if of_sound_wall := extent.least_sound_thickness(self.summary):
                text += f"; where it is sound, {of_sound_wall}"
        return text

    @property
    def unattached_marks(self) -> list[Mark]:
        """Those on indications that the present analysis no longer calls."""
        attached = {mark for finding in self.findings for mark in finding.marks}
        return [mark for mark in self.marks if mark not in attached]

    def as_json(self) -> dict[str, Any]:
        summary, config = self.summary, self.summary.config
        thinnest, names = summary.thinnest, [key.partition(".")[2] for key in TEXT_KEYS]
        return summary.as_json() | {
            **config.inspection.model_dump(include=set(names)),
            "outcome": self.outcome,
            "headline": self.headline,
            "caveats": self.caveats,
            "decision": self.decision.ruling,
            "decision_reasons": self.decision.reasons,
            "acceptance": config.acceptance.limits,
            "indications": [self.finding_json(finding) for finding in self.findings],
            "unattached_marks": [_mark_json(mark) for mark in self.unattached_marks],
            "measured_area_mm": extent.measured_area_mm(summary),
            "coverage": asdict(summary.coverage),
            "not_inspected": self.not_inspected,
            "thinnest": thinnest and thinnest._asdict(),
            "calibration": self._calibration_json(),
        }

    def finding_json(self, finding: Finding) -> dict[str, Any]:
        breaches = self.breaches[finding.number]
        figures = {name: value for name, value in asdict(finding).items() if name != "added"}
        return {
            "number": finding.number,
            **figures,
            "marks": [_mark_json(mark) for mark in finding.marks],
            "breaks": [breach.limit for breach in breaches if breach.certain],
            "may_break": [breach.limit for breach in breaches if not breach.certain],
            "words": asdict(self.words(finding)) | {"details": dict(details(finding))},
        }

    def _calibration_json(self) -> dict[str, Any] | None:
        calibration = self.summary.config.calibration
        if calibration.velocity_m_s is None:
            return None
        return calibration.model_dump(mode="json") | {"text": describe_calibration(calibration)}


def review_scan(scan: ScanReader, summary: Summary | None = None) -> Review:
    """Marks are read afresh, so a summary that is kept can be passed again after one is made."""
    return review_summary(summary or summarise(scan), read_marks(scan))


def review_summary(summary: Summary, marks: list[Mark]) -> Review:
    findings = list_findings(summary, marks)
    breaches = find_breaches(summary, findings)
    return Review(summary, findings, breaches, decide(summary, findings, breaches), marks)


def _mark_json(mark: Mark) -> dict[str, Any]:
    seen = mark.seen
    said = {"action": mark.action, "by": mark.by, "time": mark.time, "comment": mark.comment}
    return said | {"x_mm": seen.x_mm, "y_mm": seen.y_mm, "area_mm2": seen.area_mm2}
