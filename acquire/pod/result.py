"""A study's result in words and in JSON, and its entry in the scan file."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from acquire.control.bench_check import duration_text
from acquire.evaluate.workers import Workers
from acquire.pod.advice import Advice, advise
from acquire.pod.curve import Curve
from acquire.pod.sources import Source
from acquire.pod.study import FLAWS, Band, Study, run_study
from acquire.scanfile.writer import writing_scan

_MODEL = (
    "This is a model-assisted estimate, not a qualification on real flaws: flat, round, fully "
    "reflecting flaws were planted in the sound traces of the first pass."
)
_LEFT_OUT = (
    "The model leaves out tilted, rough or closed flaws, porosity, flaws smaller than a "
    "wavelength, the beam's shape, the part's edges, and changes of operator or couplant."
)
_TABLE_ROWS = 8


@dataclass(frozen=True)
class Pod:
    study: Study
    notes: list[str]
    unaltered_calls: int
    advice: Advice | None

    @property
    def headline(self) -> str:
        if self.study.curve is None:
            return f"No model-assisted figure can be given: {self.study.problem}."
        size_mm = math.ceil(10 * self.study.curve.a90_95_mm) / 10
        found = f"A flat flaw of {size_mm:.1f} mm would have been found (a90/95, model-assisted)"
        if not self.study.blind_depths:
            return f"{found}."
        return f"{found}, except at depths of {_bands(self.study.blind_depths)}."

    @property
    def caveats(self) -> list[str]:
        study, caveats = self.study, []
        if study.blind_depths:
            caveats.append(_blind_depths_line(study))
        if study.curve:
            missed = (trial.flaw for trial in study.trials if not trial.hit)
            largest = max(missed, key=lambda flaw: flaw.size_mm)
            caveats.append(
                "The figure is for all depths that are not blind, taken together. The largest flaw "
                f"missed there was {largest.size_mm:.1f} mm, at {largest.depth_share:.0%} of the "
                "wall."
            )
            caveats.append(
                f"It holds for a probe of {study.probe_mm:g} mm and steps of "
                f"{study.step_mm:g} mm, where the part was inspected."
            )
        return [*caveats, *self.notes, _MODEL, _LEFT_OUT]

    @property
    def figures(self) -> list[str]:
        study, curve, figures = self.study, self.study.curve, []
        if curve:
            hits = sum(trial.hit for trial in study.trials)
            figures.append(
                f"a50 is {curve.a50_mm:.2f} mm, a90 {curve.a90_mm:.2f} mm and a90/95 "
                f"{curve.a90_95_mm:.2f} mm. {hits} of {len(study.trials)} flaws were found, "
                f"among {study.sound_points:,} sound points."
            )
        figures.append(f"Indications in the unaltered data: {self.unaltered_calls}.")
        if self.advice:
            figures.append(_advice_line(self.advice))
        return figures

    def lines(self) -> list[str]:
        table = _curve_table(self.study.curve) if self.study.curve else []
        return [self.headline, *self.figures, *table, *self.caveats]

    def as_json(self) -> dict[str, Any]:
        study, curve = self.study, self.study.curve
        return {
            "a90_95_mm": curve and curve.a90_95_mm,
            "a90_mm": curve and curve.a90_mm,
            "a50_mm": curve and curve.a50_mm,
            "model_assisted": True,
            "headline": self.headline,
            "problem": study.problem,
            "figures": self.figures,
            "caveats": self.caveats,
            "probe_mm": study.probe_mm,
            "step_mm": study.step_mm,
            "sound_points": study.sound_points,
            "unaltered_calls": self.unaltered_calls,
            "blind_depths": [list(band) for band in study.blind_depths],
            "survey_mm": study.survey_mm,
            "dead_depths": [list(band) for band in study.dead_depths],
            "curve": curve
            and {name: getattr(curve, name).tolist() for name in ("size_mm", "pod", "lower")},
            "wanted": self.advice and asdict(self.advice),
            "trials": [asdict(trial.flaw) | {"hit": trial.hit} for trial in study.trials],
        }

    def store(self, path: Path, verdict_key: str) -> None:
        """For the report, which shows it as long as the scan's results stay the same."""
        data = self.as_json() | {"verdict_key": verdict_key}
        with writing_scan(path, check_traces=False) as scan:
            scan.log("pod", self.headline, data)


def estimate(
    source: Source,
    wanted_mm: float | None = None,
    flaws: int = FLAWS,
    seed: int = 0,
    cores: int = 1,
    tried: Callable[[int], None] = lambda count: None,
) -> Pod:
    probe_mm, advice = source.probe_mm, None
    if probe_mm is None or source.problem:
        study = Study(probe_mm, source.first_pass.step_mm, problem=source.problem)
    else:
        with contextlib.closing(Workers(cores)) as workers:
            study = run_study(source.first_pass, probe_mm, flaws, seed, workers.spread, tried)
        if wanted_mm and study.curve:
            advice = advise(wanted_mm, study.curve, probe_mm, study.step_mm, source.pace)

    notes, points = list(source.notes), source.first_pass.x_mm.size
    if 0 < study.points < points:
        notes.append(f"The scan is large, so {study.points:,} of its {points:,} points were used.")
    if study.curve and 0 in (np.ptp(source.first_pass.x_mm), np.ptp(source.first_pass.y_mm)):
        notes.append("The scan is one line, so it holds only for flaws centred on that line.")
    calls = study.unaltered_calls if source.calls is None else source.calls
    return Pod(study, notes, calls, advice)


def _curve_table(curve: Curve) -> list[str]:
    rows = np.linspace(0, curve.size_mm.size - 1, _TABLE_ROWS).astype(int)
    shown = zip(curve.size_mm[rows], curve.pod[rows], curve.lower[rows], strict=True)
    lines = [f"  {size_mm:8.2f}  {pod:6.1%}  {lower:10.1%}" for size_mm, pod, lower in shown]
    return ["", "  Size, mm     POD   95% bound", *lines, ""]


def _blind_depths_line(study: Study) -> str:
    blind, large = f"Blind depths: {_bands(study.blind_depths)}.", f"{study.survey_mm:.1f} mm"
    if study.dead_depths == study.blind_depths:
        return f"{blind} Even a flaw of {large} was missed there."
    if not study.dead_depths:
        return f"{blind} Flaws of {large} were found there, but not smaller ones."
    return f"{blind} Flaws of {large} were missed only at {_bands(study.dead_depths)}."


def _bands(depths: list[Band]) -> str:
    return " and ".join(f"{top:.0%} to {bottom:.0%}" for top, bottom in depths) + " of the wall"


def _advice_line(advice: Advice) -> str:
    if advice.step_mm is None or advice.duration_s is None:
        return (
            f"No step can be shown to find a flaw of {advice.size_mm:g} mm: its echo is too "
            "faint. A smaller probe or a higher frequency may."
        )
    return (
        f"For a flaw of {advice.size_mm:g} mm, steps of {advice.step_mm:g} mm would do: "
        f"{advice.points:,} points, in about {duration_text(advice.duration_s)}."
    )
