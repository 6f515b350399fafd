"""A block of numbers in a text file, with the lines that it was read from."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from acquire.errors import InputError
from acquire.exchange.positions import Axes, axis_of
from acquire.exchange.tables import lines as kinds
from acquire.exchange.tables.dialect import LARGEST_NUMBER, Dialect
from acquire.exchange.tables.scopes import Scope, scope_of
from acquire.exchange.traces import MAX_SAMPLES, MIN_SAMPLES
from acquire.text import read_lines
from analysis.arrays import Floats, Indices

MAX_TEXT_BYTES = 256_000_000

_MOST_LINES = 2 * MAX_SAMPLES + kinds.LONGEST_HEADER
_LINES_BESIDE = 40  # metadata beside the numbers ends within so many lines
_CHARACTERS_AT_ONCE = 500_000
_MOST_DOUBLES = 20_000_000  # a larger table is held in half the memory, if that loses nothing
_HAS_CONTENT = re.compile(r"""[^\s,;|"']""")
_INFINITY = re.compile(r"(?i)(-?)\+?(inf|\?|[^\x00-\x7f]{1,3})")  # or ∞, in a legacy code page
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|[munµμ]?(s|sec|seconds?|v|volts?|a|amperes?|m)|sequence|counts?|%|a\.u\.|-"
    r"|value"
)


@dataclass
class TextTable:
    """`values` has a row for each of `lines`, and a column for each cell index in `columns`.

    It is NaN where a cell is no number, and ±∞ where a scope marks it as over range. `ragged` are
    the rows with too few or too many cells. `header` has the lines above the numbers.
    """

    origin: Path
    dialect: Dialect
    columns: list[int]
    header: list[str]
    lines: list[str]
    line_numbers: Indices
    values: Floats = field(default_factory=lambda: np.empty((0, 0)))
    ragged: list[int] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    @cached_property
    def beside(self) -> list[str]:
        """What the first lines have outside the columns of numbers."""
        own, joint = set(self.columns), self.dialect.delimiter or " "
        found = []
        for line in self.lines[: _LINES_BESIDE if len(own) < MIN_SAMPLES else 0]:
            cells = ["" if n in own else cell for n, cell in enumerate(self.dialect.cells(line))]
            if _HAS_CONTENT.search(text := joint.join(cells)):
                found.append(text)
        return found

    @cached_property
    def scope(self) -> Scope | None:
        return scope_of(self.header + self.beside)

    @cached_property
    def header_cells(self) -> list[list[str]]:
        """Where blanks separate the columns, a unit in brackets stays with its name."""
        lines = [line.lstrip("#/% ") for line in self.header]
        if self.dialect.delimiter is None:
            title = r'"[^"]*"|[^\s(\[]+(?:\s?[(\[][^)\]]*[)\]])?|\S+'
            return [[cell.strip('"') for cell in re.findall(title, line)] for line in lines]
        return [[cell.strip() for cell in self.dialect.cells(line)] for line in lines]

    @cached_property
    def titles(self) -> list[str]:
        """What the header says above each column: its name, and its unit if that has a row."""
        rows = [
            [cells[index] if index < len(cells) else "" for index in self.columns]
            for cells in self.header_cells[-2:]
        ]
        if not rows:
            return [""] * len(self.columns)
        if all(_UNIT.fullmatch(cell) for cell in rows[-1] if cell):
            return [" ".join(cells).strip() for cells in zip(*rows, strict=True)]
        return rows[-1]

    def name(self, column: int) -> str:
        return self.titles[column] or f"column {self.columns[column] + 1}"

    def axes(self, columns: list[int]) -> Axes:
        return {axis[0]: (c, axis[1]) for c in columns if (axis := axis_of(self.titles[c]))}

    def positions_mm(self, rows: slice, axes: Axes) -> Floats:
        positions = np.zeros((len(self.values[rows]), 2))
        for x_or_y, (column, mm_per_unit) in axes.items():
            self.require_numbers(rows, column)
            positions[:, x_or_y] = self.values[rows, column].astype(float) * mm_per_unit
        return positions

    def require_numbers(self, rows: slice, column: int) -> None:
        if (missing := ~np.isfinite(self.values[rows, column])).any():
            raise self.refusal(rows.start + int(missing.argmax()), column)

    def place(self, row: int) -> str:
        return f"{self.origin}, line {self.line_numbers[row]}"

    def flaw(self, row: int, column: int) -> str:
        """Why the value there is not to be trusted."""
        cells, line = self.dialect.cells(self.lines[row]), f"line {self.line_numbers[row]}"
        index, width = self.columns[column], self.columns[-1] + 1
        if index >= len(cells):
            return f"{line} has only {len(cells)} of {width} values"
        if not np.isnan(self.values[row, column]):
            return f"{line} has more numbers than the others"
        cell = cells[index].strip()
        return f"{line} has {repr(cell[:30]) if cell else 'an empty cell'} where a number should be"

    def refusal(self, row: int, column: int) -> InputError:
        return InputError(f"{self.origin}: {self.flaw(row, column)}. Mend that line")


