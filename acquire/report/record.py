"""The report's record of how the scan went and was made: retries, equipment, method, settings."""

from collections import Counter
from datetime import datetime

from acquire.config.schema import EVALUATION_SECTIONS, Config
from acquire.config.template import render_sections
from acquire.evaluate.method import jump_limits
from acquire.evaluate.summary import Summary, counted, describe_setup
from acquire.report.blocks import Block, Facts, Heading, Listing, Paragraph, Rows, Table
from acquire.review import marks
from acquire.review.calibration import describe_calibration
from acquire.review.extent import describe_area
from acquire.review.figures import figure, place
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.records import State

_MOST_ROWS = 40
_EVENTS_SHOWN_ELSEWHERE = ("note", "pod", marks.EVENT_KIND)
_METHOD = (
    "Each trace is compared with those of the sound material near it. A point is flagged for an "
    "echo from inside the wall, a back wall that comes early or is lost, or material that is "
    "slower or more damped. Flagged points that lie together make one indication.",
    "Area, length and width estimate the flaw itself, and the apparent area is what the probe saw "
    "at half the flaw's peak or more. Depth counts from the probe's side. An interval is meant to "
    "hold the truth 9 times in 10, if the flaw is flat and faces the probe.",
    "“Sound” means that a trace does not differ from its neighbours' by more than their own "
    "scatter. A flaw can be missed if it is small for the beam and the step, stands on edge, or "
    "lies close under a surface.",
    "The fit of b and c and the Bayesian test follow M. Oberguggenberger and M. Schwarz, "
    "“Deterministic and stochastic damage detection via dynamic response analysis”. The acceptance "
    "limits are the user's. This report claims compliance with no standard.",
)


def retries(scan: ScanReader, summary: Summary) -> list[Block]:
    points, rejected = summary.points, summary.rejected
    failed = points[["x_mm", "y_mm"]][points["status"] == State.FAILED]
    places = ", ".join(place(*point.tolist()) for point in failed[:_MOST_ROWS])
    faults = _tally(Counter(str(attempt.fault) for attempt in rejected))
    facts = [
        ("Points by status", _tally(summary.statuses)),
        ("Rejected transfers", f"{len(rejected):,}: {faults}" if rejected else "0"),
        ("Retested points", _tally(Counter(points["retest"][points["retest"] != ""].tolist()))),
        ("Failed points (mm)", f"{places}, …" if failed.size > _MOST_ROWS else places or "none"),
    ]
    blocks: list[Block] = [Heading("Retries and failures"), Facts(facts)]
    if rejected:
        rows = [
            [figure(attempt.x_mm, 5), figure(attempt.y_mm, 5), attempt.reason or ""]
            for attempt in rejected[:_MOST_ROWS]
        ]
        blocks.append(Table(["x (mm)", "y (mm)", "Why the transfer was rejected"], rows, (0, 0, 1)))
    if len(rejected) > _MOST_ROWS:
        rest = f"The first {_MOST_ROWS} are listed. The scan file has them all."
        blocks.append(Paragraph(rest, soft=True))
    return blocks


def log(scan: ScanReader) -> list[Block]:
    """Stops, resumptions and changes of settings, such as a limit that was set afterwards."""
    events = [event for event in scan.events() if event.kind not in _EVENTS_SHOWN_ELSEWHERE]
    rows = [(_clock(event.time_s), event.message) for event in events[-_MOST_ROWS:]]
    return [Heading("The scan's log", level=3), Facts(rows)] if rows else []


def _tally(counts: Counter[str]) -> str:
    named = (f"{count:,} {name.replace('_', ' ')}" for name, count in counts.most_common())
    return ", ".join(named) or "none"


def _clock(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s):%Y-%m-%d %H:%M}"


