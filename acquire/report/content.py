"""What a report says, in order. The first page can stand alone."""

import re
from dataclasses import replace

from acquire.evaluate.summary import counted
from acquire.report import record
from acquire.report.blocks import (
    Banner,
    Block,
    Facts,
    Heading,
    Panel,
    Paragraph,
    Report,
    Signatures,
    Table,
)
from acquire.report.pictures import MOST_CLOSE_UPS, Pictures
from acquire.review.calibration import describe_calibration
from acquire.review.comparison import Comparison
from acquire.review.detection import Detection, stored_detection
from acquire.review.extent import describe_area, describe_inspected
from acquire.review.figures import figure, place, sentence
from acquire.review.findings import Finding
from acquire.review.limits import describe_limits
from acquire.review.marks import DONE, Mark
from acquire.review.review import Review
from acquire.review.wording import details, word_finding
from acquire.scanfile.reader import ScanReader

_MOST_REASONS = 4
_MOST_LISTED = 500


def compose(
    scan: ScanReader, review: Review, pictures: Pictures, comparison: Comparison | None
) -> Report:
    summary, detection = review.summary, stored_detection(scan)
    subject = f"{summary.config.inspection.part or 'Unnamed part'} · {scan.path.name}"
    first, *rest = [
        *_panels(review, pictures),
        *_differences(comparison, pictures),
        *_maps(review, pictures),
        *_detection(detection, pictures),
        *_section("Signals", pictures, "signals", "chain"),
        *record.retries(scan, summary),
        *record.log(scan),
        *record.equipment(scan, summary),
        *record.method(summary),
        *record.settings(summary),
    ]
    opening = _first_page(review, pictures, comparison, detection)
    if isinstance(first, Heading):
        first = replace(first, new_page=True)
    if summary.header.simulated:
        subject = f"Simulated scan · {subject}"
    return Report("Ultrasonic inspection report", subject, [*opening, first, *rest])


def _first_page(
    review: Review, pictures: Pictures, comparison: Comparison | None, detection: Detection | None
) -> list[Block]:
    summary, inspection = review.summary, review.summary.config.inspection
    blocks: list[Block] = []
    if summary.header.simulated:
        lines = ["These signals came from a simulator, not from a real part."]
        blocks.append(Banner("simulated", "Simulated scan.", lines))
    date = summary.header.created[:16].replace("T", " ")
    facts = [
        ("Part", inspection.part or "not given"),
        ("Date", f"{date}, when it was imported" if summary.header.has_imported_traces else date),
        ("Operator", inspection.operator or "not given"),
        ("Procedure", inspection.procedure or "not given"),
    ]
    blocks += [Facts(facts, across=2), _outcome(review)]
    if "overview" in pictures:
        blocks.append(pictures["overview"])

    scope = [
        ("Measured", describe_area(summary)),
        ("Inspected", describe_inspected(summary)),
        ("Not inspected", "; ".join(review.not_inspected) or "nothing within the measured area"),
        ("Limits", describe_limits(summary.config.acceptance.limits)),
        ("Least thickness", review.least_thickness),
        ("Calibration", describe_calibration(summary.config.calibration)),
        ("Detection", detection and detection.sentence),
        ("Since the old scan", comparison and comparison.headline),
    ]
    blocks.append(Facts([(name, text) for name, text in scope if text]))
    if review.findings:
        blocks += _table(review)
    blocks += [Paragraph(_quoted(note), soft=True) for note in summary.notes]
    return [*blocks, Signatures(["Inspected by", "Approved by"])]


def _outcome(review: Review) -> Banner:
    decision = review.decision
    # A caveat may say the same at more length.
    caveats = " ".join(review.caveats)
    lines = [each for each in decision.reasons[:_MOST_REASONS] if each[:-1] not in caveats]
    if (more := len(decision.reasons) - _MOST_REASONS) > 0:
        lines.append(f"With {counted(more, 'more reason')}, under “All reasons for the decision”.")
    lines = [_quoted(line) for line in lines + review.caveats]
    if decision.ruling is None:
        no_decision = "No decision: no acceptance limits were set."
        return Banner("plain", review.headline, [*lines, no_decision])
    if decision.ruling == "review":
        lines.insert(0, "The limits alone neither accept nor reject the part.")
    return Banner(decision.ruling, f"Decision: {decision.ruling}. {review.headline}", lines)


def _quoted(sentence: str) -> str:
    """A command stands in backticks only on a terminal."""
    return re.sub(r"`([^`]+)`", r"“\1”", sentence)


def _table(review: Review) -> list[Block]:
    head = ["No.", "Kind", "Centre", "Area", "Length × width", "Depth", "Limits", "Review"]
    rows = []
    for finding in review.findings[:_MOST_LISTED]:
        words = review.words(finding)
        figures = [words.place, words.area, words.extent, words.depth]
        rows.append([str(finding.number), words.title, *figures, words.limits or "–", words.state])
    shares = [0, 4, 0, 0, 0, 5, 4, 0]
    if not review.summary.config.acceptance.limits:
        column = head.index("Limits")
        del shares[column]
        for row in (head, *rows):
            del row[column]
    blocks: list[Block] = [Heading("Indications"), Table(head, rows, tuple(shares))]
    if len(review.findings) > _MOST_LISTED:
        rest = f"The first {_MOST_LISTED} are listed. The CSV of the indications has them all."
        blocks.append(Paragraph(rest, soft=True))
    if not all(finding.sized for finding in review.findings):
        as_seen = (
            "An area “as seen” is not the flaw's own: the beam makes a small flaw look larger, "
            "and one that runs out of the inspected area may go on beyond it."
        )
        blocks.append(Paragraph(as_seen, soft=True))
    return blocks


