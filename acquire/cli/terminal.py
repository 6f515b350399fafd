"""Plain lines for the terminal. Results go to standard output, and all else to standard error."""

import contextlib
import json
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from acquire.evaluate.summary import Summary

_MOST_LISTED = 15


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
    from acquire.evaluate.summary import counted, describe_setup

    header, part = summary.header, summary.config.inspection.part
    lines = [f"{'Simulated scan: ' * header.simulated}{summary.headline}"]
    for number, each in enumerate(summary.indications[:_MOST_LISTED], 1):
        lines.append(f"  {number}. {each.kind.replace('_', ' ')} {_extent(each)}")
    for found in summary.gate_indications[:_MOST_LISTED]:
        time = "" if found.time_us is None else f", at {found.time_us:.4g} µs"
        lines.append(f"  gate {found.gate}: {found.kind} {_extent(found)}{time}")
    statuses = ", ".join(f"{n:,} {name}" for name, n in summary.statuses.most_common())
    lines += [f"Part: {part}"] * bool(part)
    lines.append(f"{counted(summary.points.size, 'point')}: {statuses}")
    lines.append(counted(len(summary.rejected), "rejected transfer"))
    if summary.basis.setup:
        lines.append(f"Fitted {describe_setup(summary.basis.setup)}")
    if reference := summary.basis.reference:
        lines.append(
            f"Sound material ({reference.points:,} points): b = {reference.b_median:.4g} /µs, "
            f"c = {reference.c_median:.5g} thicknesses/µs"
        )
    return lines + summary.caveats + summary.notes


def _extent(each: Any) -> str:
    size = f"{each.area_mm2:.4g} mm², {each.length_mm:.3g} × {each.width_mm:.3g} mm"
    return f"at ({each.x_mm:.1f}, {each.y_mm:.1f}) mm: {size}"


def _printable(line: str) -> str:
    """A name in a file must not be able to send escape codes to the terminal."""
    return "".join(each if each.isprintable() or each == "\n" else "?" for each in line)
