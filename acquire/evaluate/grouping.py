"""Makes indications of the flagged points, and settles what each point then shows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from acquire.evaluate.learning import Lesson
from acquire.evaluate.measuring import Numbers
from acquire.evaluate.recording import Recording
from acquire.scanfile.records import Shown, StoredFindings
from analysis.arrays import Floats, Indices
from analysis.part.flaws import find_flaws
from analysis.part.gate_findings import GateIndication, find_gate_indications
from analysis.part.indications import Found, Indication, Judged
from analysis.part.steps import find_steps
from analysis.part.verdicts import VERDICTS, Verdict, verdicts_of


class Findings(NamedTuple):
    """`verdicts` index `VERDICTS`. They and `shown` have an entry for each point."""

    verdicts: Indices
    shown: Shown[Floats]
    stored: StoredFindings


def group_points(
    recording: Recording, lesson: Lesson, numbers: Numbers, judged: Judged
) -> Findings:
    """Indications come largest first, and changes of thickness last."""
    verdicts, shown = ungrouped(lesson, numbers, judged)
    is_free = np.ones(verdicts.size, bool)
    flaws = find_flaws(judged, recording.first_pass, is_free)
    for flaw in flaws:
        is_free[flaw.rows] = False
    # A rescan that the user asked for may show a flaw between the points of the first pass.
    if (judged.is_flagged & is_free & recording.is_fine).any():
        flaws += find_flaws(judged, recording.grid_of(recording.is_fine), is_free)
    for flaw in flaws:
        _settle(flaw, judged, verdicts, shown)
    indications = sorted((_with_fits(flaw, numbers) for flaw in flaws), key=lambda i: -i.area_mm2)
    in_gates = _gate_indications(recording, lesson, numbers, judged)
    return Findings(verdicts, shown, StoredFindings(indications + find_steps(judged), in_gates))


def ungrouped(lesson: Lesson, numbers: Numbers, judged: Judged) -> tuple[Indices, Shown[Floats]]:
    """What each point says by itself, which is also its provisional result."""
    evidence, (x_mm, y_mm, zone) = judged.evidence, judged.places
    verdicts = verdicts_of(evidence, judged.is_flagged)
    verdicts[lesson.part.is_outside(x_mm, y_mm)] = VERDICTS.index(Verdict.OFF_PART)

    surface_us = np.full(zone.size, np.nan, np.float32)
    for number, sound in lesson.sounds.items():
        surface_us[zone == number] = lesson.sampling.start_us + sound.surface_us
    has_echo = evidence.echo_score >= 1
    trip_us = np.where(evidence.straddles, evidence.sound_trip_us, evidence.round_trip_us)
    trip_us = np.where(evidence.has_wall, trip_us, np.nan)
    # With too few points to judge by, a trace still shows its own round trip.
    own_us = np.where(numbers.echoes.wall_height > 0.5, numbers.echoes.round_trip_us, np.nan)
    own_us = np.where(numbers.fits.is_ok, 2 / numbers.fits.c, own_us)
    depth_us = np.where(has_echo, evidence.echo_depth_us, np.nan)
    shown = Shown(
        round_trip_us=np.where(np.isnan(evidence.wall_height), own_us, trip_us),
        back_wall_height=evidence.wall_height.copy(),
        inner_echo_height=evidence.echo_height.copy(),
        inner_echo_depth_us=depth_us,
        inner_echo_depth_share=depth_us / evidence.sound_trip_us,
        surface_us=surface_us + numbers.echoes.front_delay_us,
        coupling=evidence.coupling,
    )
    for values in shown[:-1]:
        values[evidence.is_faded] = np.nan
    return verdicts, shown


def _settle(flaw: Found, judged: Judged, verdicts: Indices, shown: Shown[Floats]) -> None:
    """At a flaw's rim two echoes mix, and the flaw as a whole says more than the single trace."""
    evidence, rows, indication = judged.evidence, flaw.rows, flaw.indication
    is_early = indication.kind == Verdict.EARLY_ECHO
    kind = Verdict.EARLY_ECHO if is_early else Verdict.DAMAGED
    is_lost = evidence.is_silent[rows] & (indication.kind == Verdict.LOST_BACK_WALL)
    verdicts[rows[~is_lost]] = VERDICTS.index(kind)
    is_mixed = evidence.echo_score[rows] >= 1
    sound_us = evidence.sound_trip_us[rows]
    if not is_early or indication.depth_us is None:
        shown.round_trip_us[rows[is_mixed]] = np.fmax(shown.round_trip_us[rows], sound_us)[is_mixed]
        shown.inner_echo_depth_us[rows] = shown.inner_echo_depth_share[rows] = np.nan
        return
    is_moved = evidence.early_score[rows] >= 1
    depth_us = np.where(is_moved & ~is_mixed, evidence.round_trip_us[rows], indication.depth_us)
    shown.inner_echo_depth_us[rows] = depth_us
    shown.inner_echo_depth_share[rows] = depth_us / sound_us
    # The echo that was taken for this trace's back wall is the flaw's.
    moved = rows[is_moved]
    shown.inner_echo_height[moved] = np.fmax(evidence.wall_height, evidence.echo_height)[moved]
    shown.back_wall_height[moved] = np.clip(1 - flaw.shares[is_moved], 0, 1)
    if indication.depth_share is not None:
        is_covered = (flaw.shares > 0.5) | (is_moved & ~is_mixed)
        shown.round_trip_us[rows] = np.where(is_covered, depth_us, sound_us)


def _with_fits(flaw: Found, numbers: Numbers) -> Indication:
    fitted = flaw.rows[np.isfinite(numbers.fits.b[flaw.rows])]
    if not fitted.size:
        return flaw.indication
    b, c = numbers.fits.b[fitted], numbers.fits.c[fitted]
    return replace(flaw.indication, worst_b=float(b.max()), worst_c=float(c.min()))


def _gate_indications(
    recording: Recording, lesson: Lesson, numbers: Numbers, judged: Judged
) -> list[GateIndication]:
    if not lesson.gates:
        return []
    raster = recording.grid_of(np.ones(recording.x_mm.size, bool))
    pulse_us = max((sound.pulse.width_us for sound in lesson.sounds.values()), default=np.inf)
    # An echo that fades with the coupling is not lost.
    is_seen = ~judged.evidence.is_faded & (judged.places.zone >= 0)
    readings = np.where(is_seen[:, None, None], numbers.gates, np.nan)
    return [
        found
        for number, gate in enumerate(lesson.gates)
        for found in find_gate_indications(raster, gate, readings[:, number], pulse_us)
    ]
