"""What a scan found, as the terminal, the report and the console all tell it."""

from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from acquire.config.schema import Config
from acquire.evaluate import method
from acquire.evaluate.coverage import Coverage, measure_coverage
from acquire.evaluate.indications import (
    GateIndication,
    Indication,
    find_gate_indications,
    find_indications,
)
from acquire.scanfile.reader import PointTable, ScanReader
from acquire.scanfile.records import Attempt, Basis, Header, State, Verdict
from analysis import EchoSource, FitSetup
from analysis.arrays import Samples
from analysis.part.outline import Part
from analysis.part.raster import Raster, rasterise

Outcome = Literal["indications", "sound", "inconclusive", "no_verdict"]

_COLUMNS = (
    *("x_mm", "y_mm", "step_mm", "status", "attempts", "b", "c", "r_squared"),
    *("b_mean", "b_sd", "c_mean", "c_sd", "p_undamaged", "damaged", "verdict", "retest"),
    *("b_low", "b_high", "c_low", "c_high"),
)
_ECHO_COLUMNS = (
    *("round_trip_us", "thickness_mm", "back_wall_height", "inner_echo_height"),
    *("inner_echo_depth_us", "inner_echo_depth_share", "inner_echo_depth_mm"),
    *("reported_x_mm", "reported_y_mm"),
)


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

    @property
    def missing(self) -> int:
        """Points without a trace."""
        return sum(self.statuses[state] for state in State)

    @property
    def complete(self) -> bool:
        return self.finished and not self.missing

    @property
    def outcome(self) -> Outcome:
        if self.basis.reference is None:
            return "no_verdict"
        if self.indications:
            return "indications"
        return "sound" if self.complete and not self.verdicts[Verdict.NONE] else "inconclusive"

    @property
    def headline(self) -> str:
        found = counted(len(self.indications), "indication")
        text = {
            "indications": f"{found} found",
            "sound": "No indication found",
            "inconclusive": "Inconclusive: no indication so far, but not all was assessed",
            "no_verdict": "No verdict" + (f", but {found} in the echoes" * bool(self.indications)),
        }[self.outcome]
        return text if self.finished else f"{text} (provisional)"

    @property
    def caveats(self) -> list[str]:
        """Whole sentences that limit what the headline means."""
        caveats = []
        if self.basis.reference is None:
            caveats.append(f"There is no verdict on damping or wave speed: {self.basis.problem}.")
            if self.basis.setup and self.finished:
                caveats.append(
                    "Name sound material with `backwall analyze --reference-area` or "
                    "`--reference-scan`, or set limits in damage.reference."
                )
        if not self.finished:
            caveats.append("The scan has not finished, so every verdict is provisional.")
        for status, what in (
            (State.FAILED, "could not be measured"),
            (State.UNMEASURED, "not measured yet"),
            (State.NOT_RECORDED, "never recorded"),
            ("clipped", "with clipped echoes, which a lower gain would mend"),
        ):
            if self.statuses[status] and (status != "clipped" or self.basis.setup):
                caveats.append(f"No verdict at {counted(self.statuses[status], 'point')}: {what}.")
        return caveats

    @property
    def speed_m_s(self) -> float | None:
        """Of the typical point, if the thickness is known."""
        fitted = self.points["c"][np.isfinite(self.points["c"]) & ~self.points["fine"]]
        thickness_mm = self.config.inspection.thickness_mm
        return (
            1000 * float(np.median(fitted)) * thickness_mm if thickness_mm and fitted.size else None
        )

    def columns(self) -> dict[str, Samples]:
        return columns_of(self.points, self.config, self.basis)

    @property
    def velocity_m_s(self) -> float | None:
        return self.config.calibration.velocity_m_s or self.speed_m_s

    def column(self, name: str) -> Samples:
        return self.columns()[name]

    @property
    def part(self) -> Part:
        return method.part(self.config)

    @property
    def coverage(self) -> Coverage:
        return measure_coverage(self.points, self.raster, self.part)

    @property
    def thinnest(self) -> Thinnest | None:
        """The least thickness and its place, if thickness is known in mm."""
        thickness_mm = self.column("thickness_mm")
        if np.isnan(thickness_mm).all():
            return None
        row = np.nanargmin(thickness_mm)
        x_mm, y_mm = self.points[["x_mm", "y_mm"]][row].tolist()
        return Thinnest(float(thickness_mm[row]), x_mm, y_mm)

    def as_json(self) -> dict[str, Any]:
        reference, setup = self.basis.reference, self.basis.setup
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
            "indications": [asdict(each) for each in self.indications],
            "gate_indications": [asdict(each) for each in self.gate_indications],
        }


def columns_of(points: PointTable, config: Config, basis: Basis) -> dict[str, Samples]:
    """The results under their public names. `damaged` is 1, 0, or NaN for no verdict."""
    verdicts, tested = points["verdict"], basis.reference is not None
    is_damaged = np.isin(verdicts, (Verdict.DAMAGED, Verdict.LOST_BACK_WALL)) & tested
    damaged = np.select([is_damaged, verdicts == Verdict.SOUND], [1.0, 0.0], np.nan)
    names = (*_COLUMNS, *basis.gate_columns)
    columns = {name: damaged if name == "damaged" else points[name] for name in names}
    return columns | {name: np.full(verdicts.size, np.nan) for name in _ECHO_COLUMNS}


def summarise(scan: ScanReader, check_traces: bool = True) -> Summary:
    """Without `check_traces` it is quicker, but a trace that was spoilt of late goes unseen."""
    if check_traces:
        scan.check_traces()
    with scan.snapshot():
        basis, points, finished = scan.basis, scan.points(), scan.finished
    raster = raster_of(points, scan.header)
    return Summary(
        header=scan.header,
        config=scan.config,
        basis=basis,
        finished=finished,
        points=points,
        raster=raster,
        statuses=Counter(points["status"].tolist()),
        verdicts=Counter(points["verdict"].tolist()),
        rejected=scan.rejected(),
        indications=find_indications(points, raster),
        gate_indications=[
            found for gate in basis.gates for found in find_gate_indications(points, raster, gate)
        ],
        notes=list(dict.fromkeys(event.message for event in scan.events("note"))),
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


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
