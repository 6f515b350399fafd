"""Text: tables that people, spreadsheets and scopes write."""

from pathlib import Path

import numpy as np

from acquire.errors import InputError
from acquire.exchange.echo_axis import echo_axis
from acquire.exchange.positions import axis_of
from acquire.exchange.tables.columns import traces_in_columns
from acquire.exchange.tables.finding import find_table
from acquire.exchange.tables.metadata import EDGE
from acquire.exchange.tables.rows import traces_in_rows
from acquire.exchange.tables.table import TextTable, lines_of
from acquire.exchange.time_axis import TIME_NAME, runs_like_time, unit_in
from acquire.exchange.timing import US_PER_UNIT
from acquire.exchange.traces import MIN_SAMPLES, Hints, Traces, clip_over_range

_LONGEST_STEP_US = 10  # a slower clock counts the traces, not their samples


def read(path: Path, hints: Hints) -> Traces:
    table = find_table(path, *lines_of(path), hints.decimal)
    notes: list[str] = []
    layout = hints.layout or _layout(table, notes)
    traces = (traces_in_rows if layout == "rows" else traces_in_columns)(table, hints)
    traces.notes[:0] = notes
    traces.left_out[:0] = table.left_out
    skips = np.diff(table.line_numbers) > 1
    is_timed = layout == "columns" and traces.start_us is not None
    if layout == "columns":  # between records they belong
        skips[traces.samples.shape[1] - 1 :: traces.samples.shape[1]] = False
    if 0 < np.count_nonzero(skips) < skips.size / 2 and not is_timed:
        line = table.line_numbers[int(skips.argmax())] + 1
        what = "traces" if layout == "rows" else "samples"
        traces.left_out.append(
            f"Empty lines, the first at line {line}, were not counted as {what}."
        )
    clip_over_range(traces)
    if table.scope:
        traces.format = f"{table.scope.name} text export"
    return traces


def _layout(table: TextTable, notes: list[str]) -> str:
    values = table.values
    rows, columns = values.shape
    if min(rows, columns) < MIN_SAMPLES:
        return "rows" if rows < columns else "columns"
    if sum(axis_of(title) is not None for title in table.titles[:EDGE]) > 1:
        return "rows"
    if table.scope or _starts_with_times(table):
        return "columns"
    # Leave out the rim, where times, positions and other metadata stand.
    down, across = (min(EDGE, max((length - MIN_SAMPLES) // 2, 0)) for length in values.shape)
    axis = echo_axis(values[down : rows - down, across : columns - across])
    if axis is None:
        raise InputError(
            f"{table.origin} has {rows:,} rows of {columns:,} numbers, and either could be the "
            "traces. Give --layout rows or --layout columns"
        )
    layout = "rows" if axis == 1 else "columns"
    notes.append(f"The {layout} were read as the traces; --layout overrides that.")
    return layout


def _starts_with_times(table: TextTable) -> bool:
    title, times = table.titles[0], table.values[:, 0]
    if not (TIME_NAME.search(title) and runs_like_time(times)):
        return False
    step = abs(np.nanmedian(np.diff(times)))
    if unit := unit_in(title):
        return bool(step * US_PER_UNIT[unit] <= _LONGEST_STEP_US)
    return bool(step < 0.1)
