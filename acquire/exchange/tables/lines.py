"""Tells lines of data from the headers, comments and footers around them."""

import re
from collections import Counter

import numpy as np

from acquire.exchange.positions import axis_of
from acquire.exchange.tables.dialect import Dialect
from acquire.exchange.time_axis import TIME_NAME, runs_like_time
from acquire.exchange.traces import MIN_SAMPLES

LONGEST_HEADER = 1000  # lines

# PicoScope writes ∞, or the word for it in the language of Windows.
OVER_RANGE = re.compile(r"(?i)([-−]?)\+?(∞|infinity|infinito?|unendlich|oneindig)")

_SHEET_ERROR = r"#(?:[^\W_]|/)+[!?]|#(?:N/?[ABDV]|#+)(?!\w)"
_COMMENT = re.compile(rf"\s*(?!{_SHEET_ERROR})(#|//|%|```)")
_NO_VALUE = re.compile(
    rf"(?i)[-+]?(nan|inf|n/?a|null|none|err(or)?|ovl|over(load|flow)|9+[.,]\d+e\+?3\d|{_SHEET_ERROR})|{OVER_RANGE.pattern[4:]}"
)
_SUMMARY = re.compile(r"(?i)\W*(total|sum|mean|average|median|min|max|std|summe|mittelwert)")
_DATA_FOLLOWS = re.compile(r"(?i)\s*(\[(\w+ )?data\]|(\w+ )?data:)\W*")
_WORD = re.compile(r"[^\W\d]")
_CELLS_LOOKED_AT = 400


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def is_value(cell: str, dialect: Dialect) -> bool:
    """A number, or what programs write in place of one."""
    return not np.isnan(dialect.number(cell)) or _NO_VALUE.fullmatch(cell.strip()) is not None


def numeric_columns(lines: list[str], dialect: Dialect) -> list[int]:
    """Those that hold a value in half of the lines or more."""
    rows = [
        [index for index, cell in enumerate(dialect.cells(line)) if is_value(cell, dialect)]
        for line in lines
    ]
    rows = [row for row in rows if row]
    if wide := [row for row in rows if len(row) >= MIN_SAMPLES]:
        rows = wide
    counts = Counter(index for row in rows for index in row)
    return sorted(index for index, count in counts.items() if 2 * count >= len(rows))


def first_data_row(lines: list[str], dialect: Dialect, columns: list[int]) -> int:
    """A header may hold numbers too. A damaged row of data must not pass for one."""
    first = _first_sound_row(lines, dialect, columns)
    for row, line in enumerate(lines[first : first + MIN_SAMPLES], first):
        if _DATA_FOLLOWS.fullmatch(line[:100]):
            return row + 1 + first_data_row(lines[row + 1 :], dialect, columns)
    if (
        first
        and 1 < len(columns) < MIN_SAMPLES
        and _is_damaged(lines[first - 1 :], dialect, columns)
    ):
        return first - 1
    return first


def _is_damaged(lines: list[str], dialect: Dialect, columns: list[int]) -> bool:
    """Is the first line like those below it, but for a word in place of one sample?"""
    cells = dialect.cells(lines[0])
    if is_comment(lines[0]) or not _lacks_one_value(cells, dialect, columns):
        return False
    rows = [_own_cells(dialect.cells(line), columns) for line in lines[: 2 * MIN_SAMPLES]]
    own, *others = (list(map(dialect.number, row)) for row in rows if len(row) == len(columns))
    if len(others) < MIN_SAMPLES or axis_of(cells[columns[0]]):
        return False
    below = np.nan_to_num(others)
    is_label = np.isnan(own[0]) and runs_like_time(below[:, 0])
    return not is_label and not (np.abs(own - below[0]) > 3 * np.ptp(below, axis=0)).any()


def _lacks_one_value(cells: list[str], dialect: Dialect, columns: list[int]) -> bool:
    own = _own_cells(cells, columns)
    is_whole = len(own) == len(columns) and not _numbers_the_columns(own)
    return is_whole and sum(not is_value(cell, dialect) for cell in own) == 1


