"""Traces that stay in their file, and are read a block at a time."""

import contextlib
import math
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from acquire.exchange.variables import Variable, unreadable_as_input_error
from analysis.arrays import Indices, Samples

IN_MEMORY_BYTES = 64_000_000
BLOCK_BYTES = 16_000_000

_BATCHES_LOOKED_AT = 8


class Stack:
    """Indexed like an array with one trace a row.

    `cells` has each trace's indices along the variable's axes other than time. `batches` are the
    rows in groups that lie close together in the file.
    """

    def __init__(self, origin: Path, variable: Variable, time_axis: int, cells: Indices) -> None:
        self._origin, self._variable = origin, variable
        self._time_axis, self._cells = time_axis, cells
        self.shape = (len(cells), variable.shape[time_axis])
        self.dtype = variable.dtype.newbyteorder("=")
        self.batches = self._tiled()

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: int | Indices) -> Samples:
        with unreadable_as_input_error(self._origin):
            if isinstance(rows, np.ndarray):
                return self._read(self._cells[rows])
            return self._read(self._cells[[rows]])[0]

    def some_batches(self) -> list[Indices]:
        stride = math.ceil(len(self.batches) / _BATCHES_LOOKED_AT)
        return self.batches[stride // 2 :: stride]

    def _read(self, cells: Indices) -> Samples:
        first, last = cells.min(axis=0), cells.max(axis=0)
        if math.prod((last - first + 1).tolist()) > 4 * len(cells):  # mostly cells not asked for
            return np.concatenate([self._read(cell[None]) for cell in cells])
        box = [slice(int(low), int(high) + 1) for low, high in zip(first, last, strict=True)]
        box.insert(self._time_axis, slice(0, self.shape[1]))
        values = np.moveaxis(self._variable.read(tuple(box)), self._time_axis, -1)
        picked = values[tuple((cells - first).T)].reshape(len(cells), -1)
        return np.ascontiguousarray(picked, self.dtype)

    def _tiled(self) -> list[Indices]:
        """Tiles are whole chunks, and grow first along the axis that runs fastest in the file."""
        variable = self._variable
        axes = [axis for axis in range(len(variable.shape)) if axis != self._time_axis]
        if not axes:
            return [np.arange(len(self))]
        most = rows_per_block(self.shape[1], self.dtype)
        tile = {axis: variable.chunks[axis] if variable.chunks else 1 for axis in axes}
        if math.prod(tile.values()) > 3 * most:
            tile = dict.fromkeys(axes, 1)
        fastest_first = axes if variable.fortran_order else axes[::-1]
        for axis in fastest_first:
            room = max(most // math.prod(tile.values()), 1)
            tile[axis] = min(tile[axis] * room, variable.shape[axis])
        numbers = np.zeros(len(self), np.int64)
        for axis in reversed(fastest_first):
            numbers = (
                numbers * variable.shape[axis] + self._cells[:, axes.index(axis)] // tile[axis]
            )
        rows = np.argsort(numbers, kind="stable")
        return np.split(rows, np.flatnonzero(np.diff(numbers[rows])) + 1)


def rows_per_block(length: int, dtype: np.dtype[Any]) -> int:
    return max(BLOCK_BYTES // (max(length, 1) * dtype.itemsize), 1)


def samples_of(
    origin: Path, variable: Variable, time_axis: int, cells: Indices, files: contextlib.ExitStack
) -> Samples | Stack:
    """Small data is read at once. A stack takes over the open `files`, for as long as it lives."""
    stack = Stack(origin, variable, time_axis, cells)
    if math.prod(stack.shape) * stack.dtype.itemsize <= IN_MEMORY_BYTES:
        return stack[np.arange(len(stack))]
    weakref.finalize(stack, files.pop_all().close)
    return stack


def rows_of(origin: Path, variable: Variable, files: contextlib.ExitStack) -> Samples | Stack:
    """For a variable that has a trace in each row."""
    return samples_of(origin, variable, 1, np.arange(variable.shape[0])[:, None], files)
