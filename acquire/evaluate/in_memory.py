"""The ordinary analysis of traces that are in no scan file, for the POD study and benchmarks."""

import numpy as np

from acquire.config.schema import Config
from acquire.evaluate import pipeline
from acquire.evaluate.recording import Recording
from acquire.evaluate.storing import basis_of
from acquire.evaluate.summary import Summary, summary_of
from acquire.scanfile.records import Header
from acquire.scanfile.results import empty_points
from analysis import Sampling
from analysis.arrays import Floats, Samples
from analysis.bayes.posterior import Posterior
from analysis.part.verdicts import VERDICTS
from analysis.telegraph.fits import STATUSES


def analyse_arrays(
    x_mm: Floats,
    y_mm: Floats,
    traces: Samples,
    sampling: Sampling,
    config: Config,
    free_head: Floats | None = None,
    step_mm: float | None = None,
    y_per_x_step: float = 1.0,
) -> Summary:
    """As one first pass. The summary's points are in the order given."""
    count = len(traces)
    steps_mm = np.full(count, step_mm or config.scan.step_mm)
    ids, is_fine = np.arange(1, count + 1), np.zeros(count, bool)
    recording = Recording(
        sampling, free_head, ids, x_mm, y_mm, steps_mm, is_fine, traces.__getitem__, y_per_x_step
    )
    lesson, numbers, judgement, findings = pipeline.analyse(recording, config)

    basis, fits = basis_of(lesson, judgement.standard), numbers.fits
    columns = {
        **{"id": ids, "attempt_id": ids, "x_mm": x_mm, "y_mm": y_mm, "step_mm": steps_mm},
        **{"b": fits.b, "c": fits.c, "r_squared": fits.r_squared},
        "status": np.array(STATUSES)[fits.status],
        "verdict": np.array(VERDICTS)[findings.verdicts],
        **dict(zip(Posterior._fields, judgement.tested.posteriors.T, strict=True)),
        **findings.shown._asdict(),
        **dict(zip(basis.gate_columns, numbers.gates[..., :2].reshape(count, -1).T, strict=True)),
    }
    points = empty_points(count, basis)
    for name, values in columns.items():
        points[name] = values
    header = Header("import", sampling, str(traces.dtype), y_per_x_step=y_per_x_step)
    return summary_of(header, config, basis, points, findings.stored)
