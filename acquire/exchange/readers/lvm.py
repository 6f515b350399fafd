"""LabVIEW's measurement files: segments, each with a header for its channels and rows of data."""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from acquire.errors import InputError
from acquire.exchange.echo_axis import echo_axis, repeats_every
from acquire.exchange.readers import text
from acquire.exchange.tables.dialect import Dialect, sniff
from acquire.exchange.tables.lines import is_comment
from acquire.exchange.tables.table import TextTable, lines_of, read_values
from acquire.exchange.time_axis import apply_times, apply_timing, counts_samples, unit_in
from acquire.exchange.timing import LATEST_START_US, Field, Timing, timing_in
from acquire.exchange.traces import (
    MIN_SAMPLES,
    Hints,
    Traces,
    listed,
    require_same_axis,
    require_size,
)
from analysis.arrays import Floats, Indices

_TITLES = re.compile(r"""[\s"']*X[_ ]Value["']?(\s*?[\t,;|]| +)""", re.IGNORECASE)
_X_VALUE = ("x_value", "x value")
_NO_CHANNEL = re.compile(r"(?i)(comments?)?\W*$")
_FIELD = re.compile(r"""[\s"']*(\*\*\*|Notes\b|Channels\b|Test_|UUT_|LabVIEW Measurement)""")


def read(path: Path, hints: Hints) -> Traces:
    lines, line_numbers = lines_of(path)
    tables = list(_segments(path, lines, line_numbers, hints))
    if not tables:  # LabVIEW can also write the bare numbers
        return text.read(path, hints)
    parts = [channel for table in tables for channel in _channels(table, hints)]
    if not parts:
        raise InputError(f"{path} has headers but no samples. Save it again")
    wanted = [part for part in parts if part.names[0] == hints.variable] or parts

    first = wanted[0]
    for part in wanted:
        if part.start_us != first.start_us:  # LabVIEW lets X run on from segment to segment
            part.start_us = first.start_us
            part.notes.append("All segments were taken to start when the first does.")
        remedy = "Choose one channel with --variable"
        require_same_axis(part, first, f"{path}, {part.names[0]},", first.names[0], remedy)
    traces = Traces(path, np.concatenate([np.asarray(part.samples) for part in wanted]))
    traces.rate_mhz, traces.start_us = first.rate_mhz, first.start_us
    for part in wanted:
        traces.defects |= {len(traces.names) + row: flaw for row, flaw in part.defects.items()}
        traces.names += part.names
        traces.notes += part.notes
    if traces.rate_mhz is None and not traces.defects and _lies_in_rows(traces, hints):
        traces.samples, traces.names = np.asarray(traces.samples).T, []
        traces.notes.append("The rows were read as the traces; --layout overrides that.")
    traces.left_out = [remark for table in tables for remark in table.left_out]
    if others := sorted({part.names[0] for part in parts} - {part.names[0] for part in wanted}):
        traces.left_out.append(f"The other channels were left out: {listed(others)}.")
    return traces


def _lies_in_rows(traces: Traces, hints: Hints) -> bool:
    """LabVIEW writes a plain array as it is, with a channel for each of its columns."""
    if hints.layout or min(traces.samples.shape) < MIN_SAMPLES:
        return hints.layout == "rows"
    return echo_axis(np.asarray(traces.samples)) == 0


def _segments(path: Path, lines: list[str], numbers: Indices, hints: Hints) -> Iterator[TextTable]:
    titled = [row for row, line in enumerate(lines) if _TITLES.match(line)]
    header_start = 0
    for row, following in pairwise([*titled, len(lines)]):
        end = next((n for n in range(row + 1, following) if _FIELD.match(lines[n])), following)
        if end < following == len(lines) and "End_Special" not in lines[-1]:
            raise InputError(f"{path}, line {numbers[end]}: a header has no data. Save it again")
        rows = [n for n in range(row + 1, end) if not is_comment(lines[n])]
        data = [lines[n] for n in rows]
        mark = _TITLES.match(lines[row])
        delimiter = mark[1][-1] if mark and mark[1][-1] != " " else None
        sample = [f"{line[:500]};".replace(delimiter or " ", ";") for line in data[:50]]
        dialect = Dialect(delimiter, sniff(sample, hints.decimal, path).decimal)
        titles = [title.strip() for title in dialect.cells(lines[row])]
        columns = [index for index, title in enumerate(titles) if not _NO_CHANNEL.match(title)]
        header = lines[header_start : row + 1]
        table = TextTable(path, dialect, columns, header, data, numbers[rows])
        read_values(table)
        header_start = end
        if data:
            yield table


