"""The one place where a user's text file becomes a string."""

import codecs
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
    require_file(path, max_bytes)
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    encoding, legacy = _encoding(data), False
    try:
        content = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} is not valid {encoding} text. Save it again") from None
        content, legacy = data.decode("cp1252", "replace"), True
    content = content.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS programs
    if "\0" in content:
        raise InputError(f"{path} is not a text file. Export it as text or CSV")
    content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Text(content if content.isascii() else content.translate(_PLAIN), legacy)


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
