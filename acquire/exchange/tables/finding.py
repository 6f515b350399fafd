"""Finds the block of numbers in a text file, among titles, headers, metadata and footers."""

import re
from pathlib import Path

import numpy as np

from acquire.errors import InputError
from acquire.exchange.tables import lines as kinds
from acquire.exchange.tables.dialect import Dialect, sniff
from acquire.exchange.tables.table import TextTable, read_values
from acquire.exchange.traces import MIN_SAMPLES, listed, require_size
from analysis.arrays import Indices

_LINES_SNIFFED, _CHARACTERS_SNIFFED = 60, 500_000
# A trace as Python prints a list, and as pandas then saves it in a cell.
_LIST = re.compile(r'"?\[+ *([-+.\d][-+.,\deEnaif ]{40,})\]+"?(?!.*\[)')


def find_table(
    path: Path, lines: list[str], line_numbers: Indices, decimal: str | None
) -> TextTable:
    sample = _sample(lines)
    if any(_LIST.search(line) for line in sample[-3:]):
        lines = [_LIST.sub(r"\1", line) for line in lines]
        sample = _sample(lines)
    dialect = sniff(sample, decimal, path) if sample else Dialect(None)
    if dialect.delimiter and (most := max(line.count(dialect.delimiter) for line in sample)) > 1e6:
        require_size(path, 1, most, 8)
    columns = kinds.numeric_columns(sample, dialect)
    if not columns:
        raise InputError(f"{path} has no column of numbers. Export the trace as text or CSV")
    first = kinds.first_data_row(lines, dialect, columns)
    table = TextTable(path, dialect, columns, lines[:first], lines[first:], line_numbers[first:])
    _widen(table)
    _report_header(table, line_numbers[:first])
    _trim(table)
    read_values(table)
    _report_other_columns(table)
    return table


def _sample(lines: list[str]) -> list[str]:
    """Lines that are mostly data, from all but the top of the file."""
    skipped = len(lines) // 4 if len(lines) > 8 else 0
    stride = max(len(lines) // _LINES_SNIFFED, 1) | 1
    sample = [
        line
        for line in lines[skipped::stride]
        if re.search(r"\d", line) and not kinds.is_comment(line)
    ]
    sample = [line for line in sample if len(line) > 20 * MIN_SAMPLES] or sample
    longest = max(map(len, sample), default=1)
    return sample[-max(_CHARACTERS_SNIFFED // longest, 5) :]


def _widen(table: TextTable) -> None:
    """Take in columns that end early, and those amid a long row, so that none is lost unseen."""
    dialect, columns = table.dialect, set(table.columns)
    if len(table.lines) >= MIN_SAMPLES and len(table.lines[0]) < _CHARACTERS_SNIFFED / MIN_SAMPLES:
        rows = [dialect.cells(line) for line in table.lines[:MIN_SAMPLES]]
        for index in set(range(min(map(len, rows)))) - columns:
            if all(kinds.is_value(cells[index], dialect) for cells in rows):
                columns.add(index)
    if len(columns) >= MIN_SAMPLES:
        ordered = sorted(columns)
        run = MIN_SAMPLES // 2
        for n in range(run, len(ordered) - run + 1):
            if ordered[n] > ordered[n - 1] + 1 and ordered[n - 1] - ordered[n - run] == run - 1:
                columns.update(range(ordered[n - 1], ordered[n]))
    table.columns = sorted(columns)


def _report_header(table: TextTable, line_numbers: Indices) -> None:
    if not table.header or table.scope:
        return
    cells = table.header_cells[-1]
    own = [cells[index] for index in table.columns if index < len(cells)]
    if len(table.columns) < MIN_SAMPLES and any(re.search(r"\d[.,]\d+$", cell) for cell in own):
        table.left_out.append(
            f"Line {line_numbers[-1]} was taken for a header, not a sample: "
            f"{table.header[-1][:40]!r}."
        )
    elif len(table.header) > 1:
        table.left_out.append(f"Lines 1 to {line_numbers[-1]} were read as a header.")


def _trim(table: TextTable) -> None:
    """Drop the comments and the footer."""
    lines, numbers = table.lines, table.line_numbers
    titles = table.header[-1] if table.header else None  # they may stand above each record
    are_data = (line != titles and not kinds.is_comment(line) for line in lines)
    kept = np.fromiter(are_data, bool, len(lines))
    end = len(lines)
    while end > 1 and (
        not kept[end - 1]
        or kinds.is_footer(table.dialect.cells(lines[end - 1]), table.dialect, table.columns)
    ):
        end -= 1
    if footer := [row for row in range(end, len(lines)) if kept[row]]:
        more = f" and {len(footer) - 1:,} more" if len(footer) > 1 else ""
        table.left_out.append(
            f"Line {numbers[footer[0]]}{more}, after the numbers, held no sample: "
            f"{lines[footer[0]][:40]!r}."
        )
    if comments := [str(number) for number in numbers[:end][~kept[:end]]]:
        table.left_out.append(f"Comments among the numbers were skipped: line {listed(comments)}.")
    kept[end:] = False
    table.lines, table.line_numbers = [lines[row] for row in np.flatnonzero(kept)], numbers[kept]


def _report_other_columns(table: TextTable) -> None:
    if table.scope or not table.lines:
        return
    own, titles = set(table.columns), table.header_cells[-1] if table.header else []
    others = {
        index
        for line in (table.lines[0], table.lines[-1])
        for index, cell in enumerate(table.dialect.cells(line))
        if index not in own and cell.strip() and not kinds.is_value(cell, table.dialect)
    }
    names = [(titles[i] if i < len(titles) else "") or f"column {i + 1}" for i in sorted(others)]
    if names:
        table.left_out.append(f"Columns of text were left out: {listed(names)}.")
    is_title_row = table.columns[-1] < len(titles)
    taken = own | others
    empty = [title for index, title in enumerate(titles) if title and index not in taken]
    if empty and is_title_row and table.dialect.delimiter:
        table.left_out.append(f"Columns without numbers were left out: {listed(empty)}.")
