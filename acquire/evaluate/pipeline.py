"""The whole analysis, in the order in which it runs. Read this file first.

    traces --learn--> what is sound here --measure--> numbers for each point
           --judge--> verdicts --group--> indications

`analyze`, the end of each pass, the online calibrator and the POD study all come through here.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from acquire.config.schema import Config
from acquire.evaluate import damage_test, method
from acquire.evaluate.damage_test import DamageTest, Tested
from acquire.evaluate.grouping import Findings, group_points
from acquire.evaluate.learning import Lesson, learn_lesson
from acquire.evaluate.measuring import Numbers, batches, joined, measure_batch
from acquire.evaluate.recording import Recording, reference_recording
from analysis import FitSetup
from analysis.arrays import Flags, Indices, Samples
from analysis.echoes.measure import Echoes, measure_echoes
from analysis.part.indications import Judged
from analysis.part.sound_part import SoundPart, survey_part
from analysis.part.verdicts import Places, doubt_lone_echoes, weigh

Spread = Callable[[Callable[..., Any], Iterable[Sequence[Any]]], Iterator[Any]]
"""Calls a function with each set of arguments, perhaps on other cores, like itertools.starmap."""


class Standard(NamedTuple):
    """What the first pass says of the sound material: its echoes, and its b and c."""

    part: SoundPart
    test: DamageTest


class Judgement(NamedTuple):
    standard: Standard
    judged: Judged
    tested: Tested


class Assessment(NamedTuple):
    lesson: Lesson
    numbers: Numbers
    judgement: Judgement
    findings: Findings


def analyse(recording: Recording, config: Config) -> Assessment:
    lesson = learn(recording, config)
    numbers = measure(recording, lesson)
    judgement = judge(recording, lesson, numbers, config)
    return Assessment(lesson, numbers, judgement, group(recording, lesson, numbers, judgement))


def learn(recording: Recording, config: Config, setup: FitSetup | None = None) -> Lesson:
    """From a sample of the first pass: the sound trace of each zone, and how to fit the model."""
    return learn_lesson(recording, config, setup)


def measure(recording: Recording, lesson: Lesson) -> Numbers:
    """Each trace by itself: its fit, its echoes and its gates."""
    zone = lesson.zone_of(recording.x_mm, recording.y_mm)
    measured = (
        measure_batch(lesson, recording.read(rows), zone[rows]) for rows in batches(recording)
    )
    return joined(measured, zone.size)


def judge(
    recording: Recording,
    lesson: Lesson,
    numbers: Numbers,
    config: Config,
    standard: Standard | None = None,
    spread: Spread | None = None,
) -> Judgement:
    """Each point against the sound material near it. The first pass sets the standard."""
    zone = lesson.zone_of(recording.x_mm, recording.y_mm)
    places = Places(recording.x_mm, recording.y_mm, zone)
    if standard is None:
        first_pass = np.where(recording.is_fine, -1, zone)
        rules = method.part_rules(config)
        part = survey_part(recording.first_pass, lesson.sounds, first_pass, numbers.echoes, rules)
    else:
        part = standard.part
    echoes, straddles = _across_steps(part, places, numbers.echoes, recording.read)
    evidence = weigh(part, places, echoes, straddles)

    if standard is None:
        doubt_lone_echoes(part.grid, evidence)
        test = damage_test.prepare(recording, lesson, numbers.fits, part, places, evidence, config)
        standard = Standard(part, _borrowed(test, recording, lesson, config))
    tested = damage_test.apply(
        standard.test, recording, numbers.fits, part, places, evidence, spread
    )
    evidence.can_be_sound[:] &= tested.can_be_sound
    is_flagged = (evidence.score >= 1) | tested.is_damaged
    judged = Judged(part, places, recording.step_mm, evidence, is_flagged, recording.read)
    return Judgement(standard, judged, tested)


def group(recording: Recording, lesson: Lesson, numbers: Numbers, judgement: Judgement) -> Findings:
    """The flagged points into indications, each sized from the traces round it."""
    return group_points(recording, lesson, numbers, judgement.judged)


def _across_steps(
    part: SoundPart, places: Places, echoes: Echoes, read: Callable[[Indices], Samples]
) -> tuple[Echoes, Flags]:
    """Where the probe straddles two thicknesses, measure again with both back walls."""
    wall = part.wall_at(*places)
    other = part.other_wall_at(places.x_mm, places.y_mm, wall)
    straddles = other >= 0
    if straddles.any():
        echoes = Echoes(*(values.copy() for values in echoes))
    for own, beyond in np.unique([wall[straddles], other[straddles]], axis=1).T:
        along = np.flatnonzero((wall == own) & (other == beyond))
        for rows in np.array_split(along, along.size // 256 + 1):
            x_mm, y_mm, zone = places.take(rows)
            walls_us = [part.surface_at("close_trip", x_mm, y_mm, w[rows]) for w in (wall, other)]
            again = measure_echoes(part.zones[zone[0]].sound, read(rows), np.column_stack(walls_us))
            echoes.put(rows, again)
    return echoes, straddles


def _borrowed(test: DamageTest, recording: Recording, lesson: Lesson, config: Config) -> DamageTest:
    """With a reference scan, its fits say what is sound. They are made exactly as this scan's."""
    if config.damage.reference.scan is None or lesson.setup is None:
        return test
    with reference_recording(config, recording.sampling) as (other, its_config):
        its_lesson = learn(other, its_config, lesson.setup)
        theirs = judge(other, its_lesson, measure(other, its_lesson), its_config).standard.test
    return test._replace(reference=theirs.reference, problem=theirs.problem)
