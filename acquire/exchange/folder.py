"""A folder of text traces, with positions in their names or in a table."""

import re
from pathlib import Path

import numpy as np

from acquire.errors import InputError
from acquire.exchange.free_head_file import read_free_head
from acquire.exchange.positions import position_in_name, read_position_table, steps_of
from acquire.exchange.trace_file import only_row, read_traces
from acquire.exchange.traces import Hints, Traces, require_size
from analysis.arrays import Floats

TEXT_SUFFIXES = (".csv", ".txt", ".tsv", ".dat", ".asc", ".prn")

_FREE_HEAD_NAME = re.compile(r"(?i)free[-_ ]?head")


def read_folder(folder: Path, hints: Hints) -> Traces:
    files = sorted(
        path
        for path in folder.iterdir()
        if path.suffix.lower() in TEXT_SUFFIXES and path.is_file() and not path.name.startswith(".")
    )
    table = hints.positions or next((f for f in files if f.stem.lower() == "positions"), None)
    free_head = next((f for f in files if _FREE_HEAD_NAME.fullmatch(f.stem)), None)
    files = [
        f for f in files if f != free_head and (table is None or f.resolve() != table.resolve())
    ]
    notes: list[str] = []
    positions, paths = (
        _listed(table, folder, hints) if table else _named(files, folder, hints, notes)
    )
    if skipped := sorted({path.name for path in files} - {path.name for path in paths}):
        examples = ", ".join(skipped[:5])
        notes.append(f"Files without a position were skipped ({len(skipped)}): {examples}.")

    first = read_traces(paths[0], hints)
    require_size(folder, len(paths), first.samples.shape[1], 8)
    samples = np.empty((len(paths), first.samples.shape[1]))
    for row, path in enumerate(paths):
        one = read_traces(path, hints) if row else first
        if _axis(one) != _axis(first):
            raise InputError(
                f"{path} has {_axis(one)}, and {paths[0].name} has {_axis(first)}. "
                "All traces must share one time axis: move the odd ones out"
            )
        samples[row] = one.samples[only_row(one)]
        notes += one.notes
    traces = Traces(folder, samples, first.rate_mhz, first.start_us, positions)
    if free_head:
        traces.free_head = read_free_head(free_head, traces.sampling(hints), hints)
        notes.append(f"{free_head.name} was taken as the free-head reference.")
    traces.notes = list(dict.fromkeys(notes))[:20]
    return traces


def _axis(traces: Traces) -> str:
    count = f"{traces.samples.shape[1]:,} samples"
    if traces.rate_mhz is None or traces.start_us is None:
        return count
    start_us = round(traces.start_us, 2) + 0.0  # a scope's trigger jitters by less than a sample
    return f"{count} at {traces.rate_mhz:.4g} MS/s from {start_us:g} µs"


def _listed(table: Path, folder: Path, hints: Hints) -> tuple[Floats, list[Path]]:
    positions, names = read_position_table(table, hints)
    if not names:
        raise InputError(f"{table} must list the files, in a column named file, with x_mm and y_mm")
    by_stem = {path.stem: path for path in folder.iterdir()}
    return positions, [
        folder / name if (folder / name).is_file() else by_stem.get(name, folder / name)
        for name in names
    ]


def _named(
    files: list[Path], folder: Path, hints: Hints, notes: list[str]
) -> tuple[Floats, list[Path]]:
    found = {path: place for path in files if (place := position_in_name(path.stem, True))}
    if not found:
        found = {path: place for path in files if (place := position_in_name(path.stem))}
        notes.append("The last two numbers of each file's name were read as x and y.")
    if not found:
        raise InputError(
            f"{folder} has no text trace with a position in its name, such as x10_y5.csv. "
            "Give --positions FILE, a table with the columns file, x_mm and y_mm"
        )
    if all(re.search(r"(?i)x-\d.*y-\d", path.stem) for path in found):
        raise InputError(
            f"in {next(iter(found)).name} the hyphens could be minus signs or separators. "
            "Give --positions FILE, a table with the columns file, x_mm and y_mm"
        )
    positions = np.array(list(found.values()))
    if hints.step and hints.step != (1, 1) and steps_of(positions) == (1, 1):
        notes.append("The numbers in the names count steps, and were multiplied by --step.")
        positions *= hints.step
    order = np.lexsort(positions.T)
    return positions[order], [list(found)[index] for index in order]
