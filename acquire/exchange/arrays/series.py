"""Variables that differ only in a number, and are one array together."""

import re
from collections import defaultdict
from dataclasses import replace

from acquire.exchange.positions import natural_order
from acquire.exchange.variables import Variable, Variables, stacked

_NUMBER = re.compile(r"([-+]?[0-9]+(?:\.[0-9]+)?)")
_INDEX = re.compile(r"[({]([0-9]+)(?:,([0-9]+))?[)}]")
_REPEAT = re.compile(r" [0-9]+(?=/|$)")  # LabVIEW names its channels Untitled, Untitled 1, ...
_FEWEST_IN_SERIES = 5  # fewer are a scope's channels, or separate runs


def with_series_stacked(variables: Variables, wanted: str | None = None) -> Variables:
    """scan(1).wave, scan(2).wave and so on become scan(*).wave, with one more axis.

    A short series does so only if that name is `wanted`.
    """
    series = defaultdict(list)
    for name, variable in variables.items():
        pattern = tuple(_NUMBER.split(_REPEAT.sub("", name))[::2])
        series[pattern, variable.is_real].append(name)
    joined = {}
    for names in series.values():
        members = {name: variables[name] for name in sorted(names, key=natural_order)}
        common = series_name(members)
        is_series = len(names) >= _FEWEST_IN_SERIES or _INDEX.search(names[0]) or common == wanted
        if common and is_series:
            joined[common] = _as_grid(members) or stacked(members)
        else:
            joined |= {name: variables[name] for name in names}
    return joined


def series_name(members: Variables) -> str | None:
    """With a * for each number that changes, if these variables can be stacked."""
    shapes = {each.squeezed().shape if each.is_real else None for each in members.values()}
    patterns = {tuple(_NUMBER.split(_REPEAT.sub("", name))[::2]) for name in members}
    if len(members) < 2 or len(shapes) > 1 or None in shapes or len(patterns) > 1:
        return None
    names = [_NUMBER.split(name) for name in members]
    longest = max(map(len, names))
    pieces = zip(*(name for name in names if len(name) == longest), strict=True)
    return "".join(piece[0] if len(set(piece)) == 1 else "*" for piece in pieces)


def _as_grid(members: Variables) -> Variable | None:
    """scan{1,1} to scan{m,n} keep both of their axes."""
    rows: dict[str, Variables] = defaultdict(dict)
    for name, member in members.items():
        indices = _INDEX.findall(name)
        if len(indices) != 1 or not indices[0][1]:
            return None
        rows[indices[0][0]][name] = member
    if len({len(row) for row in rows.values()}) > 1:
        return None
    grid = stacked({index: stacked(row) for index, row in rows.items()})
    return replace(grid, time_axis=2 if len(grid.shape) == 3 else None, members=tuple(members))
