"""From a file's variables to its traces. Where there is one plausible reading, it is taken."""

import contextlib
import math
from pathlib import Path

import numpy as np

from acquire.errors import InputError
from acquire.exchange.arrays.companions import Companions, Times, is_in_seconds
from acquire.exchange.arrays.names import choose, named, nearest_first
from acquire.exchange.arrays.ramps import without_time_layer, without_time_traces
from acquire.exchange.arrays.raster import place
from acquire.exchange.arrays.series import with_series_stacked
from acquire.exchange.arrays.texts import with_texts_read
from acquire.exchange.echo_axis import echo_axis
from acquire.exchange.stack import IN_MEMORY_BYTES, samples_of
from acquire.exchange.tables.metadata import certain_ends
from acquire.exchange.time_axis import apply_times, apply_timing
from acquire.exchange.timing import Timing
from acquire.exchange.traces import MIN_SAMPLES, Hints, Traces, listed, require_size
from acquire.exchange.variables import Variable, Variables, with_fields_apart
from analysis.arrays import Floats, Indices

_SAMPLES_LOOKED_AT = 2_000_000


def traces_among(
    path: Path,
    variables: Variables,
    hints: Hints,
    files: contextlib.ExitStack,
    are_channels: bool = False,
) -> Traces:
    """`files` are those that the variables read from."""
    variables = with_texts_read(with_fields_apart(variables))
    if not (hints.variable and named(variables, hints.variable)):
        variables = with_series_stacked(variables, hints.variable)
    name, variable = choose(path, variables, hints.variable, are_channels)
    if not hints.axes and (layers := without_time_layer(variable)):
        variable, variables[f"{name}/time"] = layers
    longest = max(variable.shape, default=0)
    if variable.size > longest:  # refuse what is too large whichever way round it lies
        require_size(path, variable.size // longest, longest, variable.dtype.itemsize)
    companions = Companions(path, nearest_first(variables, name), set(variable.members))
    timing, notes = companions.timing(), list[str]()
    if len(variables) > 1 and not hints.variable and name != "counts":
        notes.append(f"The samples come from {listed(list(variable.members or [name]), 3)}.")

    if given := hints.axes or variable.axes:
        variable, axes = _given_axes(name, variable, given)
    else:
        variable = variable.squeezed()
        axes = _likely_axes(path, name, variable, companions, timing, notes)
    time_axis = axes.index("t")
    _require_size(path, variable, time_axis)
    times = companions.times((variable.shape[time_axis],))
    if len(axes) == 2:
        variable, own_times = without_time_traces(name, variable, time_axis)
        times = times or own_times
    first, last = hints.skip or (_metadata_ends(variable, time_axis) if times is None else (0, 0))
    kept = first, max(variable.shape[time_axis] - last, 0)
    variable = variable.cropped(time_axis, *kept)
    times = times and times._replace(values=times.values[slice(*kept)])
    _require_size(path, variable, time_axis)

    sizes = dict(zip(axes, variable.shape, strict=True))
    length = sizes.pop("t")
    samples = samples_of(path, variable, time_axis, _cells(sizes), files)
    traces = Traces(path, samples, notes=notes, variable=name)
    if len(variable.members) == len(samples):
        traces.names = list(variable.members)
    if first or last:
        traces.left_out.append(
            f"The first {first} and the last {last} numbers of each trace are no samples, and were "
            "left out; --skip 0 keeps them."
        )
    _time(traces, times, timing, companions, hints)
    traces.free_head = companions.exactly("free_head", length)
    traces.simulated = (flag := companions.exactly("simulated", 1)) is not None and bool(flag[0])
    place(traces, sizes, companions, hints)
    unused = [
        f"{other} {each.shape}"
        for other, each in companions.variables.items()
        if other not in companions.used and each.size > 3
    ]
    if unused and "counts" not in variables:
        traces.left_out.append(f"These arrays were left out: {listed(unused)}.")
    return traces


def _given_axes(name: str, variable: Variable, given: str) -> tuple[Variable, list[str]]:
    axes = [axis.strip() for axis in (given.lower().split(",") if "," in given else given.lower())]
    meant = variable if len(axes) == len(variable.shape) else variable.squeezed()
    if len(axes) != len(meant.shape) or "t" not in axes or len(set(axes) & set("txy")) != len(axes):
        raise InputError(
            f"--axes {given} does not suit {name}, which has the shape {variable.shape}. "
            "Name each axis once, from t, x and y"
        )
    return meant, axes


def _likely_axes(
    path: Path,
    name: str,
    variable: Variable,
    companions: Companions,
    timing: Timing,
    notes: list[str],
) -> list[str]:
    shape = variable.shape
    if len(shape) <= 1:
        require_size(path, 1, variable.size, 1)
        return ["t"]
    if len(shape) > 3:
        raise InputError(
            f"{name} in {path} has the shape {shape}, and only time, x and y can be imported. "
            "Save one probe's scan, or choose another array with --variable"
        )
    times = companions.times(shape)
    time_axis = variable.time_axis
    if time_axis is None and (len(shape) == 2 or times or timing.step_us):
        time_axis = _time_axis(variable, times)
    spatial = [length for axis, length in enumerate(shape) if axis != time_axis]
    xs, ys = (companions.lengths_of(axis) for axis in "xy")
    is_y_first = (
        len(spatial) == 2 and spatial[0] not in xs and (spatial[1] in xs or spatial[0] in ys)
    )
    axes = ["y", "x"] if is_y_first else ["x", "y"][: len(shape) - 1]
    axes.insert(int(np.argmax(shape)) if time_axis is None else time_axis, "t")
    if time_axis is None:
        others = [
            f"{other} {each.shape}"
            for other, each in companions.variables.items()
            if each.size >= MIN_SAMPLES
        ]
        raise InputError(
            f"{name} in {path} has the shape {shape}. Say which axis is which with --axes, "
            f"such as --axes {','.join(axes)}"
            + (f"; or choose with --variable from {listed(others)}" if others else "")
        )
    if len(shape) == 3 or not (times or variable.time_axis):
        notes.append(f"The axes of {name} {shape} were read as {','.join(axes)}; see --axes.")
    return axes


def _time_axis(variable: Variable, times: Times | None) -> int | None:
    """A vector named time may also be the clock of the traces, so it must have a sample's step."""
    possible = [axis for axis, length in enumerate(variable.shape) if length >= MIN_SAMPLES]
    if times and (is_in_seconds(times.values) or times.unit in ("us", "ns")):
        possible = [axis for axis in possible if variable.shape[axis] == times.values.size]
        if len(possible) > 1 and times.name == "time_us":  # as Backwall exports it
            return possible[-1]
    if len(possible) == 1:
        return possible[0]
    if variable.size * variable.dtype.itemsize > 2 * IN_MEMORY_BYTES:
        return None
    found = echo_axis(variable.load())
    if found is None and times and variable.shape.count(times.values.size) == 1:
        return variable.shape.index(times.values.size)
    return found if found in possible else None


def _require_size(path: Path, variable: Variable, time_axis: int) -> None:
    length = variable.shape[time_axis]
    require_size(path, variable.size // max(length, 1), length, variable.dtype.itemsize)


def _cells(sizes: dict[str, int]) -> Indices:
    """Each trace's indices along these axes, row by row, with x running fastest."""
    rows = np.arange(math.prod(sizes.values()))
    along = dict(zip("yx", np.divmod(rows, sizes.get("x", 1)), strict=True))
    return np.array([along[axis] for axis in sizes], int).reshape(len(sizes), rows.size).T


def _first_traces(matrix: Variable, time_axis: int, count: int) -> Floats:
    across = 1 - time_axis
    some = matrix.cropped(across, 0, min(count, matrix.shape[across])).load()
    return np.moveaxis(some, time_axis, -1).astype(float)


def _metadata_ends(variable: Variable, time_axis: int) -> tuple[int, int]:
    if len(variable.shape) != 2:
        return 0, 0
    count = max(_SAMPLES_LOOKED_AT // variable.shape[time_axis], 1)
    return certain_ends(_first_traces(variable, time_axis, count))


def _time(
    traces: Traces, times: Times | None, timing: Timing, companions: Companions, hints: Hints
) -> None:
    if times is None:
        apply_timing(traces, timing)
        if timing.step_us and timing.fields != ["sample_rate_mhz"] and not hints.sample_rate_mhz:
            traces.notes.append(
                f"The rate of {timing.rate_mhz:g} MS/s comes from {timing.fields[0]}."
            )
        if timing.start_us and hints.start_us is None:
            traces.notes.append(
                f"The start at {timing.start_us:g} µs comes from {timing.fields[-1]}."
            )
    else:
        if not np.isfinite(times.values).all():
            raise InputError(f"{times.name} in {traces.origin} has a time that is not a number")
        companions.used.add(times.name)
        unit = times.unit or ("s" if is_in_seconds(times.values) else "")
        if times.name != "time_us":
            in_seconds = ", read as seconds" if unit and not (times.unit or hints.time_unit) else ""
            traces.notes.append(f"The times come from {times.name}{in_seconds}.")
        where = f"{traces.origin}, {times.name}"
        apply_times(traces, times.values, f"time {unit}", timing, hints, lambda i: f"{where}[{i}]")
    if traces.start_us is None and hints.start_us is None:
        traces.notes.append("The traces were taken to start at 0 µs; --start-us changes that.")
