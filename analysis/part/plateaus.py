"""Sorts the stretches of plain back wall into the part's own thicknesses, and flaws."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from analysis.arrays import Flags, Floats, Indices
from analysis.part.grid import Grid, grown
from analysis.part.wall import Wall, follow_wall

MOSTLY_DAMAGED = (
    "some points are clearly faster or less damped than the majority, "
    "so most of the plate may be damaged"
)

# These are differences of logarithms.
_LEAST_JUMP = 0.015  # between neighbours, in a wall that is not one surface
_SAME_THICKNESS = 0.035
_SLOWED_BY_DAMAGE = 0.09
_SOUND_DAMPING = math.log(1.45)
_LEAST_SHARE = 0.04  # of the plain cells, for a plateau to count
_LEAST_CELLS = 6
_WIDE_SHARE = 0.15


class Plateaus(NamedTuple):
    """The first wall is the main one. With `doubt`, the sound material is not known."""

    walls: list[Wall]
    doubt: str = ""


def find_walls(
    grid: Grid, trip: Floats, height: Floats, plain: Flags, on_part: Flags, named: Flags | None
) -> Plateaus:
    """From images of the logarithms. `named` is where the user says that the part is sound."""
    labels = _connected(trip, plain)
    sizes = np.bincount(labels[plain])
    least = max(_LEAST_SHARE * plain.sum(), _LEAST_CELLS)
    large = [label for label in np.argsort(-sizes)[:12] if sizes[label] >= least]
    if named is not None and (named & plain).any():
        first = follow_wall(grid, trip, height, named & plain)
    else:
        first = follow_wall(grid, trip, height, labels == large[0] if large else plain)

    def with_its_like(wall: Wall, free: Flags) -> Wall:
        """A band of damage may cut one wall in two."""
        offsets = np.bincount(labels[free], (trip - wall.broad_trip)[free], sizes.size) / sizes
        like = free & (np.abs(offsets) < _SAME_THICKNESS)[labels]
        if named is not None:
            like &= np.abs(trip - np.median(trip[wall.cells])) < _SAME_THICKNESS
            like &= np.abs(height - np.median(height[wall.cells])) < _SOUND_DAMPING
        return follow_wall(grid, trip, height, like | wall.cells)

    walls = [with_its_like(first, plain)]
    for label in large:
        taken = np.any([wall.cells for wall in walls], axis=0)
        if (cells := labels == label)[taken].sum() < sizes[label] / 4:
            walls.append(with_its_like(follow_wall(grid, trip, height, cells), plain & ~taken))
    # Round a vast flaw, only scraps of the true wall may be left.
    scraps = plain & ~np.any([wall.cells for wall in walls], axis=0) & _border(on_part, 3)
    scraps &= trip > np.max([wall.broad_trip for wall in walls], axis=0) + _SAME_THICKNESS
    if scraps.sum() >= max(_LEAST_SHARE / 2 * on_part.sum(), _LEAST_CELLS):
        walls.append(follow_wall(grid, trip, height, scraps))
    doubt = "" if named is not None else _doubt(walls[0], trip, height, plain, on_part)
    walls = _own_thicknesses(walls, trip, height, on_part, named is not None)
    if len(walls) > 1:  # an island of one thickness amid another is a flaw in that other
        border = _border(on_part, 2)
        ashore = [label for label in large if (border & (labels == label)).any()]
        thickest = max(walls, key=lambda wall: float(np.median(trip[wall.cells])))
        for number, wall in enumerate(walls):
            mainland = np.isin(labels, [*ashore, np.bincount(labels[wall.cells]).argmax()])
            if wall is thickest:  # a thin scrap at the border may as well be wall loss
                mainland |= border
            walls[number] = follow_wall(grid, trip, height, wall.cells & mainland)
    return Plateaus(walls, doubt)


def _connected(trip: Floats, plain: Flags) -> Indices:
    """Neighbours are joined unless the round trip jumps between them. Other cells get -1."""
    index = np.where(plain, np.cumsum(plain).reshape(plain.shape) - 1, -1).astype(np.int32)
    pairs: list[tuple[Any, Any]] = [(np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])]
    first, second, jumps = [], [], []
    for here, there in pairs:
        both = plain[here] & plain[there]
        first.append(index[here][both])
        second.append(index[there][both])
        jumps.append(np.abs(trip[here] - trip[there])[both])
    jump = np.concatenate(jumps)
    joined = jump <= max(_LEAST_JUMP, 6 * np.median(jump) if jump.size else 0)
    links = (np.concatenate(first)[joined], np.concatenate(second)[joined])
    graph = sparse.coo_array((np.ones(joined.sum(), np.int8), links), shape=(plain.sum(),) * 2)
    return np.where(plain, connected_components(graph, directed=False)[1][index], -1)


def _own_thicknesses(
    walls: list[Wall], trip: Floats, height: Floats, on_part: Flags, first_is_named: bool
) -> list[Wall]:
    """A step runs right across the part. A thinner plateau that does not is a flaw."""
    first = walls[0]

    def thicker(wall: Wall) -> float:
        return float(np.median((trip - first.broad_trip)[wall.cells]))

    def is_damped(wall: Wall) -> bool:
        return bool(np.median((height - first.broad_height)[wall.cells]) < -_SOUND_DAMPING)

    others = [w for w in walls[1:] if abs(thicker(w)) > _SAME_THICKNESS and not is_damped(w)]
    by_thickness = sorted([first, *others], key=thicker)
    own: list[Wall] = []
    for wall in by_thickness:
        top, bottom, left, right = _sides_touched(_largest_piece(wall.cells), on_part)
        runs_across = (top and bottom) or (left and right)
        if wall is by_thickness[-1]:
            is_wide = wall.cells.sum() >= _WIDE_SHARE * on_part.sum()
            is_own = wall is first or not own or runs_across or is_wide
        else:  # with thicker wall on both sides, it is a groove
            is_own = runs_across and (bool(own) or top + bottom + left + right >= 3)
        if is_own or (wall is first and first_is_named):
            own.append(wall)
    return sorted(own, key=lambda wall: wall is not first)


def _largest_piece(cells: Flags) -> Flags:
    """A narrow gap, such as a flaw leaves, does not part two pieces."""
    labels, _ = ndimage.label(grown(cells, max(min(cells.shape) // 6, 1)))
    return cells & (labels == np.bincount(labels[cells]).argmax())


def _sides_touched(cells: Flags, on_part: Flags) -> tuple[bool, ...]:
    """Whether the cells come near the part's first and last row, and its first and last column."""
    (part,), (box,) = (ndimage.find_objects(each.astype(np.int8)) for each in (on_part, cells))
    touched: list[bool] = []
    for whole, side in zip(part, box, strict=True):
        slack = max(0.06 * (whole.stop - whole.start), 1)
        touched += [side.start - whole.start <= slack, whole.stop - side.stop <= slack]
    return tuple(touched)


