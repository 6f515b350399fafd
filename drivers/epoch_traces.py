"""The EPOCH's two forms of trace. Neither has a checksum, so every character is checked."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.channel import quote
from drivers.errors import TransferError
from drivers.protocols import TraceFormat

RAW_RATE_MHZ = 400
SCREEN_COLUMNS = 495

_SCREEN_LINE = re.compile(rb"(?:\([0-9A-F]{2},[0-9A-F]{2}\))+")
_COMMA, _ZERO = b",0"


def raw_format(range_us: int, delay_us: float) -> TraceFormat:
    return TraceFormat(RAW_RATE_MHZ, range_us * RAW_RATE_MHZ, delay_us)


def screen_format(range_us: int, delay_us: float) -> TraceFormat:
    """A column's minimum plus its maximum is their mean, on the scale of the raw counts."""
    return TraceFormat((SCREEN_COLUMNS - 1) / range_us, SCREEN_COLUMNS, delay_us, highest=510)


def parse_raw(line: bytes, expected: TraceFormat) -> NDArray[Any]:
    """Comma-separated decimal numbers."""
    line = line.rstrip(b",")
    is_counts = expected.dtype == "int16" and expected.lowest >= 0 and expected.highest < 1000
    samples = _small_whole_numbers(line) if is_counts else _any_numbers(line, expected.dtype)
    if samples is None:
        raise TransferError(f"the reply is not a list of samples: {quote(line)}")
    _check_count(samples, expected)
    if not expected.lowest <= samples.min() <= samples.max() <= expected.highest:
        raise TransferError(f"a sample lies outside {expected.lowest:g} to {expected.highest:g}")
    return samples


def parse_screen(line: bytes, expected: TraceFormat) -> NDArray[Any]:
    """Pairs such as (7F,81), with nothing between them."""
    if not _SCREEN_LINE.fullmatch(line):
        raise TransferError(f"the reply is not a list of screen columns: {quote(line)}")
    pairs = np.frombuffer(bytes.fromhex(line.translate(None, b"(,)").decode()), np.uint8)
    samples: NDArray[Any] = pairs.reshape(-1, 2).sum(axis=1, dtype=np.int16)
    _check_count(samples, expected)
    return samples


def _check_count(samples: NDArray[Any], expected: TraceFormat) -> None:
    if samples.size != expected.sample_count:
        raise TransferError(f"{samples.size} samples instead of {expected.sample_count}", "length")


def _small_whole_numbers(line: bytes) -> NDArray[Any] | None:
    """Numbers of one to three digits, read from each comma backwards, all at once."""
    text = np.frombuffer(b",,," + line + b",", np.uint8)
    digits = text - _ZERO
    is_digit = digits < 10
    ends = np.flatnonzero(text == _COMMA)[3:]
    if np.count_nonzero(is_digit) + ends.size + 3 != text.size:
        return None
    two_long = is_digit[:-1] & is_digit[1:]
    if not is_digit.take(ends - 1).all() or (two_long[:-2] & two_long[2:]).any():
        return None
    digits *= is_digit
    # The value of a number that ends at each character.
    values = digits[2:] + 10 * digits[1:-1] + np.int16(100) * (digits[:-2] * is_digit[1:-1])
    return values.take(ends - 3)


def _any_numbers(line: bytes, dtype: str) -> NDArray[Any] | None:
    try:
        return np.array(line.split(b",")).astype(dtype)
    except (ValueError, OverflowError):
        return None
