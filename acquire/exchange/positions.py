"""Positions in names and titles, and the grids that they form."""

import re

import numpy as np

from analysis.arrays import Floats

Axes = dict[int, tuple[int, float]]  # for x as 0 and y as 1: its column, and its mm per unit

_NUMBER = r"([-+]?\d+(?:[.,p]\d+)?)"
_LENGTH = rf"{_NUMBER}(?:([cmuµ]?m|in)(?![a-wz]))?"
_LABELLED = {axis: re.compile(rf"(?i)(?<![a-wz]){axis}[=_ ]?{_LENGTH}") for axis in "xy"}
_TWO_NUMBERS = re.compile(rf"(?:^|[^\d.,-]){_LENGTH}[_ ]{_LENGTH}$")
_AXIS_TITLE = re.compile(
    r"(?i)\W*(?:(?:pos(?:ition)?|scan)[\W_]*)?([xy])[\W_]*(?:pos(?:ition)?|coord(?:inate)?)?(.*)"
)
_UNIT_WORDS = (
    (r"mm|millimet(er|re)s?", 1.0),
    (r"cm|centimet(er|re)s?", 10.0),
    (r"m|met(er|re)s?", 1e3),
    (r"in|inch(es)?", 25.4),
    # A legacy code page turns µ into any one or two foreign characters.
    (r"(u|[^\x00-\x7f]{1,2})m|micro(n|met(er|re))s?", 1e-3),
)


def position_in_name(name: str, labelled_only: bool = False) -> tuple[float, float] | None:
    """From x10_y5, X=2.5,Y=-3 or x2p5y3; else from a name that ends in two numbers."""
    texts = [found[-1] for pattern in _LABELLED.values() if (found := pattern.findall(name))]
    if len(texts) < 2 and not labelled_only and (bare := _TWO_NUMBERS.search(name)):
        texts = [bare.groups("")[:2], bare.groups("")[2:]]
    if len(texts) < 2:
        return None
    x_mm, y_mm = (_in_mm(*text) for text in texts)
    return x_mm, y_mm


def x_in_name(name: str) -> float | None:
    """For a line scan: x10, or X=2.5mm."""
    found = _LABELLED["x"].findall(name)
    return _in_mm(*found[-1]) if found else None


def _in_mm(number: str, unit: str) -> float:
    return float(re.sub("[,pP]", ".", number)) * (mm_per(unit) or 1)


def natural_order(name: str) -> list[tuple[int, str]]:
    """A key that sorts 9 before 10."""
    pieces = re.findall(r"([0-9]*)([^0-9]*)", name.lower())
    return [(int(digits or -1), text) for digits, text in pieces]


def mm_per(unit: str) -> float | None:
    """From a unit as people write it, such as [cm] or "in mm"."""
    word = re.sub(r"^in\W+(?=\w)", "", unit.lower().strip(" _-/,:()[]'\"")).strip("()[]")
    return next((mm for words, mm in _UNIT_WORDS if re.fullmatch(words, word)), None)


def axis_of(title: str) -> tuple[int, float] | None:
    """(0 for x or 1 for y, mm per unit), if the title is that of a position."""
    match = _AXIS_TITLE.fullmatch(title.strip())
    if match is None:
        return None
    words = list(dict.fromkeys(re.findall(r"[^\s_()\[\]/,:-]+", match[2])))  # as in x_mm (mm)
    mm = mm_per(" ".join(words)) if words else 1.0
    return ("xy".index(match[1].lower()), mm) if mm else None


def grid_positions(shape: tuple[int, int], step_mm: tuple[float, float]) -> Floats:
    """Row by row, with x running fastest."""
    cells = np.stack(np.meshgrid(np.arange(shape[0]), np.arange(shape[1])), axis=-1)
    return cells.reshape(-1, 2) * np.array(step_mm, float)


def is_full_grid(positions: Floats) -> bool:
    sizes = [np.unique(axis).size for axis in positions.T]
    distinct = len(np.unique(positions, axis=0))
    return min(sizes) > 1 and sizes[0] * sizes[1] == distinct == len(positions)


def steps_of(positions: Floats) -> tuple[float, float]:
    """The usual distance to the next point, in x and in y."""
    from scipy.spatial import KDTree

    if len(positions) == 1:
        return 1.0, 1.0
    axes = [np.unique(axis) for axis in positions.T]
    if min(axis.size for axis in axes) > 1 and axes[0].size * axes[1].size <= 2 * len(positions):
        step_x, step_y = (round(float(np.median(np.diff(axis))), 6) for axis in axes)
        return step_x, step_y
    step = round(float(np.median(KDTree(positions).query(positions, 2)[0][:, 1])), 6)
    return step, step
