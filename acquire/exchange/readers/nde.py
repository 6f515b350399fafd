"""Evident's .nde, version 4: a raster of conventional A-scans, with a status for each."""

import contextlib
import json
import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acquire.errors import InputError
from acquire.exchange.nde_export import PRIVATE
from acquire.exchange.readers.hdf5 import dataset_variable
from acquire.exchange.stack import samples_of
from acquire.exchange.traces import MAX_TRACES, ChoiceError, Hints, Traces, listed, require_size
from acquire.exchange.variables import Variable
from acquire.scanfile.reader import adapter
from analysis import Sampling
from analysis.arrays import Floats, Indices

_RASTER_AXES = ["UCoordinate", "Ultrasound", "VCoordinate"]
_MOST_CELLS, _CELLS_AT_ONCE = 50_000_000, 2_000_000
_LONGEST_SETUP_BYTES = 50_000_000
_SATURATED_LOOKED_AT = 200


def read(path: Path, hints: Hints) -> Traces:
    with contextlib.ExitStack() as files:
        file = files.enter_context(h5py.File(path, "r"))
        amplitude, status = _datasets(path, file, hints.variable)
        dimensions = {each["axis"]: each for each in amplitude["dimensions"]}
        if sorted(dimensions) != _RASTER_AXES:
            raise InputError(
                f"{path} has the axes {', '.join(dimensions)}. Only a raster of conventional "
                "A-scans (UCoordinate, VCoordinate, Ultrasound) can be imported"
            )
        data = dataset_variable(file[amplitude["path"]])
        if data.shape != tuple(each["quantity"] for each in dimensions.values()):
            raise InputError(f"{path}: the A-scans' shape {data.shape} is not what its setup says")
        time_axis = list(dimensions).index("Ultrasound")
        time = dimensions.pop("Ultrasound")
        cells, flags = _cells_with_data(path, file, status, dimensions, data, time["quantity"])

        own = _own_data(file, cells)
        if own:  # in the order of the scan that was exported
            flags = flags[np.argsort(np.lexsort(own["cells"].T[::-1]))]
            cells = own["cells"]
        traces = Traces(path, samples_of(path, data, time_axis, cells, files))
        traces.variable = amplitude["path"]
        traces.rate_mhz = float(f"{1e-6 / time['resolution']:.12g}")
        traces.start_us = round(1e6 * time.get("offset", 0), 9)
        along = {
            name: 1e3 * (axis.get("offset", 0) + cells[:, index] * axis["resolution"])
            for index, (name, axis) in enumerate(dimensions.items())
        }
        traces.positions_mm = np.column_stack([along["UCoordinate"], along["VCoordinate"]])
        traces.scale = _scale(amplitude["dataValue"])
        if own:
            _add_own_data(traces, own)
        else:
            if amplitude["dataValue"]["unitMin"] >= 0:
                traces.notes.append(
                    "The A-scans are rectified. Gates work on them; the model does not."
                )
            if empty := data.size // time["quantity"] - len(cells):
                traces.left_out.append(f"Cells flagged as without data were left out ({empty:,}).")
        if status:
            _honour_flags(traces, flags, status["dataValue"], is_own=bool(own))
        return traces


def _datasets(path: Path, file: Any, wanted: str | None) -> tuple[Any, Any]:
    """The A-scans' entry in the setup, and that of their status if they have one."""
    if "Public/Setup" not in file:
        raise InputError(f"{path} has no /Public/Setup. Only .nde version 4 can be read")
    if file["Public/Setup"].nbytes > _LONGEST_SETUP_BYTES:
        raise ValueError("its setup is too long to be one")
    found = {}
    for group in json.loads(np.ravel(dataset_variable(file["Public/Setup"]).load())[0])["groups"]:
        by_class = {each.get("dataClass"): each for each in group.get("datasets", [])}
        if amplitude := by_class.get("AScanAmplitude"):
            found[amplitude["path"]] = (amplitude, by_class.get("AScanStatus"))
    chosen = [name for name in found if wanted is None or name.strip("/") == wanted.strip("/")]
    if len(chosen) != 1:
        names = list(found)
        raise ChoiceError(
            f"choose the A-scans in {path} with --variable. It has: {listed(names) or 'none'}",
            names,
        )
    return found[chosen[0]]