def lines_of(path: Path) -> tuple[list[str], Indices]:
    """The lines that are not empty, and their numbers."""
    lines = read_lines(path, MAX_TEXT_BYTES, _MOST_LINES)
    filled = np.flatnonzero(np.fromiter(map(bool, map(_HAS_CONTENT.search, lines)), bool))
    return [lines[index] for index in filled], filled + 1


def read_values(table: TextTable) -> None:
    shape = (len(table.lines), len(table.columns))
    table.values = np.empty(shape, np.float32 if shape[0] * shape[1] > _MOST_DOUBLES else float)
    for start, lines in _batches(table.lines):
        values = _plain_values(table, lines)
        if values is None:
            values = np.array([_row(table, start + n) for n in range(len(lines))])
        if not np.array_equal(values, values.astype(table.values.dtype), equal_nan=True):
            wider = np.empty(shape)
            wider[:start] = table.values[:start]
            table.values = wider
        table.values[start : start + len(lines)] = values


def _batches(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    size = max(_CHARACTERS_AT_ONCE // max(map(len, lines), default=1), 1)
    for start in range(0, len(lines), size):
        yield start, lines[start : start + size]


def _plain_values(table: TextTable, lines: list[str]) -> Floats | None:
    """The quick way, for lines that end with their last number and have nothing odd in them."""
    delimiter, columns = table.dialect.delimiter, table.columns
    lines = [line.rstrip(f" \t{delimiter or ''}") for line in lines]
    if any('"' in line for line in lines):
        return None
    if table.dialect.decimal == ",":
        if any("." in line for line in lines):
            return None
        lines = [line.replace(",", ".") for line in lines]
    widths = {line.count(delimiter) + 1 if delimiter else len(line.split()) for line in lines}
    if widths != {columns[-1] + 1}:
        return None
    some = columns if len(columns) <= columns[-1] else None
    try:
        values = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2, usecols=some)
    except ValueError:
        return None
    return values if (np.abs(values) < LARGEST_NUMBER).all() else None


def _row(table: TextTable, row: int) -> Floats:
    dialect, columns = table.dialect, table.columns
    cells = dialect.cells(table.lines[row])
    following = cells[columns[-1] + 1] if columns[-1] + 1 < len(cells) else ""
    is_titled = bool(table.header) and any(table.header_cells[-1][columns[-1] + 1 :][:1])
    if len(cells) <= columns[-1] or not (is_titled or np.isnan(dialect.number(following))):
        table.ragged.append(row)
    cells += [""] * (columns[-1] + 1 - len(cells))
    values = np.array([dialect.number(cells[index]) for index in columns])
    for column in np.flatnonzero(np.isnan(values)).tolist():
        cell = cells[columns[column]].strip()
        # A scope means clipping by inf. From any other program it is the result of a mistake.
        if mark := kinds.OVER_RANGE.fullmatch(cell) or (table.scope and _INFINITY.fullmatch(cell)):
            values[column] = -np.inf if mark[1] else np.inf
    return values
