"""Arrays that are known from a file's headers, and can be read in part."""

import contextlib
import functools
import math
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from acquire.errors import BackwallError, InputError, StorageError
from analysis.arrays import Samples

Box = tuple[slice, ...]


@dataclass(frozen=True)
class Variable:
    """`read` takes a slice with a start and a stop for each axis.

    `time_axis` is set if the file's structure shows it. `members` name what was stacked into it.
    `axes` is as for --axes, if the file names them.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Box], Samples]
    fortran_order: bool = False
    chunks: tuple[int, ...] | None = None
    unit: str = ""
    time_axis: int | None = None
    members: tuple[str, ...] = ()
    axes: str = ""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def rank(self) -> int:
        """MATLAB gives even a scalar two axes. Those of length 1 do not count."""
        return sum(length > 1 for length in self.shape)

    @property
    def is_real(self) -> bool:
        return self.dtype.kind in "iuf"

    def load(self) -> Samples:
        return self.read(tuple(slice(0, length) for length in self.shape))

    def transposed(self) -> "Variable":
        return replace(
            self,
            shape=self.shape[::-1],
            read=lambda box: self.read(box[::-1]).T,
            fortran_order=not self.fortran_order,
            chunks=self.chunks and self.chunks[::-1],
            axes=self.axes[::-1],
        )

    def squeezed(self) -> "Variable":
        kept = [axis for axis, length in enumerate(self.shape) if length != 1]

        def read(box: Box) -> Samples:
            wanted = dict(zip(kept, box, strict=True))
            values = self.read(tuple(wanted.get(a, slice(0, 1)) for a in range(len(self.shape))))
            return values.reshape([each.stop - each.start for each in box])

        return replace(
            self,
            shape=tuple(self.shape[axis] for axis in kept),
            read=read,
            chunks=self.chunks and tuple(self.chunks[axis] for axis in kept),
            time_axis=kept.index(self.time_axis) if self.time_axis in kept else None,
        )

    def cropped(self, axis: int, start: int, stop: int) -> "Variable":
        def read(box: Box) -> Samples:
            shifted = slice(start + box[axis].start, start + box[axis].stop)
            return self.read((*box[:axis], shifted, *box[axis + 1 :]))

        shape = (*self.shape[:axis], max(stop - start, 0), *self.shape[axis + 1 :])
        return replace(self, shape=shape, read=read)

    def every_other(self, axis: int) -> "Variable":
        def read(box: Box) -> Samples:
            wide = slice(2 * box[axis].start, 2 * box[axis].stop - 1)
            values = self.read((*box[:axis], wide, *box[axis + 1 :]))
            return values.take(range(0, values.shape[axis], 2), axis)

        shape = (*self.shape[:axis], math.ceil(self.shape[axis] / 2), *self.shape[axis + 1 :])
        return replace(self, shape=shape, read=read)

    def scaled(self, gain: float, offset: float) -> "Variable":
        """Counts as volts."""
        dtype = np.promote_types(self.dtype, np.float32)
        return replace(
            self,
            dtype=dtype,
            read=lambda box: (self.read(box).astype(float) * gain + offset).astype(dtype),
        )


Variables = dict[str, Variable]


def in_memory(values: Any, unit: str = "") -> Variable:
    array = np.asarray(values)
    return Variable(array.shape, array.dtype, lambda box: np.asarray(array[box]), unit=unit)


def with_fields_apart(variables: Variables) -> Variables:
    """A table of records becomes a variable for each of its numeric fields."""

    def field_of(table: Variable, field: str) -> Variable:
        """It may hold a whole trace."""
        rank, kind = len(table.shape), table.dtype[field]

        def read(box: Box) -> Samples:
            return table.read(box[:rank])[field][(slice(None),) * rank + box[rank:]]

        time_axis = rank if len(kind.shape) == 1 else None
        return Variable(table.shape + kind.shape, kind.base, read, time_axis=time_axis)

    apart: Variables = {}
    for name, variable in variables.items():
        if variable.dtype.names and not variable.dtype.hasobject:
            apart |= {
                f"{name}.{field}": field_of(variable, field) for field in variable.dtype.names
            }
        else:
            apart[name] = variable
    return apart


def stacked(members: Variables) -> Variable:
    """Variables of one shape, along a new first axis."""
    parts = [member.squeezed() for member in members.values()]
    dtype = np.result_type(*{part.dtype for part in parts})
    return Variable(
        (len(parts), *parts[0].shape),
        dtype,
        lambda box: np.array([part.read(box[1:]) for part in parts[box[0]]], dtype),
        unit=parts[0].unit,
        time_axis=1 if len(parts[0].shape) == 1 else None,
        members=tuple(members),
    )


def in_file(
    file: Callable[[], IO[bytes]], offset: int, shape: tuple[int, ...], dtype: np.dtype[Any]
) -> Variable:
    """An array in C order. It is not mapped, since that would count against a cap on memory."""

    def read(box: Box) -> Samples:
        values = np.empty([each.stop - each.start for each in box], dtype)
        # From the last axis that is read in part, the values lie in one run.
        inner = max((a for a, length in enumerate(shape) if values.shape[a] < length), default=0)
        starts = np.zeros(1, np.int64)
        for axis, each in enumerate(box):
            indices = np.arange(each.start, each.stop if axis < inner else each.start + 1)
            starts = np.add.outer(starts * shape[axis], indices).ravel()
        source: Any = file()
        for start, run in zip(starts.tolist(), values.reshape(starts.size, -1), strict=True):
            source.seek(offset + start * dtype.itemsize)
            if source.readinto(run.view(np.uint8)) != run.nbytes:
                raise EOFError("it ends before its data does")
        return values

    return Variable(shape, dtype, read)


def require_length(path: Path, length: int) -> None:
    if (size := path.stat().st_size) < length:
        raise EOFError(f"it has {size:,} bytes, and its header promises {length:,}")


def unpacked(
    pieces: Callable[[], Iterable[bytes]], files: contextlib.ExitStack
) -> Callable[[], IO[bytes]]:
    """A temporary file, which is filled when it is first needed, and closed with `files`."""
    own = files.enter_context(contextlib.ExitStack())

    @functools.cache
    def file() -> IO[bytes]:
        spool = own.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        for piece in pieces():
            try:
                spool.write(piece)
                spool.flush()
            except OSError as error:
                raise StorageError(
                    f"cannot write a temporary file in {tempfile.gettempdir()}: {error.strerror}. "
                    "Make room there, or set TMPDIR to another folder"
                ) from error
        return spool

    return file


@contextlib.contextmanager
def unreadable_as_input_error(path: Path) -> Iterator[None]:
    """Libraries report a damaged file with every kind of error, and warn of its wild numbers."""
    try:
        with np.errstate(all="ignore"):
            yield
    except BackwallError:
        raise
    except Exception as error:
        raise unreadable(path, error) from error


def unreadable(path: Path, cause: object) -> InputError:
    if isinstance(cause, PermissionError):
        return InputError(f"cannot read {path}: {cause.strerror}")
    return InputError(
        f"cannot read {path}: {(str(cause) or repr(cause))[:300].rstrip('.')}. "
        "It may be truncated, or in another format: save it again"
    )
