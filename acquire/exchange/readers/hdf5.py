"""HDF5: its datasets, and the numbers in its attributes."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acquire.exchange.arrays.cube import traces_among
from acquire.exchange.traces import Hints, Traces
from acquire.exchange.variables import Box, Variable, Variables, in_memory
from analysis.arrays import Samples

_LARGEST_CHUNK_BYTES = 256_000_000
_UNIT_KEYS = ("unit", "units")


def read(path: Path, hints: Hints) -> Traces:
    with contextlib.ExitStack() as files:
        file = files.enter_context(h5py.File(path, "r"))
        variables: Variables = dict(_attributes("", file))

        def visit(name: str, item: Any) -> None:
            if isinstance(item, h5py.Dataset) and item.shape is not None:
                variables[name] = dataset_variable(item)
            variables.update(_attributes(f"{name}/", item))

        file.visititems(visit)
        return traces_among(path, variables, hints, files)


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
        if item.attrs.get_id(key).dtype.kind in "iuf" and item.attrs.get_id(key).shape is not None:
            yield prefix + key, in_memory(item.attrs[key])
