"""The words for a finding. Terminal, console, reports and CSV all take them from here."""

from dataclasses import dataclass

from acquire.evaluate.indications import GateIndication
from acquire.review.figures import figure, place
from acquire.review.findings import Finding
from acquire.review.limits import Breach

# The name of each kind, and what it can mean.
KINDS = {
    "damaged": ("Damaged material", "slower or more damped than the sound wall, as by an impact"),
    "early_echo": ("Early echo", "a delamination, or wall loss"),
    "lost_back_wall": ("Lost back wall", "something stops the sound before the far side"),
    "irregular": ("Irregular echoes", "unlike the sound wall, in no way that Backwall can name"),
    "thickness_change": ("Thickness change", "a step that was not declared as a zone"),
    "gate_echo": ("Gate echo", "an echo in a gate, 6 dB above the rest of the part"),
    "gate_loss": ("Gate loss", "the usual echo in a gate has dropped by 6 dB"),
    "added": ("Added by the inspector", "the analysis did not call this"),
}


@dataclass(frozen=True)
class Words:
    """Each is ready to show. `notes` are what else a reader must know, and `marks` the review."""

    title: str
    meaning: str
    place: str
    area: str
    extent: str
    depth: str
    limits: str
    state: str
    line: str
    breaches: list[str]
    notes: list[str]
    marks: list[str]


def word_finding(finding: Finding, breaches: list[Breach]) -> Words:
    title, meaning = KINDS.get(finding.kind, (finding.kind.replace("_", " ").capitalize(), ""))
    if finding.source == "gate":
        title = f"{title} ({finding.gate_readings[0].gate})"
    centre, depth = f"{place(finding.x_mm, finding.y_mm)} mm", _depth(finding)
    area = f"{figure(finding.area_mm2)} mm²"
    if not finding.sized:
        area += " as seen"
    extent = f"{finding.length_mm:.1f} × {finding.width_mm:.1f} mm"
    line = f"{title} at {centre}: {area}, {extent}"
    if depth:
        line += f", depth {depth}"
    return Words(
        title=title,
        meaning=meaning,
        place=centre,
        area=area,
        extent=extent,
        depth=depth or "–",
        limits=", ".join(_limit(breach) for breach in breaches),
        state=finding.state,
        line=line,
        breaches=[breach.text for breach in breaches],
        notes=_notes(finding),
        marks=[mark.text for mark in finding.marks],
    )


def details(finding: Finding) -> list[tuple[str, str]]:
    """All that was measured of it, by name."""
    words = word_finding(finding, [])
    area, depth = words.area, words.depth
    if finding.area_interval_mm2:
        area += " (90% interval: {} to {})".format(*map(figure, finding.area_interval_mm2))
    if finding.depth_us is not None and finding.depth_share is not None:
        depth += f", {figure(finding.depth_us)} µs"
    rows = [("Centre", words.place), ("Area", area)]
    rows += [
        ("Length × width", words.extent),
        ("To the edge", f"{finding.edge_distance_mm:.1f} mm"),
    ]
    if _depth(finding):
        rows.append(("Depth", depth))
    if finding.depth_interval_share:
        interval = "{:.1%} to {:.1%} of the wall (90%)".format(*finding.depth_interval_share)
        rows.append(("Depth interval", interval))
    if finding.apparent_area_mm2 != finding.area_mm2:
        rows.append(("Apparent area", f"{figure(finding.apparent_area_mm2)} mm²"))
    if finding.lost_back_wall_mm2:
        rows.append(("Back wall lost over", f"{figure(finding.lost_back_wall_mm2)} mm²"))
    if finding.kind == "damaged" and finding.worst_b is not None:
        b, c = figure(finding.worst_b), figure(finding.worst_c, 4)
        rows.append(("Worst b and c", f"{b} /µs, {c} thicknesses/µs"))
    return rows


def _depth(finding: Finding) -> str:
    share = None if finding.depth_share is None else f"{finding.depth_share:.0%} of the wall"
    if finding.depth_mm is not None:
        return f"{finding.depth_mm:.2f} mm ({share})" if share else f"{finding.depth_mm:.2f} mm"
    if share is None and finding.depth_us is not None:
        return f"{figure(finding.depth_us)} µs"
    return share or ""


def _limit(breach: Breach) -> str:
    return f"breaks {breach.limit}" if breach.certain else f"may break {breach.limit}"


def _notes(finding: Finding) -> list[str]:
    notes = [_gate_reading(reading) for reading in finding.gate_readings]
    if finding.source == "earlier_analysis":
        notes.append("the present analysis does not call this; the figures are as confirmed")
    if finding.lapsed:
        notes.append(f"{finding.lapsed}: review it again")
    return notes


def _gate_reading(reading: GateIndication) -> str:
    text = f"gate {reading.gate}: {reading.kind}, {reading.amplitude:.0%} of full scale"
    return text if reading.time_us is None else f"{text} at {figure(reading.time_us, 4)} µs"