def _panels(review: Review, pictures: Pictures) -> list[Block]:
    blocks: list[Block] = []
    if review.findings:
        blocks.append(Heading("Each indication"))
    if len(review.findings) > MOST_CLOSE_UPS:
        blocks.append(Paragraph(f"The first {MOST_CLOSE_UPS} have pictures.", soft=True))
    for finding in review.findings[:_MOST_LISTED]:
        blocks += _panel(review, finding, pictures)
    if len(review.decision.reasons) > _MOST_REASONS:
        blocks.append(Heading("All reasons for the decision"))
        blocks += [Paragraph(_quoted(each)) for each in review.decision.reasons[:_MOST_LISTED]]
    if marks := review.unattached_marks:
        blocks.append(Heading("Reviewed, and no longer called by the analysis"))
        rows = [[_as_it_was(mark), *_mark_cells(mark)] for mark in marks]
        blocks.append(
            Table(["Indication", "Review", "When", "By", "Comment"], rows, (2, 0, 0, 1, 3))
        )
    return blocks


def _panel(review: Review, finding: Finding, pictures: Pictures) -> list[Block]:
    words = review.words(finding)
    state = "" if finding.state == "open" else f", {words.state}"
    remarks = [sentence(text) for text in (words.meaning, *words.breaches, *words.notes) if text]
    kept_together: list[Block] = [
        Heading(f"{finding.number}. {words.title}{state}", level=3),
        Paragraph(" ".join(remarks)),
        Facts(details(finding), across=2),
    ]
    if picture := pictures.get(str(finding.number)):
        kept_together.append(picture)
    if not finding.marks:
        return [Panel(kept_together)]
    rows = [_mark_cells(mark) for mark in finding.marks]
    return [Panel(kept_together), Table(["Review", "When", "By", "Comment"], rows, (0, 0, 1, 3))]


def _mark_cells(mark: Mark) -> list[str]:
    return [DONE[mark.action], mark.when, mark.by, mark.comment]


def _as_it_was(mark: Mark) -> str:
    seen = mark.seen
    where = place(seen.x_mm, seen.y_mm)
    return f"{seen.kind.replace('_', ' ')} at {where} mm, {figure(seen.area_mm2)} mm²"


def _differences(comparison: Comparison | None, pictures: Pictures) -> list[Block]:
    if comparison is None:
        return []
    rows = []
    for change in comparison.changes:
        words = word_finding(change.finding, [])
        now = [str(change.new.number), words.area] if change.new else ["–", "–"]
        was = f"{figure(change.old_area_mm2)} mm²" if change.old else "–"
        numbers = [now[0], ", ".join(str(each.number) for each in change.old) or "–"]
        rows.append([change.change, *numbers, words.title, words.place, was, now[1], change.note])
    for finding in comparison.not_compared:
        words, note = word_finding(finding, []), "this scan neither shows it nor rules it out"
        figures = [words.title, words.place, words.area, "–"]
        rows.append(["not compared", "–", str(finding.number), *figures, note])
    made = comparison.old.summary.header.created[:16].replace("T", " ")
    lead = [f"Against the scan of {made}: {comparison.headline}.", comparison.shift.text]
    blocks: list[Block] = [
        Heading("Changes"),
        Paragraph(_quoted(" ".join(lead + comparison.caveats))),
    ]
    if rows:
        head = ["Change", "No.", "Old no.", "Kind", "Centre", "Old area", "New area", "Note"]
        blocks.append(Table(head, rows, (0, 0, 0, 2, 0, 0, 0, 4)))
    return blocks + _pictures(pictures, "comparison")


def _maps(review: Review, pictures: Pictures) -> list[Block]:
    blocks = _section("Maps", pictures, "echoes", "sections")
    blocks += _section("Wave speed and damping", pictures, "coarse", "fine")
    if review.summary.basis.gates:
        blocks.append(Heading("Gates"))
    for gate in review.summary.basis.gates:
        after = f" after the echo in {gate.follows}" if gate.follows else ""
        text = (
            f"{gate.name}: {gate.start_us:g} to {gate.end_us:g} µs{after}, "
            f"threshold {figure(100 * gate.threshold)}% of full scale."
        )
        blocks.append(Panel([Paragraph(text), *_pictures(pictures, f"gate {gate.name}")]))
    return blocks


def _detection(detection: Detection | None, pictures: Pictures) -> list[Block]:
    if detection is None:
        return []
    return [
        Heading("Probability of detection, model-assisted"),
        Paragraph(" ".join([detection.sentence, *detection.figures])),
        *_pictures(pictures, "detection"),
        Paragraph(" ".join(detection.caveats)),
    ]


def _section(heading: str, pictures: Pictures, *names: str) -> list[Block]:
    shown = _pictures(pictures, *names)
    return [Heading(heading), *shown] if shown else []


def _pictures(pictures: Pictures, *names: str) -> list[Block]:
    return [pictures[name] for name in names if name in pictures]
