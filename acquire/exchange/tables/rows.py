"""A table with a trace in each row."""

import re
from collections import Counter

import numpy as np

from acquire.errors import InputError
from acquire.exchange.positions import is_full_grid
from acquire.exchange.tables.dialect import Dialect
from acquire.exchange.tables.header import stated_timing
from acquire.exchange.tables.metadata import EDGE, is_metadata_title, metadata_ends
from acquire.exchange.tables.table import TextTable
from acquire.exchange.time_axis import apply_times, apply_timing, counts_samples, runs_like_time
from acquire.exchange.timing import Field
from acquire.exchange.traces import MIN_SAMPLES, Hints, Traces, listed, require_size
from analysis.arrays import Floats

_NUMBER = re.compile(r"(?:(?<![^\W_])[-+−])?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?")


def traces_in_rows(table: TextTable, hints: Hints) -> Traces:
    _drop_repeated_times(table)
    values, top = table.values, 0
    while top < min(len(values) - 1, 2) and runs_like_time(values[top]):
        top += 1  # past a row of times, or of the samples' numbers
    samples = _sample_columns(table, top, hints)
    if hints.skip is None:
        samples = _without_gap(table, samples)
    require_size(table.origin, len(values) - top, len(range(values.shape[1])[samples]), 1)
    traces = Traces(table.origin, values[top:, samples])
    missing = np.isnan(values[top:, samples])
    for row in np.flatnonzero(missing.any(axis=1)).tolist():
        traces.defects[row] = table.flaw(top + row, samples.start + int(missing[row].argmax()))
    for row in table.ragged:
        if row < top:
            raise table.refusal(row, len(table.columns) - 1)
        traces.defects.setdefault(row - top, table.flaw(row, len(table.columns) - 1))

    others = [*range(samples.start), *range(samples.stop, values.shape[1])]
    placing = _place(traces, table, top, others)
    if unused := [table.name(column) for column in others if column not in placing]:
        traces.left_out.append(
            f"These columns hold no samples, and were left out: {listed(unused)}."
        )
    settings = [
        Field(table.titles[column], float(values[top, column]))
        for column in others
        if np.ptp(values[top:, column]) == 0
    ]
    _time(traces, table, top, samples, settings, hints)
    return traces


