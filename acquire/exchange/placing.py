"""Where each trace was measured: by the file, by a list of positions, or by a raster's shape."""

import re
from pathlib import Path

import numpy as np

from acquire.errors import InputError
from acquire.exchange.positions import Axes, axis_of, grid_positions, mm_per, steps_of
from acquire.exchange.tables.dialect import Dialect, sniff
from acquire.exchange.tables.lines import is_comment
from acquire.exchange.tables.table import lines_of
from acquire.exchange.traces import MAX_TRACES, Hints, Traces
from analysis.arrays import Floats

_LINES_LOOKED_AT = 50
_LEAST_STEP_MM, _FARTHEST_MM = 0.01, 1e5


def positions_of(traces: Traces, hints: Hints) -> Floats:
    origin, positions = traces.origin, traces.positions_mm
    if positions is None or (hints.positions and not origin.is_dir()):
        positions = _from_hints(traces, hints)
    if not np.isfinite(positions).all():
        raise InputError(f"{origin} has a position that is not a number. Give --positions FILE")
    positions = np.round(positions.astype(float), 6) + 0.0
    places, counts = np.unique(positions[:, 0] + 1j * positions[:, 1], return_counts=True)
    if counts.max() > 1:
        place = places[counts.argmax()]
        raise InputError(
            f"{origin} has {counts.max()} traces at ({place.real:g}, {place.imag:g}) mm. Keep one"
        )
    if np.abs(positions).max() > _FARTHEST_MM:
        raise InputError(f"{origin} has points over 100 m away. Are its positions in mm?")
    if len(positions) > 1 and min(steps_of(positions)) < _LEAST_STEP_MM:
        raise InputError(
            f"{origin} has points under {_LEAST_STEP_MM} mm apart. Are its positions in mm? "
            "Name their unit, as in x_m, or give --positions FILE"
        )
    return positions


def _from_hints(traces: Traces, hints: Hints) -> Floats:
    origin, count = traces.origin, len(traces.samples)
    if hints.positions is not None:
        positions, _ = read_position_table(hints.positions, hints)
        if len(positions) != count:
            raise InputError(
                f"{origin} has {count:,} traces, but --positions lists {len(positions):,}"
            )
        return positions
    if count == 1:
        return np.zeros((1, 2))
    if hints.step is None and traces.raster:
        raise InputError(f"{origin} does not give the raster's step. Give --step MM")
    if hints.step is None:
        raise InputError(
            f"{origin} does not say where its {count:,} traces were measured. Give --positions "
            "FILE, or --step MM (for a raster, with --shape NX,NY)"
        )
    shape = traces.raster or hints.shape
    if shape is None:
        traces.notes.append("The traces were laid out as one line along x; --shape makes a raster.")
    elif shape[0] * shape[1] != count:
        raise InputError(f"{origin} has {count:,} traces, which --shape does not match")
    return grid_positions(shape or (count, 1), hints.step)


def read_position_table(path: Path, hints: Hints) -> tuple[Floats, list[str]]:
    """x and y in mm for each row, and the file that the row names, if it names one."""
    lines, numbers = lines_of(path)
    if len(lines) > MAX_TRACES + _LINES_LOOKED_AT:
        raise InputError(f"{path} lists over {MAX_TRACES:,} positions, which is the limit")
    top, dialect, titles = _titles(path, lines, hints)
    axes = {axis[0]: (i, axis[1]) for i, title in enumerate(titles) if (axis := axis_of(title))}
    if top < len(lines) and (units := _units(dialect.cells(lines[top]), axes)):
        axes, top = units, top + 1

    named = [i for i, title in enumerate(titles) if re.search(r"(?i)file|datei|path", title)]
    named += [i for i, title in enumerate(titles) if re.search(r"(?i)name|trace", title)]
    rows = [row for row in range(top, len(lines)) if not is_comment(lines[row])]
    positions, names = np.zeros((len(rows), 2)), []
    for position, row in zip(positions, rows, strict=True):
        cells = [cell.strip() for cell in dialect.cells(lines[row])]
        cells += [""] * (len(titles) - len(cells))
        for x_or_y, (index, mm_per_unit) in axes.items():
            position[x_or_y] = dialect.number(cells[index]) * mm_per_unit
        if np.isnan(position).any() or any(cells[len(titles) :]):
            raise InputError(f"{path}, line {numbers[row]}: x and y must each be one number")
        if named:
            names.append(cells[named[0]])
    if not rows:
        raise InputError(f"{path} lists no positions. Add a line for each trace")
    return positions, names


def _titles(path: Path, lines: list[str], hints: Hints) -> tuple[int, Dialect, list[str]]:
    """The row below the titles; the dialect that they and the numbers show; and the titles."""
    for wanted in ({0, 1}, {0}):  # a line scan has no y
        for row, line in enumerate(lines[:_LINES_LOOKED_AT]):
            for delimiter in (";", "\t", "|", ",", None):
                cells = Dialect(delimiter).cells(line.lstrip("#% "))
                if delimiter is None:  # a unit in brackets stays with its name
                    cells = re.sub(r" (?=[(\[])", "", " ".join(cells)).split()
                found = {axis[0] for cell in cells if (axis := axis_of(cell))}
                if found == wanted and (delimiter is None or delimiter in line):
                    if len(found) == 1 and any(re.match(r"(?i)\W*y(?![a-z])", c) for c in cells):
                        continue
                    mark = _decimal_mark(path, lines[row + 1 :], delimiter, hints)
                    return row + 1, Dialect(delimiter, mark), [cell.strip() for cell in cells]
    raise InputError(f"{path} needs a header line that names its columns, such as file,x_mm,y_mm")


def _decimal_mark(path: Path, lines: list[str], delimiter: str | None, hints: Hints) -> str:
    sample = lines[:: len(lines) // _LINES_LOOKED_AT + 1]
    rows = [";".join(Dialect(delimiter).cells(line)) + ";" for line in sample]
    is_plain_csv = delimiter == "," and not any('"' in line for line in sample)
    return "." if is_plain_csv else sniff(rows, hints.decimal, path).decimal


def _units(cells: list[str], axes: Axes) -> Axes:
    """The axes with the units of this row, or nothing if it is no row of units."""
    missing = max(index for index, _ in axes.values()) + 1 - len(cells)
    cells = [""] * missing + cells  # between blanks, the column of file names has no cell
    found = {axis: (index, mm_per(cells[index])) for axis, (index, _) in axes.items()}
    units = {axis: (index, mm) for axis, (index, mm) in found.items() if mm}
    return units if len(units) == len(axes) else {}
