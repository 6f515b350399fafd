"""How a text file separates its cells and writes its numbers."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from acquire.errors import InputError

LARGEST_NUMBER = 1e30  # scopes write 9.9e37 and the like where they have no value

_FEWEST_LINES_WITH_UNITS = 8  # a row of titles has them too
_DIGITS = r"[-+−–]?\d+(?:[eE][-+]?\d+)?"
_COMMA_DECIMAL = re.compile(r"[-+−–]?\d*,\d+(?:[eE][-+]?\d+)?")
_WHOLE_OR_COMMA_DECIMAL = re.compile(rf"{_DIGITS}|{_COMMA_DECIMAL.pattern}")
_POINT_DECIMAL = re.compile(r"[-+−–]?\d*\.\d+(?:[eE][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, group in ((".", ","), (",", "."))
}
_AS_ASCII = str.maketrans("−–", "--") | {0xFEE0 + code: code for code in range(0x21, 0x7F)}
_FORTRAN_EXPONENT = re.compile(r"(?<=\d)[dD](?=[-+]\d)")
_QUANTITY = re.compile(r"\s*([-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?) ?([pnuµμm]?)([sV%]?)\s*")
_PREFIXES = {"": 1.0, "m": 1e-3, "n": 1e-9, "p": 1e-12} | dict.fromkeys("uµμ", 1e-6)
_ACCOUNTANTS_MINUS = re.compile(r"\((\d+[.,]\d+)\)|(\d+(?:[.,]\d+)?)-")


@dataclass(frozen=True)
class Dialect:
    """A delimiter of None is any run of blanks. `has_units`: cells such as 20ns, 1.5u or 3 mV."""

    delimiter: str | None
    decimal: str = "."
    has_units: bool = False

    def cells(self, line: str) -> list[str]:
        if '"' not in line:
            return line.split(self.delimiter)
        quoted = [line if self.delimiter else line.strip().replace("\t", " ")]
        try:
            return next(csv.reader(quoted, delimiter=self.delimiter or " ", skipinitialspace=True))
        except csv.Error:
            return [line]

    def number(self, cell: str) -> float:
        """NaN for anything that is not a finite number."""
        value = self._plain(cell)
        if math.isnan(value):
            value = self._plain(self._undressed(cell))
        if math.isnan(value) and self.has_units and (quantity := _QUANTITY.fullmatch(cell)):
            value = self._plain(quantity[1]) * _PREFIXES[quantity[2]]
        return value if abs(value) < LARGEST_NUMBER else math.nan

    def _plain(self, cell: str) -> float:
        if "_" in cell or (self.decimal == "," and "." in cell):
            return math.nan
        try:
            return float(cell.replace(self.decimal, "."))
        except ValueError:
            return math.nan

    def _undressed(self, cell: str) -> str:
        cell = cell.strip(" \t'").translate(_AS_ASCII)  # full-width forms too
        cell = _FORTRAN_EXPONENT.sub("e", cell)
        if negative := _ACCOUNTANTS_MINUS.fullmatch(cell):
            cell = f"-{negative[1] or negative[2]}"
        if _GROUPED[self.decimal].fullmatch(cell):
            cell = re.sub(rf"[^-+\d{self.decimal}]", "", cell)
        return cell


def sniff(lines: Sequence[str], decimal: str | None, origin: Path) -> Dialect:
    """From lines that are mostly data. `decimal` is the user's word: "point" or "comma"."""
    bare = [re.sub(r'"[^"]*"', "x", line[:5000]).strip() for line in lines]

    def in_most(mark: str) -> bool:
        return 2 * sum(mark in line for line in bare) > len(bare)

    delimiter = next((mark for mark in (";", "|", "\t") if in_most(mark)), None)
    if delimiter == "\t" and in_most(",\t"):
        delimiter = ","
    if delimiter is None and any(line.rstrip().endswith(";") for line in lines):
        delimiter = ";"
    if delimiter is None and in_most(",") and _commas_separate(bare, decimal, origin):
        delimiter = ","
    cells = [cell.strip() for line in lines for cell in Dialect(delimiter).cells(line[:5000])]
    with_unit = [
        each[1] for each in map(_QUANTITY.fullmatch, cells) if each and (each[2] or each[3])
    ]
    has_units = 4 * len(with_unit) > len(cells) and len(lines) >= _FEWEST_LINES_WITH_UNITS
    mark = {"point": ".", "comma": ","}.get(decimal or "")
    return Dialect(
        delimiter, mark or _mark(cells + (with_unit if has_units else []), origin), has_units
    )


def _commas_separate(lines: Sequence[str], decimal: str | None, origin: Path) -> bool:
    """Or are they decimal commas, in one column or in columns separated by blanks?"""
    rows = [words for line in lines if _all_numbers(words := line.split())]
    if 2 * len(rows) <= len(lines) or decimal == "point":
        return True
    if decimal == "comma" or any(len(words) > 1 for words in rows):
        return False
    pairs = [words[0].partition(",")[::2] for words in rows]
    if any(re.match(r"0\d|$|\d+[eE]", after) or before in ("-0", "") for before, after in pairs):
        return False
    firsts = [Dialect(None).number(before) for before, _ in pairs]
    if all(earlier < later for earlier, later in pairwise(firsts)):
        return True
    raise InputError(
        f"{origin}: {rows[0][0]!r} could be one number with a decimal comma, or two columns. "
        "Give --decimal comma or --decimal point"
    )


def _all_numbers(words: list[str]) -> bool:
    return all(_WHOLE_OR_COMMA_DECIMAL.fullmatch(word) for word in words)


def _mark(cells: Sequence[str], origin: Path) -> str:
    marked = [c for c in cells if _COMMA_DECIMAL.fullmatch(c) or _POINT_DECIMAL.fullmatch(c)]
    certain = [cell for cell in marked if not _MAYBE_THOUSANDS.fullmatch(cell)]
    if marked and not certain and any(re.fullmatch(r"-?\d{3}", cell) for cell in cells):
        raise InputError(
            f"{origin}: the mark in {marked[0]!r} could be a decimal or a thousands separator. "
            "Name the decimal mark with --decimal comma or --decimal point"
        )
    deciding = certain or marked
    return "," if 2 * sum("," in cell for cell in deciding) > len(deciding) else "."
