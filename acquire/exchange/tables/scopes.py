"""The scopes whose text exports have habits of their own, and the fields of any header."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from acquire.exchange.tables.dialect import Dialect
from acquire.exchange.time_axis import unit_in
from acquire.exchange.timing import Field, Timing, is_timing_name, timing_in


class Scope(NamedTuple):
    """`mark` is found in its header. `blank_ends`: it has times before and after its samples."""

    name: str
    mark: str
    time_unit: str | None = "s"
    blank_ends: bool = False


SCOPES = (
    Scope(
        "Rigol",
        r"Start\W+Increment|tInc\s*=|^\W*X?\W+CH ?\d.*\n\W*Second|^X,CH ?\d|Time Scale \(s/DIV\)",
    ),
    Scope("Siglent", r"Record Length\W+Analog|Sample Interval\W+CH\d|^\W*Second\W+Value"),
    Scope("Keysight", r"^\W*x-axis|XInc\b.*\n(.*\n)*\W*XOrg\b", blank_ends=True),
    Scope("LeCroy", r"^\W*LECROY"),
    Scope("GW Instek", r"Memory Length.*\n(.*\n)*\W*Sampling Period"),
    Scope("Tektronix", r"Record Length|^\W*Model\W+(MSO|MDO|DPO|TDS|TBS)\d"),
    Scope("PicoScope", r"[,;\t][^,;\t\n]+ [A-H]\b.*\n\W*\(.{0,2}s\)", None),
)

_RIGOL_NAMES = {"start": "t0", "increment": "tInc"}
_NUMBER = re.compile(
    r"(?<![\w.:/-])(?<!\d,)(?:[1-9]\d{0,2}(?:[, ]\d{3}){2,}(?![\d.])"
    r"|\d+,\d+(?= ?[kMGmunµ]?(?:Hz|Sa?/s|s)\b))"
    r"|(?<![\w.])[-+−]?(?:\d+(?:POINT\d*)?|POINT\d+)(?:[eE][-+]?\d+)?"
)
_UNIT_AFTER = re.compile(r"""[\s,;"'(\[]*([^\W\d_]+(?:/s)?)""")
_DATE_OR_CLOCK = re.compile(r"[-/:.]\d")
_SAMPLES_PER_SECOND = re.compile(r"[kMG](?:Sa?/s|SPS|sps)")
_TIME_UNIT_LINE = re.compile(
    r"(?im)^\W*(?:horizontal units?|x[ _]?units?(?:_label)?|hunit)\W+(\w+)"
)


def scope_of(header: list[str]) -> Scope | None:
    text = "\n".join(line[:200] for line in header[:100])
    return next((scope for scope in SCOPES if re.search(f"(?mi){scope.mark}", text)), None)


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
        r"(?im)^\W*(?:Record Length|Points|Memory Length)\W+(?:Analog:)?(\d+)(?![\d.]*e)",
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
    for number in re.finditer(_NUMBER.pattern.replace("POINT", point), line):
        words = re.findall(r"[^\W_]+", re.split(r"[,;\t](?=\s*\w)", line[end : number.start()])[-1])
        end = number.end()
        if _DATE_OR_CLOCK.match(line, end):
            continue
        after = _UNIT_AFTER.match(line, end)
        unit = after[1] if after else ""
        names = [" ".join(words[first:]) for first in range(max(len(words) - 5, 0), len(words))]
        known = [name for name in names if is_timing_name(name)]
        if known and (len(words) == 1 or known[0].lower() != "rate"):  # not a baud rate
            yield Field(known[0], _value(number[0]), unit)
        elif _SAMPLES_PER_SECOND.fullmatch(unit):
            yield Field("sample rate", _value(number[0]), unit)


def _value(text: str) -> float:
    is_grouped = text.count(",") + text.count(" ") > 1
    return Dialect(None, "," if "," in text and not is_grouped else ".").number(text)
