"""The one way in, for `fit`, `screen`, `import`, the free-head reference and the console."""

from dataclasses import replace
from pathlib import Path

from acquire.errors import InputError
from acquire.exchange.channels import chosen_traces
from acquire.exchange.folder import read_folder
from acquire.exchange.readers import read_file
from acquire.exchange.traces import Hints, Traces, listed, non_finite_defects
from acquire.exchange.variables import unreadable_as_input_error
from acquire.text import require_file
from analysis import Sampling
from analysis.arrays import Samples


def is_scan_file(path: Path) -> bool:
    if path.is_dir():
        return False
    require_file(path)
    if path.suffix == ".scan":  # reading it here could drop a lock that SQLite holds on it
        return True
    with unreadable_as_input_error(path), path.open("rb") as file:
        return file.read(15) == b"SQLite format 3"


def read_traces(source: Path, hints: Hints) -> Traces:
    """From a file of any format, or a folder of one file for each position."""
    if source.is_dir():
        return read_folder(source, hints)
    if is_scan_file(source):
        raise InputError(f"{source} is a scan file already. Use `analyze` or `replay` on it")
    return chosen_traces(read_file(source, hints), hints)


def read_one_trace(
    path: Path,
    hints: Hints | None = None,
    number: int | None = None,
    notes: list[str] | None = None,
) -> tuple[Samples, Sampling]:
    """`number` counts from 1. What was assumed or left out on the way is added to `notes`."""
    hints = hints or Hints()
    number = number or hints.trace
    traces = read_traces(path, replace(hints, trace=None))
    samples = only_trace(traces, number)
    if traces.names:  # channels have a scale each
        traces.samples, traces.defects = samples[None], {}
    sampling = traces.sampling(hints)
    if notes is not None:
        notes += traces.remarks
    return samples, sampling


def only_trace(traces: Traces, number: int | None = None) -> Samples:
    count = len(traces.samples)
    if not 1 <= (number or count) <= (count if number else 1):
        names = f" ({listed(traces.names, 4)})" if any(traces.names) else ""
        raise InputError(
            f"{traces.origin} holds {count} traces{names}, and one is needed. "
            "Choose it with --trace N"
        )
    row = (number or 1) - 1
    samples = traces.samples[row]
    if defect := traces.defects.get(row) or non_finite_defects(samples[None]).get(0):
        remedy = "Mend that line" if defect.startswith("line") else "Use another trace"
        raise InputError(f"{traces.origin}: {defect}. {remedy}")
    return samples
