"""Puts what the pipeline found into the records that a scan file keeps."""

from collections.abc import Iterator

import numpy as np

from acquire.evaluate.learning import Lesson
from acquire.evaluate.measuring import Numbers
from acquire.evaluate.pipeline import Judgement, Standard
from acquire.scanfile.records import Basis, EchoBasis, Result, Shown
from analysis.arrays import Floats, Indices
from analysis.bayes.posterior import Posterior
from analysis.part.sound_part import SoundPart
from analysis.part.verdicts import VERDICTS


def basis_of(lesson: Lesson, standard: Standard) -> Basis:
    test = standard.test
    return Basis(
        lesson.setup,
        lesson.unfitted,
        lesson.gates,
        test.settings,
        test.reference,
        test.problem,
        _echo_basis(lesson, standard),
    )


def results_of(
    basis: Basis,
    rows: Indices,
    point_ids: Indices,
    attempt_ids: Indices,
    numbers: Numbers,
    judgement: Judgement,
    verdicts: Indices,
    shown: Shown[Floats],
) -> Iterator[Result]:
    for first in range(0, rows.size, 4096):
        some = rows[first : first + 4096]
        columns = (
            point_ids[some].tolist(),
            attempt_ids[some].tolist(),
            numbers.fits.each(some),
            numbers.gates[some, :, :2].tolist(),
            judgement.tested.posteriors[some].tolist(),
            verdicts[some].tolist(),
            np.column_stack([values[some] for values in shown]).tolist(),
        )
        for point_id, attempt_id, fit, gates, posterior, verdict, echoes in zip(
            *columns, strict=True
        ):
            is_tested = posterior[-1] == posterior[-1]
            yield Result(
                point_id,
                attempt_id,
                basis.fit_key,
                fit,
                gates,
                Posterior(*posterior) if is_tested else None,
                VERDICTS[verdict],
                Shown(*echoes),
            )


def _echo_basis(lesson: Lesson, standard: Standard) -> EchoBasis:
    part, test = standard
    if not part.zones:
        problem = "too few points show an echo" if lesson.sounds else "the traces show no echo"
        return EchoBasis(problem=problem)
    zone = min(part.zones.values(), key=lambda each: bool(each.problem))
    problems = [each.problem for each in part.zones.values()]
    problem = problems[0] if all(problems) else ""
    if not problem and test.is_demanded and test.reference is None:
        problem = f"the reference or limits cannot be applied, as {test.problem}"
    sound, walls = zone.sound, [part.walls[number] for number in zone.walls]
    if not walls:
        return EchoBasis(problem, sound.band.centre_mhz)
    wall = walls[0]
    return EchoBasis(
        problem,
        sound.band.centre_mhz,
        surface_us=float(lesson.sampling.start_us + sound.surface_us),
        round_trip_us=float(np.exp(np.median(wall.close_trip[wall.cells]))),
        faintest_echo=float(np.median(zone.echo_limits)),
        least_thinning=float(1 - np.exp(-wall.trip_limit)),
        least_wall_drop=float(1 - np.exp(-wall.height_limit)),
        unrecorded_share=max(-float(sound.surface_us) / sound.depth_us, 0),
        wall_may_be_a_front=sound.wall_may_be_a_front,
        front_is_clipped=sound.front_is_clipped,
        wall_is_clipped=sound.wall_is_clipped,
        shows_coupling=sound.shows_coupling,
        unjudged=tuple(_unjudged(lesson, part)),
    )


def _unjudged(lesson: Lesson, part: SoundPart) -> Iterator[tuple[str, str]]:
    for number in lesson.sounds:
        zone = part.zones.get(number)
        if problem := zone.problem if zone else "too few points show an echo":
            yield f"zone {number}" if number else "the area outside the zones", problem
