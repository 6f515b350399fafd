"""Tries the configured devices, and says what is wrong before a scan finds out."""

import time
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from acquire.config.drivers import KINDS, load_driver
from acquire.config.fields import SIMULATED_PORT
from acquire.config.load import idle_keys
from acquire.config.schema import Config
from acquire.control import plan
from acquire.control.bench import Bench, open_bench
from acquire.control.meters import EchoMeter
from acquire.control.pulser import EXTERNAL_PULSER, close_detector
from acquire.control.run import Run
from acquire.control.screening import Screening
from acquire.control.table_check import check_table
from acquire.control.table_check import estimate_duration_s as estimate_duration_s
from acquire.control.trace_form import sampling_of, transfer_of
from acquire.control.unknown_port import identify
from acquire.errors import InputError
from analysis import Sampling
from analysis.arrays import Samples
from drivers import Detector, DeviceError, TransferError
from drivers.findings import Finding
from drivers.links import list_ports

_TRANSFERS = 4
_WEAK_ECHO = 0.1
_FLAT = 0.1
_FEWEST_SAMPLES_A_PERIOD = 5


def check_bench(config: Config, run: Run, move: bool = False) -> Iterator[Finding]:
    """With `move` the table homes and goes round the scan area. Else it stays where it is."""
    ports = [f"{name} ({description})" for name, description in list_ports()]
    yield Finding("info", "ports", ", ".join(ports) or "no serial port was found")
    yield from (Finding("warning", "settings", text) for text in idle_keys(config))
    transfer_times_s: list[float] = []
    failed = []
    with open_bench(config, run) as bench:
        for kind, findings in zip(
            KINDS,
            (
                _check_detector(bench, config, run, transfer_times_s),
                check_table(bench.table, config, run, move),
            ),
            strict=True,
        ):
            try:
                yield from findings
            except (DeviceError, InputError) as error:
                yield Finding("error", kind, str(error))
                failed.append(kind)
        if not failed:
            yield from _estimate(bench, config, float(np.median(transfer_times_s)))
    for kind in failed:
        yield from identify(kind, getattr(config, kind), run)


def _estimate(bench: Bench, config: Config, transfer_s: float) -> Iterator[Finding]:
    if config.detector.port == SIMULATED_PORT:
        transfer_s = config.simulator.transfer_s
    if seconds := estimate_duration_s(config, bench.table, transfer_s):
        points = len(plan.first_pass(config))
        text = f"{points:,} points will take about {duration_text(seconds)}, before any rescan"
        yield Finding("info", "scan", text)


def duration_text(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 90 else f"{minutes // 60} h {minutes % 60} min"


def signal_warnings(samples: Samples, sampling: Sampling, config: Config) -> list[str]:
    """What an experienced operator would see in one A-scan."""
    signal = sampling.normalise(samples)
    if np.ptp(signal) < _FLAT and sampling.start_us < 1:
        return ["the trace is flat: the pulser may be off, or the probe's cable out"]
    warnings = []
    resting = np.median(signal)
    if resting - signal.min() < 0.15 * (signal.max() - resting) or resting < -0.5:
        warnings.append("the display looks rectified. Choose RF on the instrument's panel")
    if sampling.clipped(samples[sampling.index_at(config.analysis.excitation.end_us) :]).any():
        warnings.append("the echoes are clipped. Lower the gain")
    elif (level := EchoMeter(config, sampling, None).level(samples)) < _WEAK_ECHO:
        warnings.append(
            f"the echoes are weak ({level:.0%} of full scale). Check the couplant and the gain"
        )
    return warnings


def _check_detector(
    bench: Bench, config: Config, run: Run, times_s: list[float]
) -> Iterator[Finding]:
    """The pulser is off again afterwards, since the table's check may wait for a person."""
    detector, driver = bench.detector, load_driver("detector", config.detector.driver)
    try:
        try:
            info = detector.connect()
        except DeviceError:
            yield from driver.check(detector, config.detector)
            raise
        name = f"{info.name} {info.serial_number}".strip()
        yield Finding("ok", "detector", f"{name} on {config.detector.port}")
        yield from driver.check(detector, config.detector)
        yield from (Finding("warning", "detector", warning) for warning in info.warnings)
        sampling = sampling_of(info.trace_format)
        screening = Screening(config, sampling, transfer_of(detector, info))
        yield from _check_signal(detector, sampling, screening, config, times_s)
    finally:
        close_detector(detector, run)
    if bench.external_pulser:
        yield Finding("info", "detector", EXTERNAL_PULSER)
        bench.has_pulser = False  # so that closing the bench does not say it again


def _check_signal(
    detector: Detector,
    sampling: Sampling,
    screening: Screening,
    config: Config,
    times_s: list[float],
) -> Iterator[Finding]:
    good = []
    for _ in range(_TRANSFERS):
        started_s = time.monotonic()
        try:
            samples = np.asarray(detector.read())
        except TransferError as fault:
            yield Finding("warning", "signal", f"a transfer was faulty: {fault}")
            continue
        times_s.append(time.monotonic() - started_s)
        if fault_found := screening.fault(samples, None):
            yield Finding("warning", "signal", f"a transfer was faulty: {fault_found[1]}")
        good.append(samples)
    if not good:
        raise DeviceError(f"none of {_TRANSFERS} traces arrived whole")
    warnings = signal_warnings(np.median(good, axis=0), sampling, config)
    if len(good) > 1 and all(np.array_equal(*pair) for pair in pairwise(good)):
        warnings.append("every trace is the same to the last sample: the screen may be frozen")
    if sampling.rate_mhz < _FEWEST_SAMPLES_A_PERIOD * config.detector.frequency_mhz:
        warnings.append(
            f"{sampling.rate_mhz:.4g} MS/s is too slow for a {config.detector.frequency_mhz:g} MHz "
            "probe. Record a shorter time, or more points"
        )
    yield from (Finding("warning", "signal", warning) for warning in warnings)
    if not warnings:
        yield Finding("ok", "signal", f"{sampling.count:,} samples, with clear, unclipped echoes")
