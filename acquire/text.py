"""The one place where a user's text file becomes a string, and typed text a number."""

import codecs
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from acquire.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = str.maketrans({"\u00a0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None})
_PIECE, _LONGEST_LINE = 1_000_000, 60_000_000  # characters


class Text(NamedTuple):
    """With `legacy` set the code page was a guess, and only the ASCII in `content` is certain."""

    content: str
    legacy: bool


def require_file(path: Path, max_bytes: int | None = None) -> None:
    if not path.is_file():
        problem = "is not a file" if path.exists() else "does not exist"
        raise InputError(f"{path} {problem}. Check the name and the folder")
    if max_bytes is not None and (size := path.stat().st_size) > max_bytes:
        raise InputError(
            f"{path} has {size / 1e6:,.0f} MB, and the limit for this kind of file is "
            f"{max_bytes / 1e6:,.0f} MB. Check that it is the right file, or split it"
        )


def read_text(path: Path, max_bytes: int) -> Text:
    lines, legacy = _read(path, max_bytes, most_lines=max_bytes + 1)
    return Text("\n".join(lines), legacy)


def read_lines(path: Path, max_bytes: int, most_lines: int) -> list[str]:
    """For files too large to hold as bytes and as text at once."""
    return _read(path, max_bytes, most_lines)[0]


def is_text(start: bytes) -> bool:
    """Judged by a file's first bytes."""
    text = start.decode(_encoding(start), "ignore").rstrip("\0\x1a")
    return all(character >= " " or character in "\t\n\r\f" for character in text)


def numbers(text: str, flag: str, form: str) -> tuple[float, ...]:
    """As many finite numbers as `form`, such as X,Y, has names."""
    try:
        values = tuple(float(part) for part in text.split(","))
    except ValueError:
        values = ()
    if len(values) != len(form.split(",")) or not all(map(math.isfinite, values)):
        raise InputError(f"{flag} {text}: give {form}, as numbers with a decimal point")
    return values


def positive(text: str, flag: str, form: str) -> tuple[float, ...]:
    values = numbers(text, flag, form)
    if not 1e-6 <= min(values) <= max(values) <= 1e7:
        raise InputError(f"{flag} {text}: give a positive {form}, of at most ten million")
    return values


def _read(path: Path, max_bytes: int, most_lines: int) -> tuple[list[str], bool]:
    require_file(path, max_bytes)
    try:
        with path.open("rb") as file:
            encoding = _encoding(file.read(400))
        try:
            return _lines(path, _decoded(path, encoding, "strict"), most_lines), False
        except UnicodeDecodeError:
            if encoding != "utf-8":
                raise InputError(f"{path} is not valid {encoding} text. Save it again") from None
        return _lines(path, _decoded(path, "cp1252", "replace"), most_lines), True
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def _decoded(path: Path, encoding: str, errors: str) -> Iterator[str]:
    """In pieces that do not end within a line break."""
    with path.open(encoding=encoding, errors=errors, newline="") as file:
        while piece := file.read(_PIECE):
            while piece.endswith("\r") and (following := file.read(1)):
                piece += following
            yield piece


def _lines(path: Path, pieces: Iterator[str], most_lines: int) -> list[str]:
    lines, padded = [""], False
    for piece in pieces:
        text = piece.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS programs
        if "\0" in text or (padded and text):
            raise InputError(
                f"{path} is not a text file, nor in a binary format that Backwall knows. "
                "Export it as text or CSV"
            )
        padded = piece.endswith("\0")
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        first, *others = (text if text.isascii() else text.translate(_PLAIN)).split("\n")
        lines[-1] += first
        if len(lines[-1]) > _LONGEST_LINE:
            raise InputError(f"{path} has a line of over {_LONGEST_LINE:,} characters. Split it")
        lines += others
        if len(lines) > most_lines:
            raise InputError(f"{path} has over {most_lines:,} lines, which is the limit. Split it")
    return lines


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 of mostly ASCII text has a zero in every other byte.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and not odd.count(0):
        return "utf-16-be"
    return "utf-8"
