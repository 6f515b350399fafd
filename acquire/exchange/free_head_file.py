"""A free-head reference from a trace file, or from an earlier scan."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from acquire.errors import InputError
from acquire.evaluate.assessor import require_same_record
from acquire.exchange.trace_file import is_scan_file as is_scan_file
from acquire.exchange.trace_file import only_trace, read_traces
from acquire.exchange.traces import ChoiceError, Hints
from acquire.outputs import MAKER
from acquire.scanfile.reader import ScanReader
from analysis import Sampling
from analysis.arrays import Floats


def read_free_head(
    path: Path, sampling: Sampling, hints: Hints | None = None, notes: list[str] | None = None
) -> Floats:
    """It must match the traces that it will be subtracted from, sample for sample."""
    if is_scan_file(path):
        with ScanReader(path) as scan:
            require_same_record(scan, sampling, "free-head scan")
            if scan.free_head is None:
                raise InputError(f"{path} was recorded without a free-head reference")
            return scan.free_head

    # Of the hints for the traces, only those apply that choose among this file's channels.
    hints = replace(hints or Hints(), axes=None, layout=None, skip=None, positions=None)
    try:
        traces = read_traces(path, replace(hints, trace=None))
    except ChoiceError:
        traces = read_traces(path, replace(hints, trace=None, variable=None))
    if len(traces.samples) > 1 and not hints.trace:
        raise InputError(
            f"the free-head reference {path} holds {len(traces.samples):,} traces. "
            "Save the one that is meant in a file of its own"
        )
    samples = np.asarray(
        only_trace(traces, hints.trace if len(traces.samples) > 1 else None), float
    )
    if notes is not None:
        notes += [f"In {path.name}: {remark}" for remark in traces.remarks]
    rate_mhz = hints.sample_rate_mhz or traces.rate_mhz or sampling.rate_mhz
    if samples.size != sampling.count or abs(rate_mhz / sampling.rate_mhz - 1) > 0.001:
        raise InputError(
            f"the free-head trace {path} has {samples.size:,} samples at {rate_mhz:g} MS/s, and "
            f"must have {sampling.count:,} at {sampling.rate_mhz:g} MS/s. "
            "Record it with the same settings"
        )
    if abs(np.median(samples) - sampling.zero) > sampling.full_scale / 2:
        raise InputError(
            f"the free-head trace {path} rests at {np.median(samples):.4g}, and the traces at "
            f"{sampling.zero:.4g}. Give it in the same raw counts"
        )
    return samples


def free_head_text(samples: Floats, sampling: Sampling) -> str:
    rows = (f"{t:.6f},{value:g}" for t, value in zip(sampling.time_us(), samples, strict=True))
    return "\n".join([f"# Free-head reference. {MAKER}", "time_us,counts", *rows]) + "\n"
