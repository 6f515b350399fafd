"""A free-head reference from a trace file, or from an earlier scan."""

from pathlib import Path

import numpy as np

from acquire.errors import InputError
from acquire.evaluate.assessor import require_same_record
from acquire.exchange.trace_file import only_row, read_traces
from acquire.exchange.traces import Hints
from acquire.outputs import MAKER
from acquire.scanfile.reader import ScanReader
from acquire.text import require_file
from analysis import Sampling
from analysis.arrays import Floats


def is_scan_file(path: Path) -> bool:
    require_file(path)
    if path.suffix == ".scan":  # reading it here could drop a lock that SQLite holds on it
        return True
    with path.open("rb") as file:
        return file.read(15) == b"SQLite format 3"


def read_free_head(path: Path, sampling: Sampling, hints: Hints | None = None) -> Floats:
    """It must match the traces that it will be subtracted from, sample for sample."""
    if is_scan_file(path):
        with ScanReader(path) as scan:
            require_same_record(scan, sampling, "free-head scan")
            if scan.free_head is None:
                raise InputError(f"{path} was recorded without a free-head reference")
            return scan.free_head

    traces = read_traces(path, hints or Hints())
    samples = np.asarray(traces.samples[only_row(traces)], float)
    other_rate = traces.rate_mhz and abs(traces.rate_mhz / sampling.rate_mhz - 1) > 0.001
    if samples.size != sampling.count or other_rate:
        raise InputError(
            f"the free-head trace {path} has {samples.size:,} samples, and must have "
            f"{sampling.count:,} at {sampling.rate_mhz:g} MS/s. Record it with the same settings"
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
