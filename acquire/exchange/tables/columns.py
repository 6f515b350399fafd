"""A table with a trace in each column, as scopes write it."""

import re

import numpy as np

from acquire.errors import InputError
from acquire.exchange.positions import axis_of, is_full_grid, position_in_name
from acquire.exchange.tables.header import stated_length, stated_timing
from acquire.exchange.tables.metadata import exceeds_signal, is_metadata_title, metadata_ends
from acquire.exchange.tables.records import label_columns, record_length
from acquire.exchange.tables.table import TextTable
from acquire.exchange.time_axis import (
    INDEX_NAME,
    TIME_NAME,
    apply_times,
    apply_timing,
    counts_samples,
    runs_like_time,
    unit_in,
)
from acquire.exchange.timing import Field, Timing
from acquire.exchange.traces import MIN_SAMPLES, Hints, Traces, listed, require_size
from analysis.arrays import Floats

_ROWS_GLANCED_AT, _ROWS_SEARCHED = 64, 2000
_FEW_CHANGES = 8


def traces_in_columns(table: TextTable, hints: Hints) -> Traces:
    require_size(table.origin, 1, min(len(table.values), MIN_SAMPLES), 1)
    _require_aligned(table)
    timelike = _time_columns(table)
    record = record_length(table, timelike)
    labels = label_columns(table.values, record) if record else []
    timelike = [column for column in timelike if column not in labels]
    metadata = sorted({*labels, *_metadata_columns(table, timelike + labels)})
    signals = [c for c in range(len(table.columns)) if c not in {*timelike, *metadata}]
    if not signals or (len(table.columns) == 1 and (np.diff(table.values[:, 0]) > 0).all()):
        raise InputError(f"{table.origin} has times but no signal. Export the amplitudes too")
    settings = [Field(table.titles[c], float(table.values[0, c])) for c in metadata]
    if record and hints.skip is None:
        rows = slice(0, len(table.values))
    else:
        rows, record = _sample_rows(table, timelike, signals, settings, hints), None
    timing = stated_timing(table.header + table.beside, table.dialect, settings)

    block = _some_columns(table.values[rows], signals).T
    traces = Traces(table.origin, block, names=[table.titles[c] for c in signals])
    placing = _split_by_position(traces, table, rows, metadata)
    if record and not placing:
        _split_into_records(traces, record)
    length = traces.samples.shape[1]
    require_size(table.origin, len(traces.samples), length, 1)
    missing = np.isnan(np.asarray(traces.samples))
    for trace in np.flatnonzero(missing.any(axis=1)).tolist():
        signal, record = divmod(trace, block.shape[1] // length)
        row = rows.start + record * length + int(missing[trace].argmax())
        traces.defects[trace] = table.flaw(row, signals[signal])
    if unused := [table.name(column) for column in metadata if column not in placing]:
        traces.left_out.append(
            f"These columns hold no signal, and were left out: {listed(unused)}."
        )
    if timelike:
        _time(traces, table, rows, timelike, timing, hints)
    else:
        apply_timing(traces, timing)
    if traces.positions_mm is None and not record:
        traces.positions_mm = _positions_in_header(table, signals)
    promised = stated_length(table.header + table.beside) if table.scope else None
    if promised and promised > max(len(table.values), traces.samples.shape[1]):
        traces.notes.append(f"The header promises {promised:,} samples; the file has {length:,}.")
    return traces


def _require_aligned(table: TextTable) -> None:
    """After a cell too many or too few, nobody can tell which trace a number belongs to.

    Only lines that are short from some point to the end are safe: there the last traces end.
    """
    last_column, rows = len(table.columns) - 1, table.ragged
    for count, row in enumerate(rows):
        is_short = np.isnan(table.values[row, last_column])
        if not is_short or len(rows) - count < len(table.values) - row:
            raise table.refusal(row, last_column)


def _time_columns(table: TextTable) -> list[int]:
    """Times and indices. Some scopes write a column of times before each channel."""
    values = table.values
    if values.shape[1] == 1:
        return []
    with np.errstate(invalid="ignore"):
        falls = np.count_nonzero(np.diff(values[:_ROWS_GLANCED_AT], axis=0) < 0, axis=0)
    candidates = [c for c in range(values.shape[1]) if c < 3 or not falls[c]]
    found = [column for column in candidates if runs_like_time(values[:, column])]
    named = [c for c in found if TIME_NAME.search(table.titles[c]) or not axis_of(table.titles[c])]
    if not found and TIME_NAME.match(table.titles[0]) and (np.diff(values[:, 0]) >= 0).all():
        return [0]  # rounded until hardly anything is left of it
    return named or found


def _metadata_columns(table: TextTable, timelike: list[int]) -> list[int]:
    """Columns that hardly change, or are named as metadata."""
    others = [c for c in range(len(table.columns)) if c not in timelike]
    stems = [re.sub(r"[-+\d.,]+", "", title) for title in table.titles]
    found = []
    for column in others if len(others) < MIN_SAMPLES else others[:4] + others[-4:]:
        title, values = table.titles[column], table.values[:, column]
        if not stems[column] or stems.count(stems[column]) > 1:
            continue
        changes = int(np.count_nonzero(values[1:] != values[:-1]))
        if axis_of(title):
            is_metadata = changes < values.size / MIN_SAMPLES
        else:
            is_metadata = is_metadata_title(title) or (changes < _FEW_CHANGES and not table.scope)
        if is_metadata:
            found.append(column)
    if not table.scope and len(others) < MIN_SAMPLES:
        constant = [column for column in others if np.ptp(table.values[:, column]) == 0]
        if len(constant) == len(others) - 1:  # among more traces it would be a dead one
            found = sorted({*found, *constant})
    return found if len(found) < len(others) else []


def _sample_rows(
    table: TextTable, timelike: list[int], signals: list[int], settings: list[Field], hints: Hints
) -> slice:
    """What the rows left out say about time is added to `settings`."""
    values, count = table.values, len(table.values)
    if hints.skip is not None:
        first, last = hints.skip
    elif table.scope and table.scope.blank_ends:
        filled = np.flatnonzero(~np.isnan(values[:, signals]).any(axis=1))
        first, last = (int(filled[0]), count - 1 - int(filled[-1])) if filled.size else (0, 0)
        last = 0 if table.ragged and table.dialect.delimiter else last
    elif timelike:
        # The header that pandas gives two unnamed columns.
        is_header = values.shape[1] == 2 and values[0].tolist() == [0, 1] and values[1, 0] <= 0
        first, last = int(is_header and not table.header) or _rows_of_places(values[:2, signals]), 0
    elif _starts_with_column_numbers(table):
        first, last = 1, 0
    elif values.shape[1] == 1 and count - values[0, 0] in (4, 5) and 0 < values[1, 0] < 1e-3:
        # Tektronix's .dat starts with the record's length, its step and the trigger's sample.
        length, step_s, trigger = values[:3, 0].tolist()
        settings += [Field("XInc", step_s), Field("XOrg", -trigger * step_s)]
        first, last = count - int(length), 0
    elif len(signals) > 2 or exceeds_signal(_some_columns(values, signals).T):
        first, last = metadata_ends(_some_columns(values, signals).T, table.origin)
    else:
        first, last = 0, 0  # a lone trace may well begin with a spike
    if first or last:
        table.left_out.append(
            f"The first {first} and the last {last} rows of numbers hold no samples, and were left "
            "out."
        )
    return slice(min(first, count), max(count - last, 0))


def _rows_of_places(top: Floats) -> int:
    """The traces' positions may stand above them, with any number or none above the times."""
    steps = np.diff(top[0])
    if top.shape[1] > 8 and is_full_grid(top.T):
        return 2
    return int(steps.size > 3 and steps[0] > 0 and np.allclose(steps, steps[0], 0.01, 0))


def _starts_with_column_numbers(table: TextTable) -> bool:
    """pandas writes 0 or 0,1 above unnamed columns, and every sample with a decimal point."""
    first, *others = map(table.dialect.cells, table.lines[:_ROWS_SEARCHED])
    cells = {cell for row in others for cell in row}
    is_numbered = first == ["0", "1"] or (first == ["0"] and "0.0" in cells)
    return is_numbered and not table.header and all("." in cell or "e" in cell for cell in cells)


def _some_columns(values: Floats, columns: list[int]) -> Floats:
    """Without a copy, if they lie side by side."""
    if columns[-1] - columns[0] == len(columns) - 1:
        return values[:, columns[0] : columns[-1] + 1]
    return values[:, columns]


def _split_by_position(
    traces: Traces, table: TextTable, rows: slice, metadata: list[int]
) -> list[int]:
    """A long table has x, y, time and amplitude in each line, and one trace after the other."""
    axes = table.axes(metadata)
    if not axes or len(traces.samples) > 1:
        return []
    places = table.positions_mm(rows, axes)
    starts = np.flatnonzero(np.diff(places, axis=0, prepend=np.inf).any(axis=1))
    lengths = np.diff(starts, append=len(places))
    if (odd := lengths != lengths[0]).any():
        raise InputError(
            f"{table.place(rows.start + starts[odd.argmax()])}: the trace that starts here has "
            f"{lengths[odd.argmax()]:,} samples, and the first has {lengths[0]:,}. Mend the file"
        )
    traces.samples = traces.samples[0].reshape(starts.size, -1)
    traces.positions_mm, traces.names = places[starts], []
    return [column for column, _ in axes.values()]


def _split_into_records(traces: Traces, length: int) -> None:
    records = traces.samples.shape[1] // length
    traces.samples = np.asarray(traces.samples).reshape(-1, length)
    is_one_channel = len(traces.names) == 1
    traces.names = [] if is_one_channel else [name for name in traces.names for _ in range(records)]
    traces.notes.append(f"The rows were read as {records:,} records of {length:,} samples each.")


def _time(
    traces: Traces, table: TextTable, rows: slice, timelike: list[int], timing: Timing, hints: Hints
) -> None:
    values, length = table.values[rows], traces.samples.shape[1]
    for column in timelike:
        table.require_numbers(rows, column)
    indices = [
        column
        for column in timelike
        if counts_samples(values[:, column]) and not unit_in(table.titles[column])
    ]
    times = [column for column in timelike if column not in indices] or indices[:1]
    named = [c for c in times if TIME_NAME.search(table.titles[c]) or unit_in(table.titles[c])]
    chosen = (named or times)[0]
    if unused := [table.name(c) for c in timelike if c not in (named or times)]:
        traces.left_out.append(
            f"These columns hold no signal, and were left out: {listed(unused)}."
        )

    own = values[:length, chosen]
    for column in named or times:
        is_same_unit = unit_in(table.titles[column]) == unit_in(table.titles[chosen])
        is_same_unit |= not unit_in(table.titles[column])
        records = values[:, column].reshape(-1, length)
        if (np.diff(records[:, 0]) > 0.99 * np.ptp(own)).all():  # a clock that runs on
            records = records[:1]
        if is_same_unit and np.abs(records - own).max() > 1.5 * np.abs(np.diff(own)).max():
            raise InputError(
                f"{table.origin}: the traces differ in their times ({table.name(column)}). "
                "All must share one time axis: save them in separate files"
            )
    title = _time_title(table, chosen)
    apply_times(traces, own, title, timing, hints, lambda row: table.place(rows.start + row))


def _time_title(table: TextTable, column: int) -> str:
    """The name and the unit may stand elsewhere than above the column, as in a comment."""
    title = table.titles[column]
    is_aligned = table.dialect.delimiter or (
        table.header and len(table.header_cells[-1]) == table.columns[-1] + 1
    )
    if is_aligned and (unit_in(title) or INDEX_NAME.fullmatch(title.split(" ")[-1])):
        return title
    for line in table.header[:-5:-1]:
        for name in TIME_NAME.finditer(line[:500]):
            following = re.match(r"[^\s,;]*\s*(?:in\s+|/\s*)?[^\s,;\d]*", line[name.start() :])
            if following and unit_in(following[0]):
                return following[0]
    return title if is_aligned else ""


def _positions_in_header(table: TextTable, signals: list[int]) -> Floats | None:
    """From titles such as x10_y5, or from rows that start with x or y."""
    named = [position_in_name(table.titles[column], labelled_only=True) for column in signals]
    if len(signals) > 1 and all(named):
        return np.array(named)
    positions, found = np.zeros((len(signals), 2)), False
    for cells in table.header_cells if len(signals) > 1 and not table.scope else []:
        if cells and (axis := axis_of(cells[0])) and len(cells) > table.columns[signals[-1]]:
            numbers = np.array([table.dialect.number(cells[table.columns[c]]) for c in signals])
            if np.isfinite(numbers).all():
                positions[:, axis[0]], found = numbers * axis[1], True
    return positions if found else None
