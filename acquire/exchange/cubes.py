"""Arrays of traces in NPY, NPZ, MATLAB and HDF5 files. Nothing is ever unpickled."""

import contextlib
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from acquire.errors import InputError
from acquire.exchange.positions import grid_positions
from acquire.exchange.time_axis import read_time_axis
from acquire.exchange.traces import MIN_SAMPLES, Hints, Traces, non_finite_defects, require_size
from analysis.arrays import Floats, Samples

CUBE_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".he5")

_MATLAB_TYPES = {"double": "f8", "single": "f4"}
_LARGEST_SIDE_ARRAY = 4_000_000


@dataclass(frozen=True)
class _Variable:
    """Known from the file's headers, so that an array too large is refused before it is read."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    load: Callable[[], Samples]


_Variables = dict[str, _Variable]


def read_cube(path: Path, hints: Hints) -> Traces:
    with unreadable_as_input_error(path), _open(path) as variables:
        name = _choose(path, variables, hints.variable)
        variable = variables[name]

        def side(key: str) -> Floats | None:
            found = variables.get(key)
            usable = (
                found and found.dtype.kind in "iuf" and math.prod(found.shape) < _LARGEST_SIDE_ARRAY
            )
            return np.ravel(found.load()).astype(float) if found and usable else None

        time_us, x_mm, y_mm = side("time_us"), side("x_mm"), side("y_mm")
        axes = _axes(
            path, name, variable.shape, hints.axes, None if time_us is None else time_us.size
        )
        sizes = dict(zip(axes, variable.shape, strict=True))
        count = math.prod(variable.shape) // max(sizes["t"], 1)
        require_size(path, count, sizes["t"], variable.dtype.itemsize)
        order = [axes.index(axis) for axis in ("y", "x", "t") if axis in axes]
        samples = np.transpose(variable.load(), order).reshape(count, sizes["t"])
        if samples.dtype.kind not in "iuf":
            raise InputError(f"{name} in {path} is complex. Save the real signal instead")
        traces = Traces(path, samples, defects=non_finite_defects(samples))

        if time_us is not None and time_us.size == sizes["t"]:
            axis = read_time_axis(time_us, "us", hints, lambda index: f"{path}, time_us[{index}]")
            traces.samples, traces.notes = axis.on_grid(samples), axis.notes
            traces.rate_mhz, traces.start_us = axis.rate_mhz, axis.start_us
        elif (rate_mhz := side("sample_rate_mhz")) is not None and rate_mhz.size == 1:
            traces.rate_mhz = float(rate_mhz[0]) if 0 < rate_mhz[0] < math.inf else None
        if traces.start_us is None and hints.start_us is None:
            traces.notes.append("The traces were taken to start at 0 µs; --start-us changes that.")
        if (free_head := side("free_head")) is not None and free_head.size == sizes["t"]:
            traces.free_head = free_head
        traces.simulated = (flag := side("simulated")) is not None and bool(flag.any())
        _place(traces, sizes, x_mm, y_mm, side("step_mm"), hints)
        return traces


@contextlib.contextmanager
def unreadable_as_input_error(path: Path) -> Iterator[None]:
    from scipy.io.matlab import MatReadError

    try:
        yield
    except (
        *(OSError, ValueError, TypeError, LookupError, EOFError, RuntimeError),
        *(zipfile.BadZipFile, zlib.error, MatReadError),
    ) as error:
        raise InputError(
            f"cannot read {path} as {path.suffix}: {error}. "
            "It may be truncated, or in another format: save it again"
        ) from error


def _choose(path: Path, variables: _Variables, wanted: str | None) -> str:
    listing = (
        ", ".join(f"{name} {v.shape}" for name, v in list(variables.items())[:20]) or "nothing"
    )
    if wanted is not None:
        if (wanted := wanted.lstrip("/")) not in variables:
            raise InputError(f"{path} has no variable {wanted!r} for --variable. It has: {listing}")
        candidates = [wanted]
    else:
        large = [name for name, v in variables.items() if max(v.shape, default=0) >= MIN_SAMPLES]
        ranks = {name: sum(size > 1 for size in variables[name].shape) for name in large}
        candidates = [name for name in large if ranks[name] == max(ranks.values())]
        candidates = ["counts"] if {"counts", "time_us"} <= set(variables) else candidates
    if len(candidates) != 1:
        raise InputError(f"choose the traces in {path} with --variable. It has: {listing}")
    if variables[candidates[0]].dtype.kind not in "iuf":
        raise InputError(
            f"{candidates[0]} in {path} is not a plain array of real numbers, and pickled objects "
            "are never loaded. Save the traces as one numeric array"
        )
    return candidates[0]


def _axes(
    path: Path, name: str, shape: tuple[int, ...], given: str | None, times: int | None
) -> list[str]:
    if given is None:
        if len(shape) == 1 or (len(shape) == 2 and shape[1] == times):
            return ["x", "t"][-len(shape) :]
        raise InputError(
            f"{name} in {path} has the shape {shape}. Say which axis is which with --axes, "
            "such as --axes t,x,y"
        )
    axes = [axis.strip() for axis in (given.lower().split(",") if "," in given else given.lower())]
    if len(axes) != len(shape) or "t" not in axes or len(set(axes) & set("txy")) != len(axes):
        raise InputError(
            f"--axes {given} does not suit {name}, which has the shape {shape}. "
            "Name each axis once, from t, x and y"
        )
    return axes


def _place(
    traces: Traces,
    sizes: dict[str, int],
    x_mm: Floats | None,
    y_mm: Floats | None,
    step_mm: Floats | None,
    hints: Hints,
) -> None:
    count, shape = len(traces.samples), (sizes.get("x", 1), sizes.get("y", 1))
    if x_mm is not None and y_mm is not None and (x_mm.size, y_mm.size) == shape:
        traces.positions_mm = np.stack(np.meshgrid(x_mm, y_mm), axis=-1).reshape(-1, 2)
    elif x_mm is not None and y_mm is not None and x_mm.size == y_mm.size == count == max(shape):
        traces.positions_mm = np.column_stack([x_mm, y_mm])
        traces.step_mm = step_mm if step_mm is not None and step_mm.size == count else None
    elif "y" in sizes and hints.positions is None:
        own_step = (
            (step_mm[0], step_mm[-1]) if step_mm is not None and step_mm.size in (1, 2) else None
        )
        if (step := hints.step or own_step) is None:
            raise InputError(f"{traces.origin} does not give the raster's step. Give --step MM")
        traces.positions_mm = grid_positions(shape, step)


@contextlib.contextmanager
def _open(path: Path) -> Iterator[_Variables]:
    import h5py

    suffix = path.suffix.lower()
    if suffix == ".npy":
        with path.open("rb") as file:
            variable = _npy_variable(file, partial(np.load, path, allow_pickle=False))
        yield {path.stem: variable}
    elif suffix == ".npz":
        with zipfile.ZipFile(path) as archive:
            yield _npz_variables(archive)
    elif suffix == ".mat" and not h5py.is_hdf5(path):
        yield _matlab_variables(path)
    else:
        with h5py.File(path, "r") as file:
            yield _hdf5_variables(file, reverse=suffix == ".mat")


def _npy_variable(file: IO[bytes], load: Callable[[], Samples]) -> _Variable:
    npy = np.lib.format
    is_first_version = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (
        npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    )(file)
    return _Variable(shape, dtype, load)


def _npz_variables(archive: zipfile.ZipFile) -> _Variables:
    def load(member: str) -> Samples:
        with archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    variables = {}
    for member in archive.namelist():
        if member.endswith(".npy"):
            with archive.open(member) as file:
                variables[member.removesuffix(".npy")] = _npy_variable(file, partial(load, member))
    return variables


def _matlab_variables(path: Path) -> _Variables:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Samples:
        return np.asarray(loadmat(path, variable_names=[name])[name])

    def dtype(kind: str) -> np.dtype[Any]:
        return np.dtype(kind if "int" in kind else _MATLAB_TYPES.get(kind, "O"))

    return {
        name: _Variable(shape, dtype(kind), partial(load, name))
        for name, shape, kind in whosmat(path)
    }


def _hdf5_variables(file: Any, reverse: bool) -> _Variables:
    """MATLAB writes its axes in reverse. They are turned back, to be as MATLAB shows them."""
    import h5py

    variables = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None and not name.startswith("#"):
            require_contained(item)
            shape = item.shape[:: -1 if reverse else 1]
            variables[name] = _Variable(
                shape, item.dtype, lambda: item[()].T if reverse else item[()]
            )

    file.visititems(visit)
    return variables


def require_contained(dataset: Any) -> None:
    if dataset.external or dataset.is_virtual:
        raise ValueError(f"{dataset.name} keeps its data in other files")
