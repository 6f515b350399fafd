"""The one reader of text traces, for `fit`, `screen`, `import` and the free-head reference."""

import re
from pathlib import Path

import numpy as np

from acquire.errors import InputError
from acquire.exchange.positions import axis_of, is_full_grid, position_in_name
from acquire.exchange.text_table import TextTable, read_table
from acquire.exchange.time_axis import (
    TIME_NAME,
    is_numbering,
    read_time_axis,
    runs_like_time,
    unit_in,
)
from acquire.exchange.traces import MIN_SAMPLES, Hints, Traces, require_size
from analysis import Sampling
from analysis.arrays import Floats, Samples

_CLEARLY = 10  # times the variance


def read_traces(path: Path, hints: Hints) -> Traces:
    table = read_table(path, hints.decimal)
    rows, columns = table.values.shape
    require_size(path, min(rows, columns), max(rows, columns), 8)
    layout = hints.layout or _layout(table)
    traces = (_from_rows if layout == "rows" else _from_columns)(table, hints)
    traces.notes[:0] = table.notes
    return traces


def read_one_trace(
    path: Path,
    hints: Hints | None = None,
    number: int | None = None,
    notes: list[str] | None = None,
) -> tuple[Samples, Sampling]:
    """`number` counts from 1. What was assumed on the way is added to `notes`."""
    hints = hints or Hints()
    traces = read_traces(path, hints)
    row = only_row(traces, number)
    sampling = traces.sampling(hints)
    if notes is not None:
        notes += traces.notes
    return traces.samples[row], sampling


def only_row(traces: Traces, number: int | None = None) -> int:
    count = len(traces.samples)
    if not 1 <= (number or count) <= (count if number else 1):
        raise InputError(
            f"{traces.origin} holds {count} traces, and one is needed. "
            "With `fit`, choose it with --trace N"
        )
    row = (number or 1) - 1
    if row in traces.defects:
        raise InputError(f"{traces.origin}: {traces.defects[row]}. Mend that line")
    return row


def _layout(table: TextTable) -> str:
    rows, columns = table.values.shape
    if min(rows, columns) < MIN_SAMPLES:
        return "rows" if rows < columns else "columns"
    if axis_of(table.title(0)) and axis_of(table.title(1)):
        return "rows"
    if TIME_NAME.search(table.title(0)) and runs_like_time(table.values[:, 0]):
        return "columns"
    # Traces share their main bang and echoes, which survive an average over traces, not over time.
    inner = np.nan_to_num(table.values[2:, 2:] - np.nanmedian(table.values[2:, 2:]))
    by_column, by_row = inner.mean(axis=0).var(), inner.mean(axis=1).var()
    if max(by_column, by_row) <= _CLEARLY * min(by_column, by_row) or (
        max(by_column, by_row) < inner.var() / _CLEARLY
    ):
        raise InputError(
            f"{table.origin} has {rows:,} rows of {columns:,} numbers, and either could be the "
            "traces. Give --layout rows or --layout columns"
        )
    layout = "rows" if by_column > by_row else "columns"
    table.notes.append(f"The {layout} were read as the traces; --layout overrides that.")
    return layout


def _from_columns(table: TextTable, hints: Hints) -> Traces:
    values, first_rows = table.values, 0
    width = values.shape[1]
    timelike = [c for c in range(min(width, 3)) if width > 1 and runs_like_time(values[:, c])]
    if width == 2 and values[0].tolist() == [0, 1] and timelike and values[1, 0] <= 0:
        values, first_rows = values[1:], 1  # the header that pandas gives unnamed columns
    kept = [column for column in range(width) if column not in timelike]
    if not kept:
        raise InputError(f"{table.origin} has times but no signal. Export the amplitudes too")
    traces = Traces(table.origin, values[:, kept].T)
    for (_, column), flaw in table.flaws.items():
        if column in timelike:
            raise InputError(f"{table.origin}: {flaw}. Mend that line")
        traces.defects.setdefault(kept.index(column), flaw)

    if timelike:
        # Of a row number and a time, take the time.
        column = next((c for c in timelike if not is_numbering(values[:, c])), timelike[-1])
        lines = table.line_numbers[first_rows:]
        _apply_times(traces, values[:, column], _time_title(table, column), hints, lines)
    elif 0 < np.count_nonzero(skips := np.diff(table.line_numbers) > 1) < skips.size / 2:
        line = table.line_numbers[int(skips.argmax())] + 1
        traces.notes.append(f"Empty lines, the first at line {line}, were not counted as samples.")
    named = [position_in_name(table.title(column), labelled_only=True) for column in kept]
    if len(kept) > 1 and all(named):
        traces.positions_mm = np.array(named)
    elif len(rows := _position_rows(table, kept)) == 2:
        traces.positions_mm = np.column_stack([rows[0], rows[1]])
    return traces


