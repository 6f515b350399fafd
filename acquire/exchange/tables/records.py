"""Several records in one column, each below the last: a scope's sequence, or a long table."""

import numpy as np

from acquire.exchange.echo_axis import repeats_every
from acquire.exchange.tables.header import stated_length
from acquire.exchange.tables.table import TextTable
from acquire.exchange.traces import MIN_SAMPLES
from analysis.arrays import Flags, Floats


def record_length(table: TextTable, timelike: list[int]) -> int | None:
    """By times that start again, by a scope's header, or by the empty lines between the records."""
    values = table.values
    for column in timelike:
        if length := _equal_lengths(np.diff(values[:, column]) < 0):
            return length
    stated = stated_length(table.header + table.beside) if table.scope else None
    if stated and MIN_SAMPLES <= stated < len(values) and len(values) % stated == 0:
        return stated
    if not timelike and (length := _equal_lengths(np.diff(table.line_numbers) > 1)):
        return length if repeats_every(values[:, -1], length) else None  # else they are pages
    return None


def label_columns(values: Floats, length: int) -> list[int]:
    """Those that change only from one record to the next, such as its number or its position."""
    found = []
    for column in range(values.shape[1]):
        records = values[:, column].reshape(-1, length)
        if (records == records[:, :1]).all() and np.ptp(records[:, 0]):
            found.append(column)
    return found


def _equal_lengths(ends_record: Flags) -> int | None:
    lengths = np.diff(np.flatnonzero(ends_record), prepend=-1, append=ends_record.size)
    is_even = lengths.size > 1 and lengths.min() == lengths.max() >= MIN_SAMPLES
    return int(lengths[0]) if is_even else None
