"""What a scan found, as the terminal, the report and the console all tell it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from acquire.config.schema import Config
from acquire.evaluate import method
from acquire.evaluate.caveats import caveats_of, counted
from acquire.evaluate.columns import Gauge, column_names, column_of, columns_of, gauge_of
from acquire.evaluate.coverage import Coverage, measure_coverage
from acquire.evaluate.indications import (
    GateIndication,
    Indication,
    from_gate_columns,
    from_verdicts,
)
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.records import (
    INDICATING,
    Attempt,
    Basis,
    Header,
    State,
    StoredFindings,
    Verdict,
)
from acquire.scanfile.results import PointTable
from analysis import EchoSource, FitSetup
from analysis.arrays import Samples
from analysis.part.outline import Part
from analysis.part.plateaus import MOSTLY_DAMAGED
from analysis.part.raster import Raster, rasterise
from analysis.part.sizing import Extent

__all__ = [
    "Outcome",
    "Summary",
    "columns_of",
    "counted",
    "describe_setup",
    "raster_of",
    "summarise",
]

Outcome = Literal["indications", "sound", "inconclusive", "no_verdict"]


class Thinnest(NamedTuple):
    thickness_mm: float
    x_mm: float
    y_mm: float


@dataclass(frozen=True)
class Summary:
    header: Header
    config: Config
    basis: Basis
    finished: bool
    points: PointTable
    raster: Raster
    statuses: Counter[str]
    verdicts: Counter[str]
    rejected: list[Attempt]
    indications: list[Indication]
    gate_indications: list[GateIndication]
    notes: list[str]
    warnings: Sequence[str] = ()

    @property
    def missing(self) -> int:
        """Points without a trace."""
        return sum(self.statuses[state] for state in State)

    @property
    def complete(self) -> bool:
        return self.finished and not self.missing

    @property
    def has_verdict(self) -> bool:
        """Whether a point could be called sound."""
        echoes = self.basis.echoes
        return not echoes.problem if echoes else self.basis.reference is not None

    @property
    def found_count(self) -> int:
        """What a gate shows at an indication's place is the same finding."""
        found: list[Extent] = list(self.indications)
        for in_gate in self.gate_indications:
            if not any(in_gate.overlaps(each) for each in found):
                found.append(in_gate)
        return len(found)

    @property
    def outcome(self) -> Outcome:
        echoes = self.basis.echoes
        has_findings = self.found_count and echoes and echoes.problem != MOSTLY_DAMAGED
        if not self.has_verdict and not has_findings:
            return "no_verdict"
        if self.found_count:
            return "indications"
        coverage = self.coverage
        is_whole = self.complete and coverage.inspected_mm2 and not coverage.uninspected_mm2
        return "sound" if is_whole else "inconclusive"

    @property
    def headline(self) -> str:
        found, coverage = counted(self.found_count, "indication"), self.coverage
        if self.outcome == "indications":
            text = f"{found} found"
        elif self.outcome == "no_verdict":
            text = f"No verdict, but {found} in the echoes" if self.found_count else "No verdict"
        elif self.outcome == "inconclusive":
            text = "Inconclusive: no indication so far, but not all was inspected"
        elif coverage.inspected_mm2 < coverage.part_mm2:
            share = int(100 * coverage.inspected_mm2 / coverage.part_mm2)
            text = f"No indication found in the {share}% of the part that was inspected"
        else:
            text = "No indication found"
        return text if self.finished else f"{text} (provisional)"

    @property
    def caveats(self) -> list[str]:
        return caveats_of(self)

    @cached_property
    def part(self) -> Part:
        return method.part(self.config)

    @cached_property
    def coverage(self) -> Coverage:
        return measure_coverage(self.points, self.header.y_per_x_step, self.part)

    @cached_property
    def gauge(self) -> Gauge | None:
        return gauge_of(self.config, _sound_trip_us(self.points, self.basis))

    @property
    def velocity_m_s(self) -> float | None:
        return self.gauge.velocity_m_s if self.gauge else None

    @property
    def speed_m_s(self) -> float | None:
        """Of the typical point, if the thickness is given."""
        thickness_mm = self.config.inspection.thickness_mm
        trip_us = _sound_trip_us(self.points, self.basis)
        return 2000 * thickness_mm / trip_us if thickness_mm and trip_us else None

    @cached_property
    def thinnest(self) -> Thinnest | None:
        """An early echo counts, since from one side it cannot be told from a thinner wall."""
        thickness_mm = self.column("thickness_mm")
        found = [Thinnest(i.depth_mm, i.x_mm, i.y_mm) for i in self.indications if i.depth_mm]
        if not np.isnan(thickness_mm).all():
            row = np.nanargmin(thickness_mm)
            x_mm, y_mm = self.points[["x_mm", "y_mm"]][row].tolist()
            found.append(Thinnest(float(thickness_mm[row]), x_mm, y_mm))
        return min(found, key=lambda each: round(each.thickness_mm, 4), default=None)

    def column(self, name: str) -> Samples:
        return column_of(name, self.points, self.basis, self.gauge)

    def columns(self) -> dict[str, Samples]:
        return {name: self.column(name) for name in column_names(self.basis)}

    def as_json(self) -> dict[str, Any]:
        reference, setup, echoes = self.basis.reference, self.basis.setup, self.basis.echoes
        return {
            "complete": self.complete,
            "provisional": not self.finished,
            "simulated": self.header.simulated,
            "origin": self.header.origin,
            "created": self.header.created,
            "part": self.config.inspection.part,
            "operator": self.config.inspection.operator,
            "transfer": self.header.transfer,
            "source": setup and setup.source_name,
            "outcome": self.outcome,
            "headline": self.headline,
            "caveats": self.caveats,
            "notes": self.notes,
            "points": self.points.size - self.missing,
            "planned_points": self.points.size,
            "fine_points": int(self.points["fine"].sum()),
            "rejected_attempts": len(self.rejected),
            "statuses": dict(self.statuses),
            "verdicts": dict(self.verdicts),
            "thresholds": reference and asdict(reference.thresholds),
            "echoes": echoes and asdict(echoes),
            "indications": [asdict(each) for each in self.indications],
            "gate_indications": [asdict(each) for each in self.gate_indications],
        }


