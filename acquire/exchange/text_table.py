"""Finds the block of numbers in a text file, among titles, headers, metadata and footers."""

import io
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from acquire.errors import InputError
from acquire.exchange.dialect import Dialect, sniff
from acquire.exchange.traces import MAX_SAMPLES, MIN_SAMPLES
from acquire.text import read_text
from analysis.arrays import Floats

MAX_TEXT_BYTES = 256_000_000

_LINES_SNIFFED = 60
_LONGEST_HEADER = 1000
_WIDE = 40  # columns
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|//|%|```)")  # but not a spreadsheet's #DIV/0!
_NO_VALUE = re.compile(r"(?i)[-+]?(nan|inf(inity)?|n/?a|null|#[\w/]+[!?]?)")
_HAS_CONTENT = re.compile(r"""[^\s,;|"']""")


@dataclass
class TextTable:
    """`values` is NaN where a cell is no number, and `flaws` explains such cells by (row, column).

    `header` holds the cells of the lines above the numbers. `columns` are the cells' indices.
    """

    origin: Path
    dialect: Dialect
    values: Floats
    line_numbers: list[int]
    columns: list[int]
    header: list[list[str]]
    flaws: dict[tuple[int, int], str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def title(self, column: int) -> str:
        """What the header says above a column: its name, and its unit if that has its own row."""
        index = self.columns[column]
        rows = [
            row for row in self.header[-2:] if self.columns[-1] < len(row) <= self.columns[-1] + 3
        ]
        return " ".join(row[index].strip() for row in rows).strip()


def read_table(path: Path, decimal: str | None = None) -> TextTable:
    content = read_text(path, MAX_TEXT_BYTES).content
    if content.count("\n") > 2 * MAX_SAMPLES + _LONGEST_HEADER:
        raise InputError(
            f"{path} has more than {MAX_SAMPLES:,} rows, which is the limit. Shorten it"
        )
    numbered = [
        (number, line)
        for number, line in enumerate(content.split("\n"), 1)
        if _HAS_CONTENT.search(line)
    ]
    with_digits = [
        line
        for _, line in numbered[len(numbered) // 4 :: max(len(numbered) // _LINES_SNIFFED, 1) | 1]
        if re.search(r"\d", line) and not _COMMENT.match(line)
    ]
    wide = [line for line in with_digits if len(line) > 20 * MIN_SAMPLES]
    sample = wide or with_digits
    dialect = sniff(sample, decimal, path) if sample else Dialect(None)
    columns = _numeric_columns(sample, dialect)
    if not columns:
        raise InputError(f"{path} has no column of numbers. Export the trace as text or CSV")

    first = _first_data_row(numbered, dialect, columns)
    header = [dialect.cells(line.lstrip("#/% ")) for _, line in numbered[:first]]
    table = TextTable(path, dialect, np.empty((0, 0)), [], columns, header)
    if first and re.search(r"\d[.,]\d+$", header[-1][min(columns[0], len(header[-1]) - 1)].strip()):
        number, line = numbered[first - 1]
        table.notes.append(f"Line {number} was taken for a header, not a sample: {line[:40]!r}.")
    if not _read_plain(table, numbered[first:]):
        _read_cell_by_cell(table, numbered[first:])
    return table


def _numeric_columns(lines: list[str], dialect: Dialect) -> list[int]:
    counts = Counter(
        index
        for line in lines
        for index, cell in enumerate(dialect.cells(line))
        if cell and not np.isnan(dialect.number(cell))
    )
    return sorted(index for index, count in counts.items() if 2 * count > len(lines))


def _first_data_row(numbered: list[tuple[int, str]], dialect: Dialect, columns: list[int]) -> int:
    for row, (_, line) in enumerate(numbered[:_LONGEST_HEADER]):
        if not _COMMENT.match(line) and _is_data(dialect.cells(line), dialect, columns):
            return row
    return 0


def _is_data(cells: list[str], dialect: Dialect, columns: list[int]) -> bool:
    """A header may hold numbers too. A damaged row of data must not pass for one."""
    own = [cells[index].strip() for index in columns[:_WIDE] if index < len(cells)]
    if len(own) < len(columns[:_WIDE]):
        return False
    # pandas numbers the columns that it has no names for, and leaves its index's title empty.
    titles = own if own[0] else own[1:]
    if titles == [str(n) for n in range(len(titles))] and (len(own) > 2 or (titles and not own[0])):
        return False
    is_number = [not np.isnan(dialect.number(cell)) for cell in own]
    if is_number[0]:
        return len(columns) > _WIDE or not any(
            re.search(r"[^\W\d]{4}", c) for c in own if not _NO_VALUE.fullmatch(c)
        )
    in_place_of_number = _NO_VALUE.fullmatch(own[0]) or (
        len(own) > 1 and not re.search(r"[^\W\d]", own[0])
    )
    return bool(in_place_of_number) and all(is_number[1:]) and len(columns) < MIN_SAMPLES


def _read_plain(table: TextTable, numbered: list[tuple[int, str]]) -> bool:
    """The quick way, for a block of nothing but numbers."""
    dialect, text = table.dialect, "\n".join(line for _, line in numbered)
    if dialect.decimal == ",":
        if "." in text:
            return False
        text = text.replace(",", ".")
    try:
        values = np.loadtxt(io.StringIO(text), delimiter=dialect.delimiter, comments=None, ndmin=2)
    except ValueError:
        return False
    if values.shape[1] != len(table.columns) or not np.isfinite(values).all():
        return False
    table.values, table.line_numbers = values, [number for number, _ in numbered]
    return True


def _read_cell_by_cell(table: TextTable, numbered: list[tuple[int, str]]) -> None:
    dialect, columns = table.dialect, table.columns
    numbered = [pair for pair in numbered if not _COMMENT.match(pair[1])]
    while numbered and _is_footer(dialect.cells(numbered[-1][1]), table):
        number, line = numbered.pop()
        table.notes.append(f"Line {number}, after the numbers, was skipped: {line[:40]!r}.")

    table.values = np.full((len(numbered), len(columns)), np.nan)
    table.line_numbers = [number for number, _ in numbered]
    for row, (number, line) in enumerate(numbered):
        cells = dialect.cells(line)
        filled = len(cells)
        cells += [""] * (columns[-1] + 2 - len(cells))
        table.values[row] = [dialect.number(cells[index]) for index in columns]
        for column in np.flatnonzero(np.isnan(table.values[row])).tolist():
            cell = cells[columns[column]].strip()
            table.flaws[row, column] = (
                f"line {number} has {cell[:30]!r} where a number should be"
                if cell
                else f"line {number} has only {filled} of {columns[-1] + 1} values"
                if filled <= columns[column]
                else f"line {number} has an empty cell where a number should be"
            )
        if not np.isnan(dialect.number(cells[columns[-1] + 1])):
            table.values[row, -1] = np.nan
            table.flaws[row, len(columns) - 1] = f"line {number} has more numbers than the others"


def _is_footer(cells: list[str], table: TextTable) -> bool:
    """Words in the first data column, or before it. "NaN" and the like are bad samples."""
    leading = " ".join(cells[: table.columns[0] + 1])
    first = cells[table.columns[0]] if table.columns[0] < len(cells) else ""
    if not np.isnan(table.dialect.number(first)) or _NO_VALUE.fullmatch(first.strip()):
        return False
    return not first.strip() or re.search(r"[^\W\d]{3}|[-=*]{3}", leading) is not None