def equipment(scan: ScanReader, summary: Summary) -> list[Block]:
    header, inspection = summary.header, summary.config.inspection
    sampling, diameter_mm = header.sampling, inspection.probe_diameter_mm
    free_head = "not available" if scan.free_head is None else "subtracted"
    facts = [
        *_bench(summary),
        ("Probe diameter", f"{diameter_mm:g} mm, as set" if diameter_mm else ""),
        ("Probe serial", inspection.probe_serial),
        ("Couplant", inspection.couplant),
        ("Reference block", inspection.reference_block),
        ("Surface condition", inspection.surface_condition),
        ("Nominal thickness", _nominal_thickness(summary)),
        ("Calibration", describe_calibration(summary.config.calibration) or "none"),
        ("Area measured", describe_area(summary) + _rescan(summary)),
        (
            "Traces",
            f"{sampling.count:,} samples at {figure(sampling.rate_mhz, 5)} MS/s from "
            f"{figure(sampling.start_us, 5)} µs; free-head reference {free_head}",
        ),
        ("Recorded", f"{header.created.replace('T', ' ')}, with {header.software}"),
        ("This report", datetime.now().astimezone().isoformat(" ", "seconds")),
    ]
    if header.source:
        facts.append(("Source", f"{header.origin} of {header.source}"))
    return [
        Heading("To repeat this inspection"),
        Heading("Equipment", level=3),
        Facts([(name, text or "not given") for name, text in facts]),
    ]


def _bench(summary: Summary) -> Rows:
    header, config = summary.header, summary.config
    if header.has_imported_traces:
        return [("Instrument", "not known: the traces were imported")]
    name, table = f"{header.detector} {header.serial_number}".strip(), config.table
    instrument = f"{name}: {config.detector.describe()}"
    if header.transfer == "screen":
        instrument += ", screen data"
    motion = (
        f"{header.table}: {table.feed_mm_min:g} mm/min, {table.settle_s:g} s to settle, "
        f"{config.scan.pattern.replace('_', '-')}"
    )
    return [("Instrument", instrument), ("Table", motion)]


def _nominal_thickness(summary: Summary) -> str:
    thickness_mm = summary.config.inspection.thickness_mm
    if thickness_mm is None:
        return ""
    if summary.speed_m_s is None:
        return f"{thickness_mm:g} mm"
    return f"{thickness_mm:g} mm, which makes the wave speed {figure(summary.speed_m_s, 4)} m/s"


def _rescan(summary: Summary) -> str:
    fine = int(summary.points["fine"].sum())
    step_mm = summary.points["step_mm"].min()
    return f"; {counted(fine, 'point')} more in steps of {step_mm:g} mm" if fine else ""


def method(summary: Summary) -> list[Block]:
    config, setup = summary.config, summary.basis.setup
    facts = [("Fit", describe_setup(setup) if setup else "none"), *_reference(summary)]
    if config.checks.jumps:
        limits = jump_limits(config, summary.header.sampling)
        jumps = (
            f"{figure(limits.during_excitation)} counts until {limits.excitation_end_us:g} µs, "
            f"{figure(limits.after_excitation)} after"
        )
        facts.append(("Jump limits", jumps))
    return [Heading("Method"), *map(Paragraph, _METHOD), Facts(facts)]


def _reference(summary: Summary) -> Rows:
    reference, setup, damage = summary.basis.reference, summary.basis.setup, summary.config.damage
    if reference is None or setup is None:
        return []
    rules, thresholds = damage.reference, reference.thresholds
    within = f" in {list(rules.area_mm)} mm" if rules.area_mm else ""
    sound = (
        f"{counted(reference.points, 'sound point')} of {rules.scan or 'this plate'}{within}: "
        f"b = {figure(reference.b_median, 4)} ± {figure(reference.b_sd, 2)} /µs, "
        f"c = {figure(reference.c_median, 5)} ± {figure(reference.c_sd, 2)} thicknesses/µs"
    )
    b_basis = "engineering limit" if rules.b_max else f"{100 * rules.quantile:g}% quantile"
    c_basis = "engineering limit" if rules.c_min else f"{100 - 100 * rules.quantile:g}% quantile"
    undamaged = (
        f"undamaged means b below {figure(thresholds.b_max, 4)} /µs ({b_basis}) and c above "
        f"{figure(thresholds.c_min, 5)} thicknesses/µs ({c_basis}); a point fails the test if "
        f"the probability of that is below {100 * damage.level:g}%"
    )
    frequencies = ", ".join(map(figure, setup.feature_mhz))
    features = f"phase and amplitude of the first echo at {frequencies} MHz"
    return [("Reference", sound), ("Thresholds", undamaged), ("Features", features)]


def settings(summary: Summary) -> list[Block]:
    sections = set(Config.model_fields)
    if summary.header.has_imported_traces:
        sections = set(EVALUATION_SECTIONS)
    elif not summary.header.simulated:
        sections.remove("simulator")
    listing = Listing(render_sections(summary.config, sections))
    return [Heading("The settings, as in config.yaml"), listing]
