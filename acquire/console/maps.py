"""What the page needs to draw a scan's maps: the columns, their names, and their colours."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from acquire.console.payloads import Json, plain
from acquire.evaluate.summary import Summary
from acquire.review import legend
from acquire.scanfile.reader import PointTable
from acquire.scanfile.records import INDICATING, State, Verdict
from analysis.arrays import Samples

_GEOMETRY = ("x_mm", "y_mm", "step_mm", "attempt_id")
# The first that has any value is the map that the page opens with.
_QUANTITIES = (
    *("back_wall_height", "verdict", "thickness_mm", "round_trip_us", "inner_echo_height"),
    *("inner_echo_depth_mm", "inner_echo_depth_share", "inner_echo_depth_us"),
    *("c", "b", "p_undamaged", "r_squared"),
)
# `least` is the narrowest range of a scale, as a share of its values, so that noise looks calm.
_SCALES: dict[str, Json] = {
    "back_wall_height": {"limits": (0, 1.2), "is_height": True, "unit": "of the sound wall"},
    "inner_echo_height": {"limits": (0, 1), "is_height": True, "unit": "of the sound wall"},
    "inner_echo_depth_share": {"limits": (0, 1), "unit": "of the wall"},
    "p_undamaged": {"limits": (1e-4, 1), "logarithmic": True},
    "b": {"least": 0.6},
}


class Condition(NamedTuple):
    """A point's verdict, or why it has none.

    Where points share a pixel, `weight` (up to 127) helps to choose the one that shows.
    Without `has_values` it keeps its colour on every map. `hatched` means not inspected.
    """

    label: str
    colour: str
    weight: int
    has_values: bool = True
    hatched: bool = False
    pending: bool = False


def _of_verdict(verdict: Verdict) -> Condition:
    label, colour = legend.VERDICTS[verdict]
    if verdict in INDICATING:
        return Condition(label, colour, 127 - INDICATING.index(verdict))
    if verdict == Verdict.POOR_COUPLING:
        return Condition(label, colour, 100, has_values=False, hatched=True)
    return Condition(label, colour, 1, has_values=verdict == Verdict.SOUND)


_BY_VERDICT = {
    Verdict.NONE: Condition("no verdict", "#ffffff", 100, hatched=True),
    **{verdict: _of_verdict(verdict) for verdict in legend.VERDICTS},
}
_FAILED = Condition("could not be measured", "#f3d6d2", 100, has_values=False, hatched=True)
_WAITING = Condition("not measured yet", "#d5dae0", 50, has_values=False, pending=True)
_BY_STATUS = {
    State.FAILED: _FAILED,
    State.NOT_RECORDED: _FAILED._replace(label="never recorded"),
    State.SPOILT: _FAILED._replace(label="damaged in the file"),
    State.UNMEASURED: _WAITING,
    "not_analysed": _WAITING._replace(label="not analysed yet", colour="#aab3bc"),
}
_CONDITIONS = [*_BY_VERDICT.values(), *_BY_STATUS.values()]


def describe_maps(summary: Summary) -> Json:
    points, y_per_x_step = summary.points, summary.header.y_per_x_step
    x_mm, y_mm = points["x_mm"], points["y_mm"]
    half_x_mm = float(points["step_mm"].max()) / 2
    half_y_mm = half_x_mm * y_per_x_step
    return {
        "extent_mm": [
            *(x_mm.min() - half_x_mm, y_mm.min() - half_y_mm),
            *(x_mm.max() + half_x_mm, y_mm.max() + half_y_mm),
        ],
        "y_per_x_step": y_per_x_step,
        "is_line": bool(np.ptp(x_mm) == 0 or np.ptp(y_mm) == 0),
        "conditions": [condition._asdict() for condition in _CONDITIONS],
        "quantities": [_quantity(name) for name in (*_QUANTITIES, *summary.basis.gate_columns)],
    }


def _quantity(name: str) -> Json:
    if name == "verdict":
        return {"name": name, "title": "Verdict", "unit": ""}
    quantity = legend.quantity(name)
    scale = {"least": 0.2, "is_height": True} if name.endswith("_amplitude") else {"least": 0.04}
    # The list is narrow, so a long unit stands only below the map.
    is_plain = len(quantity.unit) <= 4 or name.startswith("inner_echo_depth")
    return {
        "name": name,
        "title": quantity.title if is_plain else quantity.name,
        "unit": quantity.unit,
        "reversed": quantity.palette.endswith("_r"),
        **_SCALES.get(name, scale),
    }


def map_columns(
    points: PointTable, column: Callable[[str], Samples], gate_columns: list[str]
) -> Iterator[tuple[str, Samples]]:
    """All are numbers. `condition` indexes the conditions in `describe_maps`."""
    yield from ((name, points[name]) for name in _GEOMETRY)
    yield from ((name, column(name)) for name in _QUANTITIES if name != "verdict")
    yield from ((name, column(name)) for name in gate_columns)
    codes = np.zeros(points.size, np.uint8)
    for field, conditions in (("verdict", _BY_VERDICT), ("status", _BY_STATUS)):
        for value, condition in conditions.items():
            codes[points[field] == value] = _CONDITIONS.index(condition)
    yield "condition", codes


def as_lists(points: PointTable, column: Callable[[str], Samples], gate_columns: list[str]) -> Json:
    named = {name: points[name] for name in ("id", "status", "verdict")}
    columns = named | dict(map_columns(points, column, gate_columns))
    return {name: plain(values) for name, values in columns.items()}