def _border(on_part: Flags, width: int) -> Flags:
    """A line scan has a border only at its ends."""
    padding = [(1, 1) if size > 1 else (0, 0) for size in on_part.shape]
    inside = np.pad(on_part, padding).squeeze()
    near = grown(~ndimage.binary_fill_holes(inside), width)
    return near[(slice(1, -1),) * near.ndim].reshape(on_part.shape)


def _is_widespread(cells: Flags, on_part: Flags) -> bool:
    at_the_border = cells & _border(on_part, 1)
    return bool(
        cells.sum() > 2 * _WIDE_SHARE * on_part.sum() or at_the_border.sum() > cells.sum() / 3
    )


def _doubt(main: Wall, trip: Floats, height: Floats, plain: Flags, on_part: Flags) -> str:
    """Material that is clearly better than the majority says that the majority is damaged."""
    # Against a damaged majority, the echo of sound material has an odd shape, and is not plain.
    plain = plain | (on_part & (np.abs(trip - np.median(trip[main.cells])) < _SLOWED_BY_DAMAGE))
    count = max(round(0.03 * on_part.sum()), 3)
    if plain.sum() < 2 * count:
        return ""
    heights, trips = height[plain], trip[plain]
    best = np.argpartition(-heights, count)[:count]
    taller = float(np.median(heights[best]) - np.median(height[main.cells]))
    faster = float(np.median(trip[main.cells]) - np.median(trips[best]))
    # A patch within the part is more likely a flaw that reflects well than all that is sound.
    better = plain & (height > np.median(height[main.cells]) + _SOUND_DAMPING)
    if not better.any() or not _is_widespread(better, on_part):
        return ""
    stands_out = taller > max(_SOUND_DAMPING, main.height_limit)
    if stands_out or (taller > _SOUND_DAMPING and faster > 0.025):
        return MOSTLY_DAMAGED
    return ""
