"""A folder of one file for each position. Their names, a table or their order gives the places."""

import contextlib
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquire.errors import InputError
from acquire.exchange.channels import chosen_traces
from acquire.exchange.placing import read_position_table
from acquire.exchange.positions import natural_order, position_in_name, steps_of, x_in_name
from acquire.exchange.readers import SUFFIXES, read_file
from acquire.exchange.stack import rows_of
from acquire.exchange.traces import Hints, Traces, listed, require_same_axis, require_size
from acquire.exchange.variables import in_file, unpacked, unreadable_as_input_error
from analysis.arrays import Floats

_FREE_HEAD_NAME = re.compile(r"(?i)free[-_ ]?head")
_CHANNEL_IN_NAME = re.compile(r"(?i)^C\d|CH\d")
_MOST_REMARKS = 20
_LIST_THEM = "Give --positions FILE, a table with the columns file, x_mm and y_mm"


def read_folder(folder: Path, hints: Hints) -> Traces:
    with unreadable_as_input_error(folder):
        everything = [path for path in folder.iterdir() if not path.name.startswith(".")]
    everything.sort(key=lambda path: natural_order(path.name))
    files = [path for path in everything if path.suffix.lower() in SUFFIXES and path.is_file()]
    table = hints.positions or next((f for f in files if f.stem.lower() == "positions"), None)
    free_head = next((f for f in files if _FREE_HEAD_NAME.fullmatch(f.stem)), None)
    own = {free_head}
    if table and table.resolve().parent == folder.resolve():
        own.add(folder / table.name)
    files = [path for path in files if path not in own]
    notes: list[str] = []
    positions: Floats | None
    if table:
        positions, paths = _listed(table, folder, files, hints, notes)
    else:
        positions, paths = _named(folder, files, hints, notes)

    traces = _read_all(folder, paths, hints)
    traces.positions_mm = positions
    traces.notes[:0] = notes
    own.update(paths)
    if skipped := [path.name for path in everything if path not in own]:
        traces.left_out.append(f"Files without a position were skipped: {listed(skipped, 5)}.")
    traces.free_head_file = free_head
    return traces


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
    paths = _series(folder, files, notes)
    if len(paths) != len(positions):
        raise InputError(
            f"{table} lists {len(positions):,} positions for {len(paths):,} files. "
            "Name the files in it, in a column called file"
        )
    return positions, paths


def _named(
    folder: Path, files: list[Path], hints: Hints, notes: list[str]
) -> tuple[Floats | None, list[Path]]:
    found = {path: place for path in files if (place := position_in_name(path.stem, True))}
    if not found:
        found = {path: (x, 0.0) for path in files if (x := x_in_name(path.stem)) is not None}
        if len(set(found.values())) == len(found) > 1:
            notes.append("The files' names give x alone, so they were laid out as one line.")
        else:
            found = {path: place for path in files if (place := position_in_name(path.stem))}
            # In 20240102_0007 the first number is a date, and the second merely counts.
            if min(len({place[axis] for place in found.values()}) for axis in (0, 1)) < 2 and (
                hints.step or not found or np.max(list(found.values())) > 1000
            ):
                return None, _series(folder, files, notes)
            notes.append("The last two numbers of each file's name were read as x and y.")
    if all(re.search(r"(?i)x-\d(.*y-\d|[^y]*$)", path.stem) for path in found):
        raise InputError(
            f"in {next(iter(found)).name} the hyphens could be minus signs or separators. "
            + _LIST_THEM
        )
    positions = np.array(list(found.values()))
    if hints.step and hints.step != (1, 1) and steps_of(positions) == (1, 1):
        notes.append("The numbers in the names count steps, and were multiplied by --step.")
        positions *= hints.step
    order, paths = np.lexsort(positions.T), list(found)
    return positions[order], [paths[index] for index in order]


def _series(folder: Path, files: list[Path], notes: list[str]) -> list[Path]:
    """The largest set of files whose names differ only in their numbers, as scopes name them."""
    if not files:
        raise InputError(
            f"{folder} has no file of traces. Backwall reads {' '.join(SUFFIXES)}, and does not "
            "look into folders within it"
        )
    patterns = [re.sub(r"[0-9]+", "*", re.sub(r" \([0-9]+\)", "", path.name)) for path in files]
    usual, _ = Counter(patterns).most_common(1)[0]
    paths = [path for path, pattern in zip(files, patterns, strict=True) if pattern == usual]
    if len(paths) == 1 < len(files):
        raise InputError(
            f"{folder} has no file with a position or a running number in its name, such as "
            f"x10_y5.csv. {_LIST_THEM}"
        )
    if len({tuple(_CHANNEL_IN_NAME.findall(path.stem)) for path in paths}) > 1:
        raise InputError(
            f"{folder} has files of several channels. Keep one channel's. {_LIST_THEM}"
        )
    notes.append(f"The files were taken in the order {paths[0].name} to {paths[-1].name}.")
    return paths
