"""Plain lines for the terminal. Results go to standard output, and all else to standard error."""

import contextlib
import json
import sys
from collections.abc import Iterable
from typing import Any


def say(*lines: str) -> None:
    with contextlib.suppress(OSError):  # a terminal that has gone must not end a scan
        for line in lines:
            print(_printable(line), file=sys.stderr, flush=True)


def show(lines: Iterable[str]) -> None:
    for line in lines:
        print(_printable(line))


def show_json(value: dict[str, Any]) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def _printable(line: str) -> str:
    """A name in a file must not be able to send escape codes to the terminal."""
    return "".join(each if each.isprintable() or each == "\n" else "?" for each in line)
