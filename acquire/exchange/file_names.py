"""What the names of a folder's files say: the positions, or at least their order."""

import re
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np

from acquire.errors import InputError
from acquire.exchange.positions import (
    is_full_grid,
    natural_order,
    position_in_name,
    steps_of,
    x_in_name,
)
from acquire.exchange.traces import Hints
from analysis.arrays import Floats

Places = dict[Path, tuple[float, float]]

_CHANNEL = re.compile(r"(?i)^C\d|CH\d")
_NUMBER = re.compile(r"((?:(?<![^_= ])-)?[0-9]+(?:\.[0-9]+)?)")
_COLUMN_AND_ROW = [
    re.compile(rf"(?i)(?<![a-z])(?:{word})[=_ -]?([0-9]+)") for word in ("c|col|column", "r|row")
]
_PAIR = re.compile(r"\D*([0-9]+)(?:-|, ?)([0-9]+)\D*")  # scan-3-2, or (3,2)
_LIST_THEM = "Give --positions FILE, a table with the columns file, x_mm and y_mm"


def in_order(folder: Path, paths: list[Path]) -> list[Path]:
    """9 before 10, and `a` before `a (2)`."""
    return sorted(paths, key=lambda path: (natural_order(_name(folder, path)), path.suffix))


def placed_by_name(
    folder: Path, files: list[Path], hints: Hints, notes: list[str]
) -> tuple[Floats | None, list[Path]]:
    """The positions, if the names give them, and the files that belong to the scan."""
    names = {path: _name(folder, path) for path in files}
    found = (
        _labelled(names, notes)
        or (hints.step and _rows_and_columns(names))
        or _unlabelled(names, hints, notes)
    )
    if not found:
        return None, series(folder, files, notes)
    if all(re.search(r"(?i)x-\d(.*y-\d|[^y]*$)", names[path]) for path in found):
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


def series(folder: Path, files: list[Path], notes: list[str]) -> list[Path]:
    """The largest set of files whose names differ only in their numbers, as scopes name them."""
    patterns = [_NUMBER.sub("*", re.sub(r" \([0-9]+\)", "", path.name)) for path in files]
    usual, _ = Counter(patterns).most_common(1)[0]
    paths = [path for path, pattern in zip(files, patterns, strict=True) if pattern == usual]
    if len(paths) == 1 < len(files):
        raise InputError(
            f"{folder} has no file with a position or a running number in its name, such as "
            f"x10_y5.csv. {_LIST_THEM}"
        )
    if len({tuple(_CHANNEL.findall(path.stem)) for path in paths}) > 1:
        raise InputError(
            f"{folder} has files of several channels. Keep one channel's. {_LIST_THEM}"
        )
    if numbers := _running_numbers(folder, paths):
        paths.sort(key=numbers.__getitem__)
        steps = np.diff([numbers[path] for path in paths]).round(6)
        for (before, after), step in zip(pairwise(paths), steps, strict=True):
            if step != steps.min():
                notes.append(
                    f"The numbering skips from {before.name} to {after.name}. No position was left "
                    "free for it: if a file is missing, give --positions."
                )
                break
    notes.append(f"The files were taken in the order {paths[0].name} to {paths[-1].name}.")
    return paths


def _name(folder: Path, path: Path) -> str:
    return "_".join([*path.parent.relative_to(folder).parts, path.stem])


def _running_numbers(folder: Path, paths: list[Path]) -> dict[Path, float]:
    """If one number alone tells the names apart. It may have a sign or decimals."""
    numbers = [[float(text) for text in _NUMBER.findall(_name(folder, path))] for path in paths]
    if len(set(map(len, numbers))) > 1:
        return {}
    changing = {column for column in zip(*numbers, strict=True) if len(set(column)) > 1}
    return dict(zip(paths, changing.pop(), strict=True)) if len(changing) == 1 else {}


def _labelled(names: dict[Path, str], notes: list[str]) -> Places:
    if found := {path: at for path, name in names.items() if (at := position_in_name(name, True))}:
        return found
    found = {path: (x, 0.0) for path, name in names.items() if (x := x_in_name(name)) is not None}
    if not len(set(found.values())) == len(found) > 1:
        return {}
    notes.append("The files' names give x alone, so they were laid out as one line.")
    return found


def _rows_and_columns(names: dict[Path, str]) -> Places:
    found = {}
    for path, name in names.items():
        column, row = (pattern.search(name) for pattern in _COLUMN_AND_ROW)
        if column and row:
            found[path] = float(column[1]), float(row[1])
    return _if_full_grid(found)


def _unlabelled(names: dict[Path, str], hints: Hints, notes: list[str]) -> Places:
    names = {path: _CHANNEL.sub("", name) for path, name in names.items()}
    found = {path: place for path, name in names.items() if (place := position_in_name(name))}
    if not found:
        pairs = {path: _PAIR.fullmatch(name) for path, name in names.items()}
        found = _if_full_grid(
            {path: (float(xy[1]), float(xy[2])) for path, xy in pairs.items() if xy}
        )
    if not found:
        return {}
    # In 20240102_0007 the first number is a date, and the second merely counts.
    is_line = min(len({place[axis] for place in found.values()}) for axis in (0, 1)) < 2
    if is_line and (hints.step or np.max(list(found.values())) > 1000):
        return {}
    notes.append("The last two numbers of each file's name were read as x and y.")
    return found


def _if_full_grid(found: Places) -> Places:
    return found if found and is_full_grid(np.array(list(found.values()))) else {}