def _channels(table: TextTable, hints: Hints) -> Iterator[Traces]:
    """A channel has the times of the last X_Value column before it, if that is filled in.

    A program may also have saved its times as a channel, before the others.
    """
    time_column = 0
    for column, index in enumerate(table.columns):
        name = table.header_cells[-1][index]
        is_first_of_several = column == 1 and len(table.columns) > 2
        if name.lower() in _X_VALUE or (
            is_first_of_several and _are_times(table.values[:, column])
        ):
            time_column = column
        elif np.isnan(table.values[:, column]).all():
            table.left_out.append(f"The channel {name} is empty.")
        else:
            yield _channel(table, column, time_column, name, hints)


def _are_times(values: Floats) -> bool:
    """An encoder's channel rises too, but not so evenly."""
    steps = np.diff(values)
    is_even = steps.size > MIN_SAMPLES and steps[0] > 0 and np.allclose(steps, steps[0], 0.1, 0)
    return bool(is_even and not counts_samples(values))


def _channel(table: TextTable, column: int, time_column: int, name: str, hints: Hints) -> Traces:
    index = table.columns[column]
    # Where each channel has its own times, its header stands above those.
    stated = {
        cells[0].lower().replace("_", " "): next(
            (cell for cell in cells[max(index - 1, 1) : index + 1][::-1] if cell), ""
        )
        for cells in table.header_cells
        if cells
    }
    if not stated.get("x dimension", "Time").lower().startswith("time"):
        raise InputError(
            f"{table.origin}: {name} runs over {stated['x dimension']}, not time. Save the signal"
        )
    step, start, length = (
        Dialect(None).number(stated.get(key, "").replace(",", "."))
        for key in ("delta x", "x0", "samples")
    )
    unit = unit_in(stated.get("x unit label", "")) or "s"
    timing = timing_in([Field("XInc", step, "" if step == 1 else unit), Field("XOrg", start, unit)])
    timing.unit = unit

    values, times = table.values[:, column], table.values[:, time_column]
    is_several = length > 0 and repeats_every(values, int(length))
    length = int(length) if is_several else values.size
    require_size(table.origin, values.size // length, length, 1)
    traces = Traces(table.origin, values.reshape(-1, length))
    traces.names = [name] * len(traces.samples)
    if is_several:
        traces.notes.append(f"{name} was read as records of {length:,} samples, end to end.")
    overlong = [row for row in table.ragged if not np.isnan(table.values[row, -1])]
    for row in [*np.flatnonzero(~np.isfinite(values)).tolist(), *overlong]:
        traces.defects.setdefault(row // length, table.flaw(row, column))
    times = times[:length]
    if np.isnan(times).all() or (step == 1 and (np.diff(times) == 1).all()):
        apply_timing(traces, timing)
    elif np.isfinite(times).all():
        title = table.header_cells[-1][table.columns[time_column]]
        if title.lower() in _X_VALUE:
            apply_times(traces, times, unit, timing, hints, table.place)
        else:
            apply_times(traces, times, title, Timing(), hints, table.place)
    else:
        raise table.refusal(int(np.isfinite(times).argmin()), time_column)
    if abs(traces.start_us or 0) >= LATEST_START_US:
        traces.start_us = None
        traces.notes.append("X is a time of day, so the traces were taken to start at 0 µs.")
    return traces