def summarise(scan: ScanReader, check_traces: bool = True) -> Summary:
    """Without `check_traces` it is quicker, but a trace that was spoilt of late goes unseen."""
    if check_traces:
        scan.check_traces()
    with scan.snapshot():
        basis, points, finished, stored = scan.basis, scan.points(), scan.finished, scan.findings
    summary = summary_of(scan.header, scan.config, basis, points, stored)
    notes = list(dict.fromkeys(event.message for event in scan.events("note")))
    return replace(
        summary, finished=finished, rejected=scan.rejected(), notes=notes, warnings=scan.warnings
    )


def summary_of(
    header: Header, config: Config, basis: Basis, points: PointTable, stored: StoredFindings | None
) -> Summary:
    raster = raster_of(points, header)
    if stored is None:
        indications = from_verdicts(points, raster, np.isin(points["verdict"], INDICATING))
        in_gates = [
            each for gate in basis.gates for each in from_gate_columns(points, raster, gate)
        ]
    else:
        unsettled = from_verdicts(points, raster, points["verdict"] == Verdict.IRREGULAR)
        flaws = [each for each in stored.indications if each.kind in INDICATING]
        apart = [each for each in unsettled if not any(map(each.overlaps, flaws))]
        indications, in_gates = stored.indications + apart, stored.gate_indications
    if gauge := gauge_of(config, _sound_trip_us(points, basis)):
        indications = [
            replace(each, depth_mm=each.depth_us and float(gauge.depth_mm(each.depth_us)))
            for each in indications
        ]
    statuses, verdicts = (_counts(points[name]) for name in ("status", "verdict"))
    return Summary(
        header,
        config,
        basis,
        True,
        points,
        raster,
        statuses,
        verdicts,
        [],
        indications,
        in_gates,
        [],
    )


def raster_of(points: PointTable, header: Header) -> Raster:
    return rasterise(points["x_mm"], points["y_mm"], points["step_mm"], header.y_per_x_step)


def describe_setup(setup: FitSetup) -> str:
    """How the traces were fitted, including whatever was derived from the data."""
    source = setup.source
    if isinstance(source, EchoSource):
        start = (
            f"echo to echo, from the echo near {source.peak_us:.4g} µs with a round trip near "
            f"{source.round_trip_us:.4g} µs, at {setup.probe_mhz:.3g} MHz (derived from the data)"
        )
    else:
        start = f"from the excitation between {source.overflow_us:g} and {source.end_us:g} µs"
    (b_min, b_max), (c_min, c_max) = setup.b_bounds, setup.c_bounds
    return (
        f"{start}; low-pass {setup.lowpass_mhz:.3g} MHz; b {b_min:.3g} to {b_max:.3g} /µs; "
        f"c {c_min:.3g} to {c_max:.3g} thicknesses/µs"
    )


def _sound_trip_us(points: PointTable, basis: Basis) -> float | None:
    if basis.echoes and basis.echoes.round_trip_us:
        return basis.echoes.round_trip_us
    fitted = points["c"][np.isfinite(points["c"]) & ~points["fine"]]
    return 2 / float(np.median(fitted)) if fitted.size else None


def _counts(names: Samples) -> Counter[str]:
    """A piece at a time, since a million Python strings would take 60 MB."""
    counts: Counter[str] = Counter()
    for first in range(0, names.size, 50_000):
        counts.update(names[first : first + 50_000].tolist())
    return counts
