"""Tektronix's .isf files: the scope's reply to a query for its preamble and its curve.

RigolWFM is not used here, since it takes every curve for signed, and strips final bytes that
happen to be line breaks.
"""

import re
from pathlib import Path

import numpy as np

from acquire.errors import InputError
from acquire.exchange.readers.scope_binary import require_seconds, scope_traces
from acquire.exchange.traces import Hints, Traces, require_size
from acquire.text import require_file
from analysis.arrays import Floats

_LARGEST_BYTES = 100_000_000
_CURVE = re.compile(rb"(?i):?CURVE? +")
_SETTING = re.compile(r'([A-Za-z_]+) +("[^"]*"|[^;]*)')
_KINDS = {"RI": "i", "RP": "u", "FP": "f"}


class _Preamble(dict[str, str]):
    """Each key may be written in full, or cut short as the scope's manual allows."""

    def text(self, short: str, default: str | None = None) -> str:
        found = [value for key, value in self.items() if key.startswith(short)]
        if found or default is not None:
            return found[-1].strip('" ').upper() if found else default or ""
        raise ValueError(f"its preamble has no {short}")

    def number(self, short: str, default: str | None = None) -> float:
        return float(self.text(short, default))


def read(path: Path, hints: Hints) -> Traces:
    require_file(path, _LARGEST_BYTES)
    data = path.read_bytes()
    if (curve := _CURVE.search(data)) is None:
        raise ValueError("it has no curve")
    settings = _SETTING.findall(data[: curve.start()].decode("latin-1"))
    preamble = _Preamble((key.upper(), value) for key, value in settings)
    require_seconds(path, preamble.text("XUN", "s"))
    if preamble.text("PT_F", "Y") != "Y":
        raise InputError(f"{path} holds an envelope of minima and maxima. Record in Sample mode")

    counts = _counts(path, data[curve.end() :], preamble)
    volts = (counts - preamble.number("YOF", "0")) * preamble.number("YMU")
    volts += preamble.number("YZE", "0")
    step_s = preamble.number("XIN")
    start_s = (
        preamble.number("XZE", "0") - preamble.number("PT_OF", preamble.get("PT_O", "0")) * step_s
    )
    traces = scope_traces(path, volts[None], step_s, start_s)
    if len(re.findall(rb"(?i):CURVE? #", data)) > 1:
        traces.left_out.append("The file holds several curves. Only the first was read.")
    return traces


def _counts(path: Path, curve: bytes, preamble: _Preamble) -> Floats:
    if not curve.startswith(b"#"):
        require_size(path, 1, curve.count(b",") + 1, 8)
        counts = np.array(curve.strip(b"; \r\n").split(b","), float)
        if counts.size < preamble.number("NR_P", "0"):
            raise EOFError("it ends before its curve does")
        return counts
    start = 2 + int(curve[1:2])
    length, width = int(curve[2:start]), int(preamble.number("BYT_N"))
    require_size(path, 1, length // width, width)
    if len(curve) < start + length:
        raise EOFError("it ends before its curve does")
    order = "<" if preamble.text("BYT_O", "MSB") == "LSB" else ">"
    dtype = f"{order}{_KINDS[preamble.text('BN_F', 'RI')]}{width}"
    return np.frombuffer(curve, dtype, length // width, start).astype(float)
