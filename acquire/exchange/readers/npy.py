"""NumPy's file of one array. Nothing is ever unpickled."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import IO

import numpy as np

from acquire.exchange.arrays.cube import traces_among
from acquire.exchange.traces import Hints, Traces
from acquire.exchange.variables import Variable, in_file, require_length


def read(path: Path, hints: Hints) -> Traces:
    with contextlib.ExitStack() as files:
        file = files.enter_context(path.open("rb", buffering=0))
        variable = npy_variable(file, lambda: file)
        data_start = file.tell()
        traces = traces_among(path, {path.stem: variable}, hints, files)
        require_length(path, data_start + variable.size * variable.dtype.itemsize)
        return traces


def npy_variable(header: IO[bytes], file: Callable[[], IO[bytes]], offset: int = 0) -> Variable:
    """`header` stands at the array's start, which lies at `offset` in `file`."""
    npy = np.lib.format
    is_first_version = npy.read_magic(header) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, fortran_order, dtype = read_header(header)
    if fortran_order:
        return in_file(file, offset + header.tell(), shape[::-1], dtype).transposed()
    return in_file(file, offset + header.tell(), shape, dtype)