def _drop_repeated_times(table: TextTable) -> None:
    """Some programs append a row of times and a row of samples for each trace."""
    values = table.values
    if len(values) < 4 or not (runs_like_time(values[0]) and runs_like_time(values[2])):
        return
    step = abs(np.nanmedian(np.diff(values[0])))
    for row in range(2, len(values), 2):
        if row in table.ragged or not np.nanmax(np.abs(values[row] - values[0])) <= 1.5 * step:
            raise InputError(
                f"{table.place(row)}: these times differ from those of the first trace. "
                "All must share one time axis: save them in separate files"
            )
    kept = [0, *range(1, len(values), 2)]
    table.ragged = [(row + 1) // 2 for row in table.ragged]
    table.values, table.line_numbers = values[kept], table.line_numbers[kept]
    table.lines = [table.lines[row] for row in kept]


def _sample_columns(table: TextTable, top: int, hints: Hints) -> slice:
    width = len(table.columns)
    if hints.skip is not None:
        return slice(min(hints.skip[0], width), max(width - hints.skip[1], 0))
    if top and (timed := np.flatnonzero(np.isfinite(table.values[0]))).size < width:
        return slice(int(timed[0]), int(timed[-1]) + 1)

    # The titles of samples are alike but for a number: s0, s1, or 0.02 µs, 0.04 µs.
    stems = [_NUMBER.sub("#", title) for title in table.titles]
    stem, count = Counter(stems).most_common(1)[0]
    first, end = stems.index(stem), width - stems[::-1].index(stem)
    # Programs number all columns alike, metadata too, and R gives its rows' names no title.
    has_other_titles = first > 0 or any(stems[end:])
    if stem and count >= max(MIN_SAMPLES, width / 2) and has_other_titles:
        return slice(first, end)
    first, last = metadata_ends(table.values[top:], table.origin, _known_metadata(table, top))
    return slice(first, width - last)


def _known_metadata(table: TextTable, top: int) -> int:
    """How many of the first columns are positions or the like, by a short header or as a grid."""
    titles = table.titles[:EDGE]
    named = [column for column, title in enumerate(titles) if is_metadata_title(title)]
    is_setting = any(_NUMBER.fullmatch(title) for title in titles[1:2])  # as in Gain,40
    if named and not is_setting and not _NUMBER.search(titles[0]):
        return named[-1] + 1
    return 2 if len(table.values) - top > 8 and is_full_grid(table.values[top:, :2]) else 0


def _without_gap(table: TextTable, samples: slice) -> slice:
    """Numbers beyond a column of labels are metadata. Beyond an empty column they may be."""
    columns = table.columns[samples]
    gaps = np.flatnonzero(np.diff(columns) > 1).tolist()
    if len(gaps) > len(columns) / 4:  # empty columns merely space the others out
        return samples
    first, end = samples.start, samples.stop
    cells = table.dialect.cells(table.lines[-1])
    for gap in gaps:
        if 2 * gap < len(columns):
            first = samples.start + gap + 1
        else:
            end = min(end, samples.start + gap + 1)
    if empty := [gap for gap in gaps if not "".join(cells[columns[gap] + 1 :][:1]).strip()]:
        raise InputError(
            f"{table.origin}: column {columns[empty[0]] + 2} is empty, amid the samples. Mend it, "
            f"or give --skip {first},{len(table.columns) - end} to leave out the numbers beyond it"
        )
    return slice(first, end)


def _place(traces: Traces, table: TextTable, top: int, others: list[int]) -> list[int]:
    """Take the positions from the columns that hold no samples, and return those used."""
    values, axes = table.values[top:], table.axes(others)
    is_untitled = others[:2] == [0, 1] and not re.search(r"[^\W\d]", "".join(table.titles[:2]))
    if not axes and is_untitled and len(values) > 3 and is_full_grid(values[:, :2]):
        axes = {0: (0, 1.0), 1: (1, 1.0)}
        traces.notes.append("The first two columns form a grid, and were read as x and y in mm.")
    if axes:
        traces.positions_mm = table.positions_mm(slice(top, None), axes)
    return [column for column, _ in axes.values()]


def _time(
    traces: Traces, table: TextTable, top: int, samples: slice, settings: list[Field], hints: Hints
) -> None:
    lines = zip(table.header, table.header_cells, strict=True)
    above_titles = [line for line, cells in lines if sum(map(bool, cells)) < len(table.columns)]
    timing = stated_timing(above_titles, table.dialect, settings)
    if top:
        row = next((r for r in range(top) if not counts_samples(table.values[r, samples])), 0)
        times = table.values[row, samples]
        if (missing := ~np.isfinite(times)).any():
            raise table.refusal(row, samples.start + int(missing.argmax()))
        label = " ".join(table.dialect.cells(table.lines[row])[: table.columns[0]])
        apply_times(traces, times, label, timing, hints, lambda _: table.place(row))
    elif (titled := _times_in_titles(table, samples)) is not None:
        # In s0, s1 the s is no unit. It is one after the number, or in time_us_0.02.
        before, after = _NUMBER.split(table.titles[samples.start], maxsplit=1)
        is_over_labels = samples.start == 0 and table.columns[0] == 1
        corner = table.header_cells[-1][0] if is_over_labels else ""
        label = after or (before if len(before) > 2 else "") or ("" if before else corner)
        apply_times(traces, titled, label, timing, hints, lambda _: f"{table.origin}, the titles")
    else:
        apply_timing(traces, timing)


def _times_in_titles(table: TextTable, samples: slice) -> Floats | None:
    # Whole numbers below the titles do not show which decimal mark those have.
    found = [_NUMBER.search(title.replace(",", ".")) for title in table.titles[samples]]
    times = np.array([Dialect(None).number(each[0]) if each else np.nan for each in found])
    return times if np.isfinite(times).all() and runs_like_time(times) else None
