"""Turns the configuration into the analysis's own terms."""

from acquire.config.schema import Config
from acquire.errors import InputError
from analysis import ExcitationSource, FitSetup, Sampling
from analysis.bayes.reference import ReferenceRules
from analysis.part.outline import Part
from analysis.part.sound_part import Rules
from analysis.signal.gates import Gate
from analysis.signal.jumps import JumpLimits, derive_jump_limits
from analysis.telegraph.survey import SurveyRequest


def survey_request(config: Config) -> SurveyRequest:
    analysis, excitation, echo = config.analysis, config.analysis.excitation, config.analysis.echo
    setup = FitSetup(
        source=ExcitationSource(excitation.end_us, excitation.overflow_us),
        probe_mhz=config.detector.frequency_mhz,
        lowpass_mhz=excitation.lowpass_mhz,
        b_bounds=excitation.b_bounds,
        c_bounds=excitation.c_bounds,
        window_us=analysis.window_us,
        min_r_squared=analysis.min_r_squared,
        optimiser=analysis.optimiser,
        solver=analysis.solver,
        feature_mhz=analysis.feature_mhz or (),
    )
    return SurveyRequest(analysis.source, setup, echo.lowpass_mhz, echo.b_bounds, echo.c_bounds)


def reference_rules(config: Config) -> ReferenceRules:
    settings = config.damage.reference.model_dump(exclude={"scan"})
    return ReferenceRules(level=config.damage.level, **settings)


def part(config: Config) -> Part:
    return Part(config.part.outline_mm, config.part.leave_out_mm, config.part.zones_mm)


def part_rules(config: Config) -> Rules:
    reference = config.damage.reference
    # With a reference scan, the area is of that scan.
    area_mm = None if reference.scan else reference.area_mm
    return Rules(part(config), config.inspection.probe_diameter_mm, area_mm, reference.min_points)


def gates(config: Config) -> tuple[Gate, ...]:
    return tuple(Gate(**gate.model_dump()) for gate in config.gates)


def jump_limits(config: Config, sampling: Sampling, noise_step: float = 0.0) -> JumpLimits:
    end_us = config.analysis.excitation.end_us
    derived = derive_jump_limits(sampling, config.detector.frequency_mhz, end_us, noise_step)
    return JumpLimits(
        config.checks.jump_during_excitation or derived.during_excitation,
        config.checks.jump_after_excitation or derived.after_excitation,
        end_us,
        derived.probe_mhz,
    )


def require_windows_in_record(config: Config, sampling: Sampling) -> None:
    windows = {f"gate {g.name}": (g.start_us, g.end_us) for g in config.gates if not g.follows}
    if config.analysis.window_us:
        windows["the analysis window"] = config.analysis.window_us
    for name, (start_us, end_us) in windows.items():
        if sampling.index_at(start_us) >= sampling.index_at(end_us):
            raise InputError(
                f"{name} ({start_us:g} to {end_us:g} µs) holds no sample: the traces run from "
                f"{sampling.start_us:g} to {sampling.end_us:g} µs. Give times on that axis"
            )
