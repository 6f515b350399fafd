"""Where imported traces were measured: from names, from a table, or from a grid's shape."""

import re
from pathlib import Path

import numpy as np

from acquire.errors import InputError
from acquire.exchange.dialect import Dialect, sniff
from acquire.exchange.text_table import MAX_TEXT_BYTES
from acquire.exchange.traces import Hints
from acquire.text import read_text
from analysis.arrays import Floats

_NUMBER = r"([-+]?\d+(?:[.,p]\d+)?)"
_LABELLED = {axis: re.compile(rf"(?i)(?<![a-wz]){axis}[=_ ]?{_NUMBER}") for axis in "xy"}
_TWO_NUMBERS = re.compile(rf"(?:^|[^\d.,-]){_NUMBER}(?:mm)?[_ ]{_NUMBER}(?:mm)?$")
_AXIS_TITLE = re.compile(
    r"(?i)\W*(?:pos(?:ition)?[\W_]*)?([xy])[\W_]*(?:pos(?:ition)?)?[\W_]*(\w*)\W*"
)
_MM_PER_UNIT = {
    "": 1,
    "mm": 1,
    "cm": 10,
    "m": 1e3,
    "in": 25.4,
    "inch": 25.4,
    "um": 1e-3,
    "µm": 1e-3,
}


def position_in_name(name: str, labelled_only: bool = False) -> tuple[float, float] | None:
    """From x10_y5, X=2.5,Y=-3 or x2p5y3; else from a name that ends in two numbers."""
    texts = [found[-1] for pattern in _LABELLED.values() if (found := pattern.findall(name))]
    if len(texts) < 2 and not labelled_only and (bare := _TWO_NUMBERS.search(name)):
        texts = list(bare.groups())
    if len(texts) < 2:
        return None
    x_mm, y_mm = (float(re.sub("[,pP]", ".", text)) for text in texts)
    return x_mm, y_mm


def axis_of(title: str) -> tuple[int, float] | None:
    """(0 for x or 1 for y, mm per unit), if the title is that of a position."""
    match = _AXIS_TITLE.fullmatch(title.strip())
    if match is None or match[2].lower() not in _MM_PER_UNIT:
        return None
    return "xy".index(match[1].lower()), _MM_PER_UNIT[match[2].lower()]


def read_position_table(path: Path, hints: Hints) -> tuple[Floats, list[str]]:
    """x and y in mm for each row, and the file that the row names, if it names one."""
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path, MAX_TEXT_BYTES).content.split("\n"), 1)
        if re.search(r"\w", line) and not line.startswith("#")
    ]
    delimiter = next((mark for mark in ";\t," if lines and mark in lines[-1][1]), None)
    decimal = "point" if delimiter == "," and '"' not in lines[-1][1] else hints.decimal
    dialect = Dialect(delimiter, sniff([line for _, line in lines[-50:]], decimal, path).decimal)
    rows = [(number, [cell.strip() for cell in dialect.cells(line)]) for number, line in lines]
    for row, (_, titles) in enumerate(rows[:50]):
        axes = {axis[0]: (i, axis[1]) for i, title in enumerate(titles) if (axis := axis_of(title))}
        if len(axes) == 2:
            rows = rows[row + 1 :]
            break
    else:
        raise InputError(
            f"{path} needs a header line that names its columns, such as file,x_mm,y_mm"
        )

    named = [i for i, title in enumerate(titles) if re.search(r"(?i)file|name|path|trace", title)]
    positions = np.empty((len(rows), 2))
    for row, (number, cells) in enumerate(rows):
        cells += [""] * (len(titles) - len(cells))
        positions[row] = [dialect.number(cells[axes[a][0]]) * axes[a][1] for a in (0, 1)]
        if np.isnan(positions[row]).any() or any(cells[len(titles) :]):
            raise InputError(f"{path}, line {number}: x and y must each be one number")
    return positions, [cells[named[0]] for _, cells in rows] if named else []


def grid_positions(shape: tuple[int, int], step_mm: tuple[float, float]) -> Floats:
    """Row by row, with x running fastest."""
    cells = np.stack(np.meshgrid(np.arange(shape[0]), np.arange(shape[1])), axis=-1)
    return cells.reshape(-1, 2) * np.array(step_mm, float)


def positions_from_hints(origin: Path, count: int, hints: Hints, notes: list[str]) -> Floats:
    if hints.positions is not None:
        positions, _ = read_position_table(hints.positions, hints)
    elif count == 1:
        return np.zeros((1, 2))
    elif hints.step is None:
        raise InputError(
            f"{origin} does not say where its {count:,} traces were measured. Give --positions "
            "FILE, or --step MM (for a raster, with --shape NX,NY)"
        )
    else:
        if hints.shape is None:
            notes.append("The traces were laid out as one line along x; --shape makes a raster.")
        elif hints.shape[0] * hints.shape[1] != count:
            raise InputError(f"{origin} has {count:,} traces, which --shape does not match")
        positions = grid_positions(hints.shape or (count, 1), hints.step)
    if len(positions) != count:
        raise InputError(
            f"{origin} has {count:,} traces, but {len(positions):,} positions are given"
        )
    return positions


def is_full_grid(positions: Floats) -> bool:
    sizes = [np.unique(axis).size for axis in positions.T]
    distinct = len(np.unique(positions, axis=0))
    return min(sizes) > 1 and sizes[0] * sizes[1] == distinct == len(positions)


def steps_of(positions: Floats) -> tuple[float, float]:
    """The usual distance to the next point, in x and in y."""
    from scipy.spatial import KDTree

    if len(positions) == 1:
        return 1.0, 1.0
    axes = [np.unique(axis) for axis in positions.T]
    if min(axis.size for axis in axes) > 1 and axes[0].size * axes[1].size <= 2 * len(positions):
        step_x, step_y = (round(float(np.median(np.diff(axis))), 6) for axis in axes)
        return step_x, step_y
    step = round(float(np.median(KDTree(positions).query(positions, 2)[0][:, 1])), 6)
    return step, step
