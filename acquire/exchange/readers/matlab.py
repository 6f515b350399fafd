"""MATLAB's files of every version, with the arrays inside structs and cells."""

import contextlib
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io.matlab import loadmat, matfile_version

from acquire.exchange.arrays.cube import traces_among
from acquire.exchange.arrays.matlab_5 import Named, matlab_5_variables, subscript
from acquire.exchange.arrays.texts import LONGEST_TEXT
from acquire.exchange.readers.hdf5 import dataset_variable, text_of
from acquire.exchange.traces import Hints, Traces, clip_over_range
from acquire.exchange.variables import Variable, in_memory
from acquire.text import require_file

_LARGEST_VERSION_4_BYTES = 256_000_000


def read(path: Path, hints: Hints) -> Traces:
    with contextlib.ExitStack() as files:
        variables = dict(_variables(path, files))
        is_picoscope = {"Tstart", "Tinterval", "Length"} <= set(variables)
        traces = traces_among(path, variables, hints, files, are_channels=is_picoscope)
    if is_picoscope:
        clip_over_range(traces)
    return traces


def _variables(path: Path, files: contextlib.ExitStack) -> Named:
    if h5py.is_hdf5(path):
        file = files.enter_context(h5py.File(path, "r"))
        for name in file:
            if not name.startswith("#"):
                yield from _in_hdf5(name, file, name)
        return
    raw = files.enter_context(path.open("rb"))
    if matfile_version(raw)[0] > 0:
        yield from matlab_5_variables(raw, files)
        return
    require_file(path, _LARGEST_VERSION_4_BYTES)
    for name, value in loadmat(raw).items():
        if isinstance(value, np.ndarray) and value.dtype.kind in "iufc":
            yield name, in_memory(value)


def _in_hdf5(name: str, parent: Any, key: Any, in_struct: str = "") -> Named:
    """Version 7.3. MATLAB writes the axes in reverse; they are turned back to how it shows them."""
    if isinstance(key, str) and not isinstance(parent.get(key, getlink=True), h5py.HardLink):
        return
    item = parent[key]
    kind = text_of(item.attrs.get("MATLAB_class", ""))
    if isinstance(item, h5py.Group):
        for field in item if "MATLAB_sparse" not in item.attrs else ():
            yield from _in_hdf5(f"{name}.{field}", item, field, name)
    elif item.shape is None or "MATLAB_empty" in item.attrs or kind == "logical":
        return
    elif kind == "char":
        if item.shape[-1] == 1 and item.size <= LONGEST_TEXT:
            codes = dataset_variable(item).load().astype("<u2")
            yield name, in_memory(codes.tobytes().decode("utf-16-le", "replace"))
    elif h5py.check_ref_dtype(item.dtype):
        # A cell, or one field of every element of a struct array.
        for number, reference in enumerate(np.ravel(item[()])):
            index = subscript(number, item.shape[::-1])
            element = f"{name}{{{index}}}" if kind else f"{in_struct}({index}).{key}"
            yield from _in_hdf5(element, item.file, reference)
    elif item.dtype.names == ("real", "imag"):
        yield name, Variable(item.shape[::-1], np.dtype(complex), dataset_variable(item).read)
    else:
        yield name, dataset_variable(item).transposed()
