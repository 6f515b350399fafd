"""Tries the configured devices, and says what is wrong before a scan finds out."""

import contextlib
import math
import time
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from acquire.config.fields import SIMULATED_PORT
from acquire.config.schema import Config
from acquire.control import plan
from acquire.control.bench import open_bench
from acquire.control.run import Run
from acquire.control.screening import Screening
from acquire.control.station import sampling_of
from acquire.control.table_check import check_table
from acquire.control.table_check import estimate_duration_s as estimate_duration_s
from acquire.control.watchdog import EchoMeter
from acquire.errors import InputError
from analysis import Sampling
from analysis.arrays import Samples
from drivers import DeviceError, Epoch, GrblTable, TransferError
from drivers.findings import Finding
from drivers.links import list_ports

_TRANSFERS = 4
_WEAK_ECHO = 0.1
_FLAT = 0.1


def check_bench(config: Config, run: Run, move: bool = False) -> Iterator[Finding]:
    """With `move` the table homes and goes round the scan area. Else it stays where it is."""
    ports = [f"{name} ({description})" for name, description in list_ports()]
    yield Finding("info", "ports", ", ".join(ports) or "no serial port was found")
    transfer_times_s: list[float] = []
    with open_bench(config, run) as bench:
        assert isinstance(bench.detector, Epoch) and isinstance(bench.table, GrblTable)
        for topic, findings in (
            ("detector", _check_detector(bench.detector, config, transfer_times_s)),
            ("table", check_table(bench.table, config, run, move)),
        ):
            try:
                yield from findings
            except (DeviceError, InputError) as error:
                yield Finding("error", topic, str(error))
        if config.detector.port == SIMULATED_PORT:
            transfer_times_s = [config.simulator.transfer_s]
        if transfer_times_s and bench.table.machine.values:
            points = math.prod(plan.raster_shape(config.scan))
            seconds = estimate_duration_s(
                config, bench.table.machine, float(np.median(transfer_times_s))
            )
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


def _check_detector(epoch: Epoch, config: Config, times_s: list[float]) -> Iterator[Finding]:
    try:
        info = epoch.connect()
    except DeviceError:
        yield from _replies(epoch)
        raise
    with contextlib.suppress(DeviceError):  # a scan does not need it
        epoch.ask("BATTSTAT?")
    yield from _replies(epoch)
    yield Finding("ok", "detector", f"{info.name} {info.serial_number} on {config.detector.port}")
    if info.transfer == "screen":
        yield Finding(
            "warning", "detector", "no raw data: a scan will use the 495-point screen trace"
        )
    if epoch.was_frozen:
        yield Finding("warning", "detector", "the screen was frozen, and has been released")

    sampling = sampling_of(info.trace_format)
    screening = Screening(config, sampling)
    good = []
    for _ in range(_TRANSFERS):
        started_s = time.monotonic()
        try:
            samples = epoch.read()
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
    yield from (Finding("warning", "signal", warning) for warning in warnings)
    if not warnings:
        yield Finding("ok", "signal", f"{sampling.count:,} samples, with clear, unclipped echoes")


def _replies(epoch: Epoch) -> Iterator[Finding]:
    for command, reply in epoch.replies.items():
        if reply.startswith(("refused", "no answer")):
            yield Finding("warning", "detector", f"{command}: {reply}")
        else:
            yield Finding("ok", "detector", f"{command}: accepted ({reply})")
