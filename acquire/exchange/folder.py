"""A folder of one file for each position. Their names, a table or their order gives the places."""

import contextlib
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquire.errors import InputError
from acquire.exchange.channels import chosen_traces
from acquire.exchange.file_names import in_order, placed_by_name, series
from acquire.exchange.placing import read_position_table
from acquire.exchange.readers import SUFFIXES, read_file
from acquire.exchange.stack import rows_of
from acquire.exchange.traces import Hints, Traces, listed, require_same_axis, require_size
from acquire.exchange.variables import in_file, unpacked, unreadable_as_input_error
from analysis.arrays import Floats

_FREE_HEAD_NAME = re.compile(r"(?i)free[-_ ]?head")
_MOST_REMARKS = 20


def read_folder(folder: Path, hints: Hints) -> Traces:
    with unreadable_as_input_error(folder):
        everything = in_order(folder, _contents(folder))
    files = [path for path in everything if _is_readable(path)]
    table = hints.positions or next((f for f in files if f.stem.lower() == "positions"), None)
    free_head = next((f for f in files if _FREE_HEAD_NAME.fullmatch(f.stem)), None)
    own = {free_head}
    if table and table.resolve().parent == folder.resolve():
        own.add(folder / table.name)
    files = [path for path in files if path not in own]
    if not files and not table:
        raise InputError(f"{folder} has no file of traces. Backwall reads {' '.join(SUFFIXES)}")
    notes: list[str] = []
    positions: Floats | None
    if table:
        positions, paths = _listed(table, folder, files, hints, notes)
    else:
        positions, paths = placed_by_name(folder, files, hints, notes)

    traces = _read_all(folder, paths, hints)
    traces.positions_mm = positions
    traces.notes[:0] = notes
    own.update(paths)
    if skipped := [path.name for path in everything if path not in own]:
        traces.left_out.append(f"Files without a position were skipped: {listed(skipped, 5)}.")
    traces.free_head_file = free_head
    return traces


def _contents(folder: Path) -> list[Path]:
    """Some scopes make a folder for each record, and some scripts one for each row."""

    def listing(folder: Path) -> list[Path]:
        return [path for path in folder.iterdir() if not path.name.startswith(".")]

    top = listing(folder)
    if any(_is_readable(path) and not _is_companion(path) for path in top):
        return top
    return [inner for path in top for inner in (listing(path) if path.is_dir() else [path])]


def _is_readable(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and path.is_file()


def _is_companion(path: Path) -> bool:
    return path.stem.lower() == "positions" or _FREE_HEAD_NAME.fullmatch(path.stem) is not None


def _read_all(folder: Path, paths: list[Path], hints: Hints) -> Traces:
    """The samples go through a temporary file, so that a large folder takes little memory."""
    first = _read_one(paths[0], hints)
    length = first.samples.shape[1]
    is_single = first.samples.dtype == np.float32 and len({path.suffix for path in paths}) == 1
    dtype = np.dtype(np.float32 if is_single else float)
    require_size(folder, len(paths), length, dtype.itemsize)
    traces = replace(first, origin=folder, defects={}, names=[], step_mm=None, raster=None)
    traces.format = f"folder of {first.format} files"

    def samples() -> Iterator[bytes]:
        for row, path in enumerate(paths):
            one = _read_one(path, hints) if row else first
            require_same_axis(one, first, str(path), paths[0].name, "Move the odd ones out")
            if one.defects:
                traces.defects[row] = f"{path.name}: {one.defects[0]}"
            traces.notes = list(dict.fromkeys(traces.notes + one.notes))[:_MOST_REMARKS]
            traces.left_out = list(dict.fromkeys(traces.left_out + one.left_out))[:_MOST_REMARKS]
            (low, high), (own_low, own_high) = traces.rails, one.rails
            traces.rails = (_outer(min, low, own_low), _outer(max, high, own_high))
            yield one.samples[0].astype(dtype).tobytes()

    with contextlib.ExitStack() as files:
        spool = unpacked(samples, files)
        spool()
        traces.samples = rows_of(folder, in_file(spool, 0, (len(paths), length), dtype), files)
    return traces


def _outer(pick: Callable[[list[float]], float], *rails: float | None) -> float | None:
    known = [rail for rail in rails if rail is not None]
    return pick(known) if known else None


def _read_one(path: Path, hints: Hints) -> Traces:
    hints = replace(hints, positions=None)
    traces = chosen_traces(read_file(path, hints), hints)
    if len(traces.samples) > 1:
        names = f" ({listed(traces.names, 4)})" if any(traces.names) else ""
        raise InputError(
            f"{path} holds {len(traces.samples):,} traces{names}, and a position has one. "
            "Choose it with --trace N or --variable NAME"
        )
    return traces


def _listed(
    table: Path, folder: Path, files: list[Path], hints: Hints, notes: list[str]
) -> tuple[Floats, list[Path]]:
    positions, names = read_position_table(table, hints)
    if names:
        known = {name: path for path in files for name in (path.stem, path.name.lower())}
        return positions, [
            folder / name
            if (folder / name).is_file()
            else known.get(name) or known.get(name.lower(), folder / name)
            for name in names
        ]
    paths = series(folder, files, notes) if files else []
    if len(paths) != len(positions):
        raise InputError(
            f"{table} lists {len(positions):,} positions for {len(paths):,} files. "
            "Name the files in it, in a column called file"
        )
    return positions, paths
