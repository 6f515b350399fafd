"""The result of one point, given the basis that all points share."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from acquire.config.schema import Config
from acquire.evaluate import method
from acquire.scanfile.records import Basis, Result, Verdict
from analysis import Fit, Fitter, Sampling, Status
from analysis.arrays import Floats, Samples
from analysis.bayes.likelihood import Likelihood
from analysis.bayes.metropolis import Chain, run_chain
from analysis.bayes.quadrature import integrate
from analysis.bayes.reference import FittedPoints, NoReferenceError, build_reference
from analysis.signal.gates import read_gates
from analysis.telegraph.survey import survey

log = logging.getLogger(__name__)


def survey_basis(
    traces: Sequence[Samples], sampling: Sampling, free_head: Floats | None, config: Config
) -> Basis:
    """A basis for fitting. It has no reference yet."""
    basis = Basis(gates=method.gates(config), damage=config.damage)
    if not traces:
        return basis
    found = survey(traces, sampling, method.survey_request(config), free_head)
    if found.setup is None:
        problem = f"damping cannot be fitted, because {found.problem}"
        return replace(basis, unfitted=found.status, problem=problem)
    return replace(basis, setup=found.setup)


def with_reference(basis: Basis, points: FittedPoints, config: Config) -> Basis:
    if basis.setup is None:
        return basis
    try:
        reference = build_reference(points, basis.setup, method.reference_rules(config))
    except NoReferenceError as refusal:
        return replace(
            basis, reference=None, problem=f"there is no trustworthy reference: {refusal}"
        )
    return replace(basis, reference=reference, problem="")


def fitted_points(positions_mm: Floats, step_mm: float, fits: Sequence[Fit]) -> FittedPoints:
    return FittedPoints(
        x_mm=positions_mm[:, 0],
        y_mm=positions_mm[:, 1],
        step_mm=step_mm,
        b=np.array([fit.b for fit in fits]),
        c=np.array([fit.c for fit in fits]),
        transfer=np.array([fit.transfer or (np.nan,) * 3 for fit in fits], complex).reshape(-1, 3),
    )


class Analyser:
    def __init__(self, basis: Basis, sampling: Sampling, free_head: Floats | None) -> None:
        self.basis = basis
        self.sampling, self.free_head = sampling, free_head
        setup, reference = basis.setup, basis.reference
        self.fitter = Fitter(sampling, setup, free_head) if setup else None
        self.likelihood = Likelihood(setup, reference.scatter) if setup and reference else None

    def fit(self, samples: Samples) -> Fit:
        if self.fitter is None:
            return Fit(self.basis.unfitted)
        try:
            return self.fitter.fit(samples)
        except (ArithmeticError, ValueError):  # one odd trace must not end an overnight scan
            log.warning("a trace could not be fitted", exc_info=log.isEnabledFor(logging.DEBUG))
            return Fit(Status.POOR_FIT)

    def measure(self, point_id: int, attempt_id: int, samples: Samples) -> Result:
        """The fit and the gate readings, which need no reference."""
        readings = []
        if self.basis.gates:
            signal = self.sampling.normalise(samples, self.free_head)
            readings = read_gates(signal, self.sampling, self.basis.gates)
        return Result(point_id, attempt_id, self.basis.fit_key, self.fit(samples), readings)

    def judge(self, result: Result) -> Result:
        """Adds the posterior and the verdict."""
        fit, damage, reference = result.fit, self.basis.damage, self.basis.reference
        posterior, verdict = None, self._verdict_without_test(fit)
        if fit.status is Status.OK and self.likelihood and reference:
            if damage.posterior == "metropolis":
                posterior = self.chain(result).posterior(reference.thresholds)
            else:
                features = self.likelihood.features(fit)
                posterior = integrate(self.likelihood, features, reference.thresholds)
            verdict = Verdict.SOUND if posterior.p_undamaged >= damage.level else Verdict.DAMAGED
        key = self.basis.verdict_key
        return result._replace(verdict_key=key, posterior=posterior, verdict=verdict)

    def chain(self, result: Result) -> Chain:
        """Seeded by the point, so that it is the same in any order and on any core."""
        assert self.likelihood is not None
        settings, fit = self.basis.damage.chain, result.fit
        return run_chain(
            self.likelihood,
            self.likelihood.features(fit),
            (fit.b, fit.c),
            np.random.default_rng([settings.seed, result.point_id]),
            settings.schedule,
            settings.samples,
            settings.burn_in,
        )

    def _verdict_without_test(self, fit: Fit) -> Verdict:
        if self.fitter is None or fit.status in (Status.OK, Status.CLIPPED):
            return Verdict.NONE
        if fit.status is Status.NO_ECHO:
            return Verdict.LOST_BACK_WALL
        # Slower or more damped than the whole prior is beyond any threshold inside it.
        beyond = fit.bound in ("b_max", "c_min") and self.basis.reference is not None
        return Verdict.DAMAGED if beyond else Verdict.IRREGULAR
