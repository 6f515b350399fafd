"""What the lines above a table state: the rate, the start, the unit of time and the length."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise

from acquire.exchange.tables.dialect import Dialect
from acquire.exchange.tables.scopes import scope_of
from acquire.exchange.time_axis import unit_in
from acquire.exchange.timing import Field, Timing, is_timing_name, timing_in

_RIGOL_NAMES = {"start": "t0", "increment": "tInc"}
# POINT stands for the decimal mark.
_NUMBER = (
    r"(?<![\w.:/-])(?<!\d,)(?:[1-9]\d{0,2}(?:[, ]\d{3}){2,}(?![\d.])"
    r"|\d+,\d+(?= ?[kMGmunµ]?(?:Hz|Sa?/s|s)\b))"
    r"|(?<![\w.])[-+−]?(?:\d+(?:POINT\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
)
_UNIT_AFTER = re.compile(r"""[\s,;"'(\[]*([^\W\d_]+(?:/s)?)""")
_DATE_OR_CLOCK = re.compile(r"[-/:.]\d")
_SAMPLES_PER_SECOND = re.compile(r"[kMG](?:Sa?/s|SPS|sps)")
_TIME_UNIT_LINE = re.compile(
    r"(?im)^\W*(?:horizontal units?|x[ _]?units?(?:_label)?|hunit)\W+(\w+)"
)


def stated_timing(header: list[str], dialect: Dialect, more: list[Field]) -> Timing:
    """From lines such as `Sample Interval,4e-09`, `# fs = 50 MHz`, or a name above its value."""
    header = [line[:2000] for line in header]
    fields = [field for line in header for field in _fields_in(line, dialect)]
    timing = timing_in([*_fields_under_names(header, dialect), *fields, *more])
    scope = scope_of(header)
    named = _TIME_UNIT_LINE.search("\n".join(header))
    timing.unit = (named and unit_in(named[1])) or (scope.time_unit if scope else None)
    return timing


def stated_length(header: list[str]) -> int | None:
    found = re.search(
        r"(?im)(?:^\W*(?:Record Length|Points|Memory Length)|SegmentSize)\W+(?:Analog:)?(\d+)"
        r"(?![\d.]*e)",
        "\n".join(line[:200] for line in header),
    )
    return int(found[1]) if found else None


def _fields_under_names(header: list[str], dialect: Dialect) -> Iterator[Field]:
    for above, below in pairwise(map(dialect.cells, header)):
        names = [cell.strip() for cell in above]
        if any(not math.isnan(dialect.number(name)) for name in names):
            continue
        if set(_RIGOL_NAMES) <= {name.lower() for name in names}:
            names = [_RIGOL_NAMES.get(name.lower(), name) for name in names]
        for name, cell in zip(names, below, strict=False):
            yield Field(name, dialect.number(cell))


def _fields_in(line: str, dialect: Dialect) -> Iterator[Field]:
    """Each number, under the longest known name that the words before it end in."""
    point = r"\." if dialect.delimiter == "," and dialect.decimal == "." else "[.,]"
    if dialect.delimiter is None and line.count(",") > 1:
        point = r"\."
    line = re.sub(r"(?i)\b(?:ch|c)\d:", "", line)  # Siglent's CH1:4e-09
    end = 0
    for number in re.finditer(_NUMBER.replace("POINT", point), line):
        words = re.findall(r"[^\W_]+", re.split(r"[,;\t](?=\s*\w)", line[end : number.start()])[-1])
        end = number.end()
        if _DATE_OR_CLOCK.match(line, end):
            continue
        after = _UNIT_AFTER.match(line, end)
        unit = after[1] if after else ""
        names = [" ".join(words[first:]) for first in range(max(len(words) - 5, 0), len(words))]
        known = [name for name in names if is_timing_name(name)]
        if known and (len(words) == 1 or known[0].lower() != "rate"):  # not a baud rate
            yield Field(known[0], _value(number[0], dialect), unit)
        elif _SAMPLES_PER_SECOND.fullmatch(unit):
            yield Field("sample rate", _value(number[0], dialect), unit)


def _value(text: str, dialect: Dialect) -> float:
    is_grouped = text.count(",") + text.count(" ") > 1
    is_grouped |= dialect.decimal == "." and re.fullmatch(r"[1-9]\d*,\d{3}", text) is not None
    return Dialect(None, "," if "," in text and not is_grouped else ".").number(text)