def _from_rows(table: TextTable, hints: Hints) -> Traces:
    values, width = table.values, table.values.shape[1]
    titles = [table.title(column) for column in range(min(width, 4))]
    axes = {axis[0]: (c, axis[1]) for c, title in enumerate(titles) if (axis := axis_of(title))}
    skipped = 1 + max((column for column, _ in axes.values()), default=-1)
    if not axes and len(values) > 3 and is_full_grid(values[:, :2]):
        axes, skipped = {0: (0, 1), 1: (1, 1)}, 2
        table.notes.append("The first two columns form a grid, and were read as x and y in mm.")
    elif not axes and len(values) > 2 and is_numbering(values[:, 0]):
        skipped = 1

    has_time_row = len(values) > 1 and runs_like_time(values[0, skipped:])
    traces = Traces(table.origin, values[has_time_row:, skipped:])
    for (row, column), flaw in table.flaws.items():
        if column < skipped or row < has_time_row:
            raise InputError(f"{table.origin}: {flaw}. Mend that line")
        traces.defects.setdefault(row - has_time_row, flaw)
    if axes:
        traces.positions_mm = np.zeros((len(traces.samples), 2))
        for x_or_y, (column, mm_per_unit) in axes.items():
            traces.positions_mm[:, x_or_y] = values[has_time_row:, column] * mm_per_unit

    times = values[0, skipped:] if has_time_row else _header_numbers(table, -1)[skipped:]
    if np.isfinite(times).all() and runs_like_time(times):
        line = table.line_numbers[0] - (not has_time_row)
        _apply_times(traces, times, "", hints, [line] * times.size)
    return traces


def _apply_times(traces: Traces, times: Floats, title: str, hints: Hints, lines: list[int]) -> None:
    if times[0] > times[-1] and (np.diff(times) < 0).all():
        times, traces.samples, lines = times[::-1], traces.samples[:, ::-1], lines[::-1]
    axis = read_time_axis(
        times, title, hints, lambda index: f"{traces.origin}, line {lines[index]}"
    )
    traces.samples = axis.on_grid(traces.samples)
    traces.rate_mhz, traces.start_us = axis.rate_mhz, axis.start_us
    traces.notes += axis.notes


def _time_title(table: TextTable, column: int) -> str:
    """Where blanks separate the columns, a name and its unit fall into different cells."""
    if table.dialect.delimiter and unit_in(title := table.title(column)):
        return title
    for cells in table.header[:-3:-1]:
        line = " ".join(cells)
        if name := TIME_NAME.search(line):
            following = re.match(r"\S*\s*(?:in\s+|/\s*)?\S*", line[name.start() :])
            if following and unit_in(following[0]):
                return following[0]
    return "" if table.dialect.delimiter else table.title(column)


def _header_numbers(table: TextTable, row: int) -> Floats:
    cells = table.header[row] if table.header else []
    return np.array(
        [table.dialect.number(cells[c]) if c < len(cells) else np.nan for c in table.columns]
    )


def _position_rows(table: TextTable, kept: list[int]) -> dict[int, Floats]:
    """Header rows that start with x or y, and have a number above each trace."""
    found = {}
    for row, cells in enumerate(table.header):
        if cells and (axis := axis_of(cells[0])):
            numbers = _header_numbers(table, row)[kept]
            if np.isfinite(numbers).all():
                found[axis[0]] = numbers * axis[1]
    return found
