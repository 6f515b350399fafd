"""HDF5: its datasets, and the numbers in its attributes."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acquire.exchange.arrays.cube import traces_among
from acquire.exchange.arrays.names import axis_named
from acquire.exchange.arrays.texts import LONGEST_TEXT
from acquire.exchange.traces import Hints, Traces
from acquire.exchange.variables import Box, Variable, Variables, in_memory
from analysis.arrays import Samples

_LARGEST_CHUNK_BYTES = 256_000_000
_UNIT_KEYS, _AXES_KEYS = ("unit", "units"), ("axes", "dims", "dimensions")


def read(path: Path, hints: Hints) -> Traces:
    with contextlib.ExitStack() as files:
        file = files.enter_context(h5py.File(path, "r"))
        variables: Variables = dict(_attributes("", file))

        def visit(name: str, item: Any) -> None:
            if isinstance(item, h5py.Dataset) and item.shape is not None:
                variables[name] = _numbers_or_text(item)
            variables.update(_attributes(f"{name}/", item))

        file.visititems(visit)
        return traces_among(path, variables, hints, files)


def _numbers_or_text(dataset: Any) -> Variable:
    variable = dataset_variable(dataset)
    if h5py.check_string_dtype(dataset.dtype) and dataset.size == 1:
        is_short = dataset.dtype.itemsize <= LONGEST_TEXT
        return in_memory(text_of(variable.load())[:LONGEST_TEXT] if is_short else "")
    return replace(variable, axes=_named_axes(dataset)) if dataset.ndim > 1 else variable


def _named_axes(dataset: Any) -> str:
    """By the dimensions' labels or scales, as netCDF has them, or by an attribute."""
    names = [each.label or (each[0].name if len(each) else "") for each in dataset.dims]
    for key in dataset.attrs:
        if key.lower() in _AXES_KEYS and h5py.check_string_dtype(dataset.attrs.get_id(key).dtype):
            text = " ".join(map(text_of, np.ravel(dataset.attrs[key])))
            names = re.findall(r"\w+", text)
    axes = "".join(map(axis_named, names))
    return axes if "t" in axes and len(set(axes)) == len(names) == dataset.ndim else ""


def dataset_variable(dataset: Any) -> Variable:
    """It is opened anew for each read: thousands of open datasets take much memory."""
    file, reference = dataset.file, dataset.ref

    def read(box: Box) -> Samples:
        opened = file[reference]
        if opened.external or opened.is_virtual:
            raise ValueError(f"{opened.name} keeps its data in other files")
        if np.prod(opened.chunks or 1, dtype=float) * opened.dtype.itemsize > _LARGEST_CHUNK_BYTES:
            raise ValueError(f"{opened.name} is stored in chunks too large to unpack")
        return np.asarray(opened[box])

    unit = next((dataset.attrs[key] for key in dataset.attrs if key.lower() in _UNIT_KEYS), "")
    return Variable(dataset.shape, dataset.dtype, read, chunks=dataset.chunks, unit=text_of(unit))


def text_of(attribute: Any) -> str:
    value = np.ravel(attribute)[0] if np.size(attribute) == 1 else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _attributes(prefix: str, item: Any) -> Iterator[tuple[str, Variable]]:
    for key in item.attrs:
        attribute = item.attrs.get_id(key)
        if attribute.shape is None:
            continue
        if attribute.dtype.kind in "iuf":
            yield prefix + key, in_memory(item.attrs[key])
        elif h5py.check_string_dtype(attribute.dtype):
            yield prefix + key, in_memory(text_of(item.attrs[key])[:LONGEST_TEXT])
