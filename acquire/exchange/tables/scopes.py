"""The scopes whose text exports have habits of their own."""

import re
from typing import NamedTuple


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


def scope_of(header: list[str]) -> Scope | None:
    text = "\n".join(line[:200] for line in header[:100])
    return next((scope for scope in SCOPES if re.search(f"(?mi){scope.mark}", text)), None)