def _cells_with_data(
    path: Path, file: Any, status: Any, raster: dict[str, Any], data: Variable, length: int
) -> tuple[Indices, Indices]:
    """Their indices and their flags. Too many are refused before they are listed."""
    shape = tuple(axis["quantity"] for axis in raster.values())
    if status is None or math.prod(shape) > _MOST_CELLS:
        require_size(path, math.prod(shape), length, data.dtype.itemsize)
        return np.argwhere(np.ones(shape, bool)), np.zeros(math.prod(shape), int)
    variable = dataset_variable(file[status["path"]])
    if [axis["axis"] for axis in status["dimensions"]] == list(raster)[::-1]:
        variable = variable.transposed()
    if variable.shape != shape:
        raise InputError(f"{path}: the status has the shape {variable.shape}, not {shape}")

    cells, flags, count = [], [], 0
    rows_at_once = max(_CELLS_AT_ONCE // max(shape[1], 1), 1)
    for first in range(0, shape[0], rows_at_once):
        block = variable.read((slice(first, first + rows_at_once), slice(0, shape[1])))
        has_data = block & status["dataValue"]["hasData"] > 0
        count += int(np.count_nonzero(has_data))
        if count <= MAX_TRACES:
            cells.append(np.argwhere(has_data) + np.array([first, 0]))
            flags.append(block[has_data].astype(int))
    if not count:
        raise InputError(f"{path} has no cell with data. Check that the scan was recorded")
    require_size(path, count, length, data.dtype.itemsize)
    return np.concatenate(cells), np.concatenate(flags)


def _honour_flags(traces: Traces, flags: Indices, bits: dict[str, Any], is_own: bool) -> None:
    unsynchronised, saturated = (bits.get(name, 0) for name in ("noSynchro", "saturated"))
    unknown = ~(bits["hasData"] | unsynchronised | saturated)
    for mask, reason in (
        (unknown, "flagged with a status that the file does not explain"),
        (unsynchronised, "flagged noSynchro: the A-scan was not synchronised"),
    ):
        if rows := np.flatnonzero(flags & mask).tolist():
            traces.defects |= dict.fromkeys(rows, reason)
            traces.notes.append(f"Marked failed: {len(rows):,} of the cells, {reason}.")
    rows = [row for row in np.flatnonzero(flags & saturated).tolist() if row not in traces.defects]
    if rows and not is_own:
        traces.notes.append(f"Flagged saturated, and read as clipped: {len(rows):,} of the cells.")
        _clip_where_saturated(
            traces, rows[:: math.ceil(len(rows) / _SATURATED_LOOKED_AT)], flags & saturated
        )


def _clip_where_saturated(traces: Traces, rows: list[int], is_saturated: Indices) -> None:
    """A receiver may saturate below the top of the file's scale. The flagged traces show where."""
    assert traces.scale is not None
    zero = traces.scale.zero

    def peaks(rows: list[int]) -> Floats:
        return np.array([np.abs(traces.samples[row] - float(zero)).max() for row in rows])

    others = np.flatnonzero(is_saturated == 0)
    others = others[:: math.ceil(others.size / _SATURATED_LOOKED_AT) or 1]
    level = float(peaks(rows).min())
    if peaks(others.tolist()).max(initial=0) < level < traces.scale.full_scale:
        traces.rails = (None if traces.scale.rails[0] is None else zero - level, zero + level)


def _scale(value: Any) -> Sampling:
    """`min` to `max` stands for `unitMin` to `unitMax` percent of the screen."""
    low, high, unit_low, unit_high = (value[key] for key in ("min", "max", "unitMin", "unitMax"))
    zero = low - unit_low * (high - low) / (unit_high - unit_low)
    rails = (low if unit_low < 0 else None, high)
    return Sampling(zero=zero, full_scale=max(high - zero, zero - low), rails=rails)


def _own_data(file: Any, cells: Indices) -> dict[str, Any]:
    """What Backwall's own export has no public place for, unless the public part has changed."""
    own = file.get(PRIVATE)
    if own is None or own["cells"].shape != cells.shape:
        return {}
    names = [name for name in ("cells", "x_mm", "y_mm", "step_mm", "free_head") if name in own]
    data = {name: dataset_variable(own[name]).load() for name in names if own[name].size < 1e7}
    is_current = np.array_equal(data["cells"][np.lexsort(data["cells"].T[::-1])], cells)
    return {**data, **own.attrs} if is_current else {}


def _add_own_data(traces: Traces, own: dict[str, Any]) -> None:
    traces.positions_mm = np.column_stack([own["x_mm"], own["y_mm"]])
    traces.step_mm = own["step_mm"]
    traces.scale = adapter(Sampling).validate_json(own["sampling"])
    traces.simulated = bool(own["simulated"])
    traces.free_head = own.get("free_head")
