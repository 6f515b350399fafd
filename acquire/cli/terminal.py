"""Plain lines for the terminal. Results go to standard output, and all else to standard error."""

import contextlib
import json
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from acquire.evaluate.summary import Summary


def say(*lines: str) -> None:
    with contextlib.suppress(OSError):  # a terminal that has gone must not end a scan
        for line in lines:
            print(_printable(line), file=sys.stderr, flush=True)


def show(lines: Iterable[str]) -> None:
    for line in lines:
        print(_printable(line))


def show_json(value: dict[str, Any]) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def summary_lines(summary: "Summary") -> list[str]:
    from acquire.review.lines import review_lines
    from acquire.review.review import review_summary

    return review_lines(review_summary(summary, []))


def _printable(line: str) -> str:
    """A name in a file must not be able to send escape codes to the terminal."""
    return "".join(each if each.isprintable() or each == "\n" else "?" for each in line)
