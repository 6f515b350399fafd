"""What a scan file holds. The field names of the dataclasses are part of the file format."""

import hashlib
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from functools import cached_property
from importlib.metadata import version
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from acquire.config.evaluation import DamageConfig
from analysis import Fit, FitSetup, Sampling, Status
from analysis.arrays import Samples
from analysis.bayes.posterior import Posterior
from analysis.bayes.reference import Reference
from analysis.part.gate_findings import GateIndication
from analysis.part.indications import Indication
from analysis.part.verdicts import Verdict as Verdict
from analysis.signal.gates import Gate

T = TypeVar("T")

Position = tuple[float, float]
Purpose = Literal["scan", "retest", "check", "free_head"]
Retest = Literal["", "pending", "confirmed", "replaced", "unsettled", "not_repeated"]


class State(StrEnum):
    """Where it is not `measured`, this is also the point's status."""

    UNMEASURED = "unmeasured"
    MEASURED = "measured"
    FAILED = "failed"
    NOT_RECORDED = "not_recorded"
    SPOILT = "spoilt"  # its trace no longer matches its checksum


INDICATING = (Verdict.LOST_BACK_WALL, Verdict.EARLY_ECHO, Verdict.DAMAGED, Verdict.IRREGULAR)


@dataclass(frozen=True)
class Header:
    """What is fixed when a scan file is made. `source` is what was imported or replayed."""

    origin: Literal["scan", "replay", "import"]
    sampling: Sampling
    dtype: str
    simulated: bool = False
    detector: str = ""
    serial_number: str = ""
    transfer: str = "raw"
    table: str = ""
    source: str = ""
    y_per_x_step: float = 1.0
    created: str = field(
        default_factory=lambda: datetime.now().astimezone().isoformat(timespec="seconds")
    )
    software: str = field(default_factory=lambda: f"Backwall {version('backwall')}")

    @property
    def has_imported_traces(self) -> bool:
        """Also true of the replay of an import."""
        return self.origin == "import" or not self.detector


@dataclass(frozen=True)
class Frame:
    """What is known of the table's coordinates, for finding them again.

    The offsets are machine positions of the work origin: now, and as counted from home.
    """

    offset_mm: Position = (0.0, 0.0)
    homed_offset_mm: Position | None = None
    rest_mm: Position | None = None
    lost: bool = False


@dataclass(frozen=True)
class EchoBasis:
    """What the sound material's echoes are, and how far a point may differ and still be sound.

    With a `problem`, no point is. `faintest_echo` and the two after it are shares
    of the sound back wall's.
    """

    problem: str = ""
    centre_mhz: float | None = None
    surface_us: float | None = None
    round_trip_us: float | None = None
    front_is_clipped: bool = False
    wall_is_clipped: bool = False
    shows_coupling: bool = False
    unrecorded_share: float = 0.0
    """Of the wall, from the surface down, whose echoes would come before the record starts."""
    wall_may_be_a_front: bool = False
    """The back wall is the first echo, far from the bang, and a front wall would look the same."""
    faintest_echo: float | None = None
    least_thinning: float | None = None
    least_wall_drop: float | None = None
    unjudged: tuple[tuple[str, str], ...] = ()
    """Each zone that has a problem of its own, and the problem."""


@dataclass(frozen=True)
class StoredFindings:
    indications: list[Indication]
    gate_indications: list[GateIndication]


@dataclass(frozen=True)
class Basis:
    """What the points' results rest on.

    With no `setup` the model does not apply, and every point has the status `unfitted`. With no
    `reference`, `problem` says why the paper's test did not run. Format 1 has no `echoes`.
    """

    setup: FitSetup | None = None
    unfitted: Status = Status.NO_ECHO
    gates: tuple[Gate, ...] = ()
    damage: DamageConfig = field(default_factory=DamageConfig)
    reference: Reference | None = None
    problem: str = "too few points have been measured so far"
    echoes: EchoBasis | None = None

    @property
    def gate_columns(self) -> list[str]:
        return [f"{gate.name}_{what}" for gate in self.gates for what in ("amplitude", "time_us")]

    @cached_property
    def fit_key(self) -> str:
        return _digest(self.setup, self.unfitted, self.gates)

    @cached_property
    def verdict_key(self) -> str:
        return _digest(self.fit_key, self.damage, self.reference, self.echoes)


def _digest(*settings: object) -> str:
    from pydantic_core import to_json

    return hashlib.sha256(to_json(settings)).hexdigest()[:12]


class Point(NamedTuple):
    id: int
    x_mm: float
    y_mm: float
    fine: bool = False

    @property
    def position(self) -> Position:
        return self.x_mm, self.y_mm


class Transfer(NamedTuple):
    """One reading of the detector. `fault` is None if it passed the checks."""

    samples: Samples | None
    time_s: float
    reported_mm: Position | None = None
    fault: str | None = None
    reason: str | None = None
    received: bytes | None = None


class Attempt(NamedTuple):
    """A stored transfer, without its samples. The position is the one commanded."""

    id: int
    point_id: int | None
    x_mm: float | None
    y_mm: float | None
    purpose: Purpose
    time_s: float
    fault: str | None
    reason: str | None

    @property
    def position(self) -> Position | None:
        """None for the free head."""
        return None if self.x_mm is None or self.y_mm is None else (self.x_mm, self.y_mm)


class Shown(NamedTuple, Generic[T]):
    """What the echoes show, at one point or at each. `surface_us` is the time of no depth."""

    round_trip_us: T
    back_wall_height: T
    inner_echo_height: T
    inner_echo_depth_us: T
    inner_echo_depth_share: T
    surface_us: T
    coupling: T


class Result(NamedTuple):
    """`gates` has (amplitude, time in µs) for each gate."""

    point_id: int
    attempt_id: int
    fit_key: str
    fit: Fit
    gates: list[tuple[float, float]]
    posterior: Posterior | None
    verdict: Verdict
    shown: Shown[float]


class Event(NamedTuple):
    time_s: float
    kind: str
    message: str
    data: Any
