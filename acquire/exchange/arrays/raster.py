"""The positions of an array's traces, from the variables beside it."""

import math

import numpy as np

from acquire.exchange.arrays.companions import Companions, Lengths
from acquire.exchange.positions import grid_positions, position_in_name
from acquire.exchange.traces import Hints, Traces
from analysis.arrays import Floats


def place(traces: Traces, sizes: dict[str, int], companions: Companions, hints: Hints) -> None:
    """`sizes` has the length of x and of y, in the array's order, for those that it has."""
    count, shape = len(traces.samples), (sizes.get("x", 1), sizes.get("y", 1))
    traces.raster = shape if "y" in sizes else None
    if count == 1 or hints.positions:
        return
    found = _given(sizes, count, companions)
    if not found and "y" not in sizes and hints.shape and math.prod(hints.shape) == count:
        found = _given({"y": hints.shape[1], "x": hints.shape[0]}, count, companions)
    is_certain = [each.name for each in found] == ["x_mm", "y_mm"]
    if found and (is_certain or not hints.step):
        columns = np.zeros((2, count))
        columns[: len(found)] = [each.values for each in found]
        traces.positions_mm = _in_mm(traces, columns.T, found, companions)
        traces.step_mm = companions.exactly("step_mm", count)
        if hints.step:
            traces.notes.append("The file gives x_mm and y_mm, so --step was not used.")
        return
    if hints.step:
        return
    named = [position_in_name(name, labelled_only=True) for name in traces.names]
    if named and all(named):
        traces.positions_mm = np.array(named)
    elif not (traces.raster or hints.shape) and _is_flattened_raster(count, companions):
        return  # only the user knows whether x or y runs fastest
    elif (step_x := companions.step("x")) and math.prod(hints.shape or shape) == count:
        step_y = companions.step("y") or step_x
        cells = grid_positions(traces.raster or hints.shape or shape, (1, 1))
        steps = np.array([step_x.values[0], step_y.values[0]])
        traces.positions_mm = _in_mm(traces, cells * steps, [step_x, step_y], companions)


def _is_flattened_raster(count: int, companions: Companions) -> bool:
    xs, ys = (companions.lengths_of(axis) for axis in "xy")
    return any(nx * ny == count and min(nx, ny) > 1 for nx in xs for ny in ys)


def _given(sizes: dict[str, int], count: int, companions: Companions) -> list[Lengths]:
    """x for each trace, and y unless it is a line."""
    found = [_for_each_trace(axis, sizes, count, companions) for axis in "xy"]
    if found[0] and found[1]:
        return [found[0], found[1]]
    if len([length for length in sizes.values() if length > 1]) > 1:
        return []
    for each in companions.positions(None):
        table = each.values if each.values.shape[:1] == (count,) else each.values.T
        if table.shape in ((count,), (count, 2), (count, 3)):
            columns = table.reshape(count, -1).T
            if len(columns) == 3 and np.ptp(columns[2]):  # a scan in an upright plane
                columns = np.array(sorted(columns, key=lambda column: not np.ptp(column)))
            return [each._replace(values=column) for column in columns[:2]]
    if found[1] and np.ptp(found[1].values):
        return [found[1]._replace(values=np.zeros(count)), found[1]]
    return [found[0]] if found[0] else []


def _for_each_trace(
    axis: str, sizes: dict[str, int], count: int, companions: Companions
) -> Lengths | None:
    rows_and_columns = (sizes.get("y", 1), sizes.get("x", 1))
    is_line = min(rows_and_columns) == 1
    for each in companions.positions(axis):
        values = each.values
        if values.size == count and is_line:
            return each._replace(values=values.ravel())
        if values.shape == tuple(sizes.values()):  # as meshgrid makes them
            return each._replace(values=(values.T if next(iter(sizes)) == "x" else values).ravel())
        if values.ndim <= 1 and values.size == sizes.get(axis, 1):
            along = values.reshape((1, -1) if axis == "x" else (-1, 1))
            return each._replace(values=np.broadcast_to(along, rows_and_columns).ravel())
    return None


def _in_mm(
    traces: Traces, positions: Floats, sources: list[Lengths], companions: Companions
) -> Floats:
    names = list(dict.fromkeys(each.name for each in sources))
    companions.used.update(names)
    guess = 1e3 if _looks_like_metres(positions) else 1.0
    units = [each.mm_per_unit or guess for each in (sources[0], sources[-1])]
    if names != ["x_mm", "y_mm"]:
        is_guess = not all(each.mm_per_unit for each in sources)
        unit = f", read as {'metres' if guess > 1 else 'mm'}" if is_guess else ""
        traces.notes.append(
            f"The positions come from {' and '.join(names)}{unit}; --step overrides that."
        )
    return positions * units


def _looks_like_metres(positions: Floats) -> bool:
    """As mm, such a scan would be finer or smaller than a probe resolves."""
    extent = np.ptp(positions, axis=0).max()
    steps = np.diff(np.unique(positions[:, np.ptp(positions, axis=0).argmax()]))
    step = np.median(steps) if steps.size else 0.0
    return bool((step < 0.025 and extent <= 5) or (step <= 0.1 and extent < 1))
