"""What Backwall understands of a file or folder, without importing it."""

import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from acquire.errors import BackwallError
from acquire.exchange.hints import FLAGS
from acquire.exchange.placing import positions_of
from acquire.exchange.positions import steps_of
from acquire.exchange.readers import format_of
from acquire.exchange.trace_file import read_traces
from acquire.exchange.traces import ChoiceError, Hints, Traces
from analysis import Sampling
from analysis.arrays import Samples

_MOST_POINTS_DRAWN = 2000


@dataclass
class Preview:
    """`problems` say why it cannot be imported yet, and `needs` which hints would settle them.

    `choices` are values for the hint `variable`. `failed` counts the incomplete traces; in a file
    too large for memory the import may find more.
    """

    format: str = ""
    traces: int | None = None
    samples: int | None = None
    rate_mhz: float | None = None
    start_us: float | None = None
    positions: dict[str, Any] | None = None
    notes: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    failed: int = 0
    problems: list[str] = field(default_factory=list)
    needs: list[str] = field(default_factory=list)
    choices: list[str] = field(default_factory=list)
    trace: dict[str, Any] | None = None

    @property
    def ready(self) -> bool:
        return not self.problems

    def as_json(self) -> dict[str, Any]:
        return asdict(self) | {"ready": self.ready}

    def add_problem(self, error: BackwallError) -> None:
        self.problems = list(dict.fromkeys([*self.problems, str(error)]))
        named = re.findall(r"--[a-z-]+", " ".join(self.problems))
        self.needs = [hint for hint, flag in FLAGS.items() if flag in named]
        if isinstance(error, ChoiceError):
            self.choices = error.choices


def preview(source: Path, hints: Hints) -> Preview:
    """A bad file raises nothing: it has `problems`."""
    found = Preview()
    try:
        found.format = "folder" if source.is_dir() else format_of(source).name
        traces = read_traces(source, hints)
    except BackwallError as error:
        found.add_problem(error)
        return found
    found.format = traces.format
    found.traces, found.samples = traces.samples.shape
    found.choices = [name for name in dict.fromkeys(traces.names[:200]) if name]
    for step in (_add_positions, _add_signal):
        try:
            step(found, traces, hints)
        except BackwallError as error:
            found.add_problem(error)
    found.notes, found.left_out = (list(dict.fromkeys(x)) for x in (traces.notes, traces.left_out))
    if traces.free_head_file:
        found.notes.append(f"{traces.free_head_file.name} will be the free-head reference.")
    found.failed = len(traces.defects)
    return found


def _add_positions(found: Preview, traces: Traces, hints: Hints) -> None:
    positions = positions_of(traces, hints)
    found.positions = {
        "count": len(positions),
        "area_mm": [*positions.min(axis=0).tolist(), *positions.max(axis=0).tolist()],
        "step_mm": list(steps_of(positions)),
    }


def _add_signal(found: Preview, traces: Traces, hints: Hints) -> None:
    some = traces.whole(3)
    samples = some[len(some) // 2]
    found.trace = _drawn(samples, None)  # which stays, if the rate is still needed
    sampling = traces.sampling(hints)
    found.rate_mhz, found.start_us = sampling.rate_mhz, sampling.start_us
    found.trace = _drawn(samples, sampling)


def _drawn(samples: Samples, sampling: Sampling | None) -> dict[str, Any]:
    """A long trace keeps the lowest and highest sample of each stretch, so no echo is lost."""
    kept = np.arange(samples.size)
    if samples.size > _MOST_POINTS_DRAWN:
        stretches = np.array_split(kept, _MOST_POINTS_DRAWN // 2)
        kept = np.unique([(s[samples[s].argmin()], s[samples[s].argmax()]) for s in stretches])
    times = None if sampling is None else sampling.time_us()[kept].tolist()
    return {"time_us": times, "values": samples[kept].astype(float).tolist()}
