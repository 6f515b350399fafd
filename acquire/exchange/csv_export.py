"""Tables for a spreadsheet: one row for each position, or one for each indication."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from acquire.evaluate.summary import Summary
from acquire.review.review import Review
from acquire.review.table import findings_table

_ROWS_AT_ONCE = 10_000


def write_points_csv(summary: Summary, path: Path, decimal_comma: bool) -> None:
    columns, inspection = summary.columns(), summary.config.inspection
    same_in_all = {
        "simulated": int(summary.header.simulated),
        "part": inspection.part,
        "operator": inspection.operator,
    }
    # Programs count columns, so those that came after the first release stand at the end.
    names = list(columns)
    first_new = 1 + max(map(names.index, ("c_high", *summary.basis.gate_columns)))

    def rows() -> Iterator[list[Any]]:
        for start in range(0, summary.points.size, _ROWS_AT_ONCE):
            block = [values[start : start + _ROWS_AT_ONCE].tolist() for values in columns.values()]
            for row in zip(*block, strict=True):
                yield [*row[:first_new], *same_in_all.values(), *row[first_new:]]

    titles = [*names[:first_new], *same_in_all, *names[first_new:]]
    _write(path, titles, rows(), f"{titles}{same_in_all}".isascii(), decimal_comma)


def write_indications_csv(review: Review, path: Path, decimal_comma: bool) -> None:
    titles, rows = findings_table(review)
    _write(path, titles, rows, str(rows).isascii(), decimal_comma)


def _write(
    path: Path,
    titles: Sequence[str],
    rows: Iterable[list[Any]],
    is_ascii: bool,
    decimal_comma: bool,
) -> None:
    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return _as_text(value)
        if not isinstance(value, float):
            return value
        # A spreadsheet shows a number too small for it as text.
        text = "" if math.isnan(value) else f"{value if abs(value) > 1e-300 else 0:.10g}"
        return text.replace(".", ",") if decimal_comma else text

    # Excel needs the byte-order mark to read UTF-8, and other readers trip over it.
    with path.open("w", encoding="ascii" if is_ascii else "utf-8-sig", newline="") as file:
        writer = csv.writer(file, delimiter=";" if decimal_comma else ",")
        writer.writerow(titles)
        writer.writerows(map(cell, row) for row in rows)


def _as_text(text: str) -> str:
    """A spreadsheet would run =A1 as a formula, and turn 007 into 7."""
    if not text.isprintable():
        text = "".join(character if character.isprintable() else " " for character in text)
    return text if not text or text[0].isalpha() else f"'{text}"