def _first_sound_row(lines: list[str], dialect: Dialect, columns: list[int]) -> int:
    first, data_rows, under_titles = None, 0, False
    for row, line in enumerate(lines[:LONGEST_HEADER]):
        cells = dialect.cells(line)
        if not is_comment(line) and _is_data(cells, dialect, columns, under_titles):
            first = row if first is None else first
            data_rows += 1
            # "Samples,700,700" over unlabelled numbers is a header, if titles follow it.
            is_labelled = any(_WORD.search(cell) for cell in cells[: columns[0]])
            if not is_labelled and columns[0] == 1 and data_rows > 2:
                return row  # Yokogawa's last settings stand right above the samples
            if not is_labelled or data_rows >= 2 * MIN_SAMPLES or len(columns) >= MIN_SAMPLES:
                return first
        elif under_titles := _is_titles(cells, dialect, columns):
            first, data_rows = None, 0
    return first or 0


def is_footer(cells: list[str], dialect: Dialect, columns: list[int]) -> bool:
    """Words in the first data column, or before it. "NaN" and the like are bad samples."""
    leading = " ".join(cells[: columns[0] + 1])
    first = cells[columns[0]] if columns[0] < len(cells) else ""
    if is_value(first, dialect):
        return False
    if len(columns) >= MIN_SAMPLES:
        is_data = _is_wide_data(cells, dialect, columns)
    else:
        is_data = len(columns) > 2 and _lacks_one_value(cells, dialect, columns)
    if is_data:
        return _SUMMARY.match(leading) is not None
    return not first.strip() or re.search(r"[^\W\d]{3}|[-=*]{3}", leading) is not None


def _own_cells(cells: list[str], columns: list[int]) -> list[str]:
    return [cells[index].strip() for index in columns[:_CELLS_LOOKED_AT] if index < len(cells)]


def _is_titles(cells: list[str], dialect: Dialect, columns: list[int]) -> bool:
    own = _own_cells(cells, columns)
    is_whole = len(own) == len(columns[:_CELLS_LOOKED_AT])
    return is_whole and all(_WORD.search(cell) and not is_value(cell, dialect) for cell in own)


def _is_data(cells: list[str], dialect: Dialect, columns: list[int], under_titles: bool) -> bool:
    own = _own_cells(cells, columns)
    if not own or _numbers_the_columns(own):
        return False
    if len(columns) >= MIN_SAMPLES:
        return _is_wide_data(cells, dialect, columns)
    values = [is_value(cell, dialect) for cell in own]
    if values[0] and under_titles:
        return True
    if len(own) < len(columns):
        return False
    words = [cell for cell, value in zip(own, values, strict=True) if not value]
    if values[0]:
        return not any(re.search(r"[^\W\d]{4}", word) for word in words)
    return len(own) > 1 and all(values[1:]) and not _WORD.search(own[0])


def _is_wide_data(cells: list[str], dialect: Dialect, columns: list[int]) -> bool:
    """Mostly values, and no row of times, positions or settings under its label."""
    own = _own_cells(cells, columns)
    values = [is_value(cell, dialect) for cell in own]
    if all(values):
        return len(own) >= MIN_SAMPLES
    label = "" if values[0] else own[0]
    if _NO_VALUE.fullmatch(own[0]):
        return True
    if sum(values) < MIN_SAMPLES / 2 or axis_of(label) or TIME_NAME.search(label):
        return False
    numbers = np.array([dialect.number(cell) for cell in cells[: columns[-1] + 1]])
    is_setting = bool(label) and np.unique(numbers[np.isfinite(numbers)]).size == 1
    return not (is_setting or runs_like_time(numbers))


def _numbers_the_columns(own: list[str]) -> bool:
    """pandas numbers the columns that it has no names for, and leaves its index's title empty."""
    titles = own if own[0] else own[1:]
    if titles == [str(n) for n in range(len(titles))]:
        return len(own) > 2 or bool(titles and not own[0])
    return len(titles) > 3 and titles == [str(n + 1) for n in range(len(titles))]
