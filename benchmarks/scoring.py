"""Compares what the analysis says of a random panel with the truth about it."""

import math
from dataclasses import dataclass

import numpy as np

from acquire.evaluate.in_memory import analyse_arrays
from acquire.evaluate.indications import Indication
from benchmarks.panels import Flaw, Panel

CENTRE_MM, DEPTH_SHARE, AREA, IMPACT_AREA = 2.0, 0.03, 0.25, 0.35


@dataclass(frozen=True)
class Found:
    """A true flaw, with the indication that stands for it, if any."""

    seed: int
    flaw: Flaw
    indication: Indication | None
    centre_is_sound: bool

    def size_faults(self) -> list[str]:
        """What is outside its tolerance."""
        flaw, seen = self.flaw, self.indication
        if seen is None:
            return ["not found"]
        faults = []
        if (off_mm := _distance_mm(flaw, seen)) > CENTRE_MM:
            faults.append(f"centre {off_mm:.1f} mm off")
        if flaw.depth_share is not None:
            if seen.depth_share is None:
                faults.append(f"no depth, as {seen.kind}")
            elif abs(seen.depth_share - flaw.depth_share) > DEPTH_SHARE:
                faults.append(f"depth {seen.depth_share:.3f}")
        ratio = seen.area_mm2 / flaw.area_mm2
        if abs(ratio - 1) > (IMPACT_AREA if flaw.kind == "impact" else AREA):
            faults.append(f"area {ratio:.2f} times the truth")
        return faults

    def has_right_kind(self) -> bool:
        right = "damaged" if self.flaw.kind == "impact" else "early_echo"
        return self.indication is not None and self.indication.kind == right

    def __str__(self) -> str:
        flaw = self.flaw
        depth = "" if flaw.depth_share is None else f", depth {flaw.depth_share:.3f}"
        place = f"({flaw.x_mm:.1f}, {flaw.y_mm:.1f})"
        return f"seed {self.seed}: {flaw.kind} of {flaw.diameter_mm:.1f} mm at {place}{depth}"


@dataclass(frozen=True)
class Score:
    seed: int
    has_verdict: bool
    found: list[Found]
    false_calls: list[Indication]
    sound_share: float


def score(panel: Panel) -> Score:
    x_mm, y_mm = panel.x_mm, panel.y_mm
    summary = analyse_arrays(
        x_mm, y_mm, panel.traces(), panel.sampling, panel.config, panel.free_head()
    )
    is_sound = summary.column("verdict") == "sound"
    calls = [each for each in summary.indications if not _is_ply_drop(each, panel)]
    found = []
    for flaw in panel.flaws:
        reach_mm = flaw.reach_mm + panel.setup.probe_mm / 2
        near = [
            each
            for each in calls
            if each.kind != "thickness_change" and _distance_mm(flaw, each) < reach_mm
        ]
        seen = max(near, key=lambda each: each.area_mm2, default=None)
        calls = [each for each in calls if each is not seen]
        centre = np.argmin(np.hypot(x_mm - flaw.x_mm, y_mm - flaw.y_mm))
        found.append(Found(panel.seed, flaw, seen, bool(is_sound[centre])))

    (width_mm, height_mm), rim_mm = panel.setup.size_mm, panel.setup.probe_mm / 2
    inside = np.min([x_mm, y_mm, width_mm - x_mm, height_mm - y_mm], axis=0) >= rim_mm
    has_verdict = summary.outcome != "no_verdict"
    return Score(panel.seed, has_verdict, found, calls, float(is_sound[inside].mean()))


def _is_ply_drop(indication: Indication, panel: Panel) -> bool:
    """A panel that has an undeclared step is right to list it."""
    has_step = bool(panel.config.simulator.plate.ply_drops)
    return has_step and indication.kind == "thickness_change"


def _distance_mm(flaw: Flaw, indication: Indication) -> float:
    return math.hypot(flaw.x_mm - indication.x_mm, flaw.y_mm - indication.y_mm)
