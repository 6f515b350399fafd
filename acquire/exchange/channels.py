"""Keeps the channel that the user chose, by its name or its number."""

import re
from dataclasses import replace

import numpy as np

from acquire.errors import InputError
from acquire.exchange.traces import ChoiceError, Hints, Traces, listed


def chosen_traces(traces: Traces, hints: Hints) -> Traces:
    """Readers of named arrays have followed `hints.variable` already."""
    if hints.variable and not traces.variable:
        name = re.compile(rf"(?i){re.escape(hints.variable)}(\W.*)?")  # a unit may follow it
        rows = [row for row, each in enumerate(traces.names) if each == hints.variable]
        rows = rows or [row for row, each in enumerate(traces.names) if name.fullmatch(each)]
        if not rows:
            names = [each for each in dict.fromkeys(traces.names) if each]
            raise ChoiceError(
                f"{traces.origin} has no channel {hints.variable!r} for --variable. "
                f"It has: {listed(names) or 'none with a name'}",
                names[:200],
            )
        traces = _only(traces, rows)
    if hints.trace:
        if hints.trace > len(traces.samples):
            raise InputError(
                f"{traces.origin} holds {len(traces.samples):,} traces, so --trace {hints.trace} "
                "is not among them"
            )
        traces = _only(traces, [hints.trace - 1])
    return traces


def _only(traces: Traces, rows: list[int]) -> Traces:
    if len(rows) == len(traces.samples):
        return traces
    others = (
        f"Of {len(traces.samples):,} traces in a file, only the {len(rows):,} chosen were read."
    )
    return replace(
        traces,
        samples=traces.samples[np.array(rows)],
        positions_mm=None if traces.positions_mm is None else traces.positions_mm[rows],
        step_mm=None if traces.step_mm is None else traces.step_mm[rows],
        defects={new: traces.defects[old] for new, old in enumerate(rows) if old in traces.defects},
        names=[traces.names[row] for row in rows] if traces.names else [],
        left_out=[*traces.left_out, others],
        raster=None,
    )
