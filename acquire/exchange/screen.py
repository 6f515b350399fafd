"""The jump check on its own, over the traces of a file."""

from dataclasses import dataclass
from pathlib import Path

from acquire.config.load import Settings, with_settings
from acquire.config.schema import Config
from acquire.errors import SpoiltTraceError
from acquire.evaluate.method import jump_limits
from acquire.exchange.traces import Hints, Traces
from acquire.scanfile.reader import ScanReader
from analysis import Sampling
from analysis.signal.bursts import dominant_mhz
from analysis.signal.jumps import Jump, JumpLimits, find_jump, largest_noise_step
from analysis.signal.sampling import EPOCH_RAILS

_TRACES_LOOKED_AT = 20


@dataclass(frozen=True)
class Faulty:
    """`trace` counts from 1: a file's trace, or a scan's attempt."""

    trace: int
    reason: str
    time_us: float | None = None
    x_mm: float | None = None
    y_mm: float | None = None


@dataclass(frozen=True)
class Screened:
    traces: int
    faulty: list[Faulty]
    limits: JumpLimits
    notes: list[str]
    samples: int


def probe_mhz_of(traces: Traces, sampling: Sampling) -> float:
    """From the echoes if they can be told from the main bang, whose clipping shifts its band."""
    signals = sampling.normalise(traces.whole(_TRACES_LOOKED_AT))
    found_mhz = dominant_mhz(signals[:, sampling.count // 3 :], sampling.rate_mhz)
    return min(max(float(f"{found_mhz:.3g}"), 0.01), 1000)


def find_jumps(traces: Traces, sampling: Sampling, limits: JumpLimits) -> dict[int, Jump]:
    """By row, for the traces that have one."""
    return {
        row: jump
        for rows, block in traces.blocks()
        for row, trace in zip(rows.tolist(), block, strict=True)
        if (jump := find_jump(trace, sampling, limits))
    }


def screen_traces(traces: Traces, hints: Hints, settings: Settings) -> Screened:
    """The probe's frequency is read off the data, unless the settings give it."""
    sampling = traces.sampling(hints)
    default_mhz = Config().detector.frequency_mhz
    found_mhz = probe_mhz_of(traces, sampling)
    is_epoch = sampling.rails == EPOCH_RAILS
    probe_mhz = default_mhz if is_epoch and found_mhz < 1.3 * default_mhz else found_mhz
    config = with_settings(Config(), {"detector.frequency_mhz": probe_mhz, **settings})
    noise_step = 0.0 if is_epoch else largest_noise_step(traces.whole(_TRACES_LOOKED_AT))
    limits = jump_limits(config, sampling, noise_step)

    jumps = find_jumps(traces, sampling, limits)
    whole = len(traces.samples) - len(traces.defects)
    # Clipped flanks are signal if most traces have them. A lone trace shows that for echoes only.
    usual = 2 * sum(jump.overdriven for jump in jumps.values()) > whole
    faulty = [Faulty(row + 1, defect) for row, defect in traces.defects.items()]
    for row, jump in jumps.items():
        is_signal = whole > 1 or jump.time_us > limits.excitation_end_us
        if not (jump.overdriven and usual and is_signal):
            faulty.append(Faulty(row + 1, str(jump), jump.time_us))
    faulty.sort(key=lambda each: each.trace)
    return Screened(len(traces.samples), faulty, limits, traces.remarks, sampling.count)


def screen_scan(path: Path, settings: Settings) -> Screened:
    """Every attempt is checked anew, so that other limits can be tried."""
    with ScanReader(path) as scan:
        sampling = scan.header.sampling
        limits = jump_limits(with_settings(scan.config, settings), sampling)
        attempts, faulty = list(scan.attempts()), []
        for attempt in attempts:
            place = (attempt.x_mm, attempt.y_mm)
            if attempt.fault not in (None, "jump"):
                faulty.append(Faulty(attempt.id, attempt.reason or attempt.fault, None, *place))
                continue
            try:
                jump = find_jump(scan.samples(attempt.id), sampling, limits)
            except SpoiltTraceError:
                faulty.append(Faulty(attempt.id, "spoilt in the scan file", None, *place))
                continue
            if jump and (attempt.fault or not jump.overdriven):
                faulty.append(Faulty(attempt.id, str(jump), jump.time_us, *place))
    return Screened(len(attempts), faulty, limits, [], sampling.count)
