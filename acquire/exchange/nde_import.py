"""Reads the A-scans of an .nde file of version 4."""

import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acquire.errors import InputError
from acquire.exchange.cubes import require_contained, unreadable_as_input_error
from acquire.exchange.nde_export import PRIVATE
from acquire.exchange.traces import Hints, Traces, non_finite_defects, require_size
from acquire.scanfile.reader import adapter
from analysis import Sampling

_RASTER_AXES = {"UCoordinate", "VCoordinate", "Ultrasound"}
_MOST_CELLS = 50_000_000


def read_nde(path: Path, hints: Hints) -> Traces:
    with unreadable_as_input_error(path), h5py.File(path, "r") as file:
        if "Public/Setup" not in file:
            raise InputError(f"{path} has no /Public/Setup. Only .nde version 4 can be read")
        amplitude, status = _datasets(
            path, json.loads(np.ravel(file["Public/Setup"][()])[0]), hints.variable
        )
        dimensions = {each["axis"]: each for each in amplitude["dimensions"]}
        if set(dimensions) != _RASTER_AXES:
            raise InputError(
                f"{path} has the axes {', '.join(dimensions)}. Only a raster of conventional "
                "A-scans (UCoordinate, VCoordinate, Ultrasound) can be imported"
            )
        data = file[amplitude["path"]]
        require_contained(data)
        if data.shape != tuple(each["quantity"] for each in dimensions.values()):
            raise InputError(f"{path}: the A-scans' shape {data.shape} is not what its setup says")
        if data.shape[0] * data.shape[1] > _MOST_CELLS:
            require_size(path, data.shape[0] * data.shape[1], data.shape[2], data.dtype.itemsize)

        own = file.get(PRIVATE)
        if own is not None:
            cells = own["cells"][()]
        elif status is not None:
            cells = np.argwhere(file[status["path"]][()] & status["dataValue"]["hasData"])
        else:
            cells = np.argwhere(np.ones(data.shape[:2], bool))
        require_size(path, len(cells), data.shape[2], data.dtype.itemsize)
        samples = np.empty((len(cells), data.shape[2]), data.dtype)
        for row, (first, second) in enumerate(cells.tolist()):
            samples[row] = data[first, second]

        time = dimensions["Ultrasound"]
        rate_mhz = float(f"{1e-6 / time['resolution']:.12g}")
        traces = Traces(path, samples, rate_mhz, round(1e6 * time.get("offset", 0), 9))
        traces.defects = non_finite_defects(samples)
        along = {
            name: 1e3 * (axis.get("offset", 0) + cells[:, index] * axis["resolution"])
            for index, (name, axis) in enumerate(list(dimensions.items())[:2])
        }
        traces.positions_mm = np.column_stack([along["UCoordinate"], along["VCoordinate"]])
        traces.scale = _scale(amplitude["dataValue"])
        if own is not None:
            _add_own_data(traces, own)
        elif amplitude["dataValue"]["unitMin"] >= 0:
            traces.notes.append(
                "The A-scans are rectified. Gates work on them; the model does not."
            )
        return traces


def _datasets(path: Path, setup: Any, wanted: str | None) -> tuple[Any, Any]:
    """The A-scans' entry in the setup, and that of their status if they have one."""
    found = {}
    for group in setup["groups"]:
        by_class = {each.get("dataClass"): each for each in group.get("datasets", [])}
        if amplitude := by_class.get("AScanAmplitude"):
            found[amplitude["path"]] = (amplitude, by_class.get("AScanStatus"))
    if wanted is not None:
        found = {name: pair for name, pair in found.items() if name.strip("/") == wanted.strip("/")}
    if len(found) != 1:
        raise InputError(
            f"choose the A-scans in {path} with --variable: {', '.join(found) or 'none'}"
        )
    return next(iter(found.values()))


def _scale(value: Any) -> Sampling:
    """`min` to `max` stands for `unitMin` to `unitMax` percent of the screen."""
    low, high, unit_low, unit_high = (value[key] for key in ("min", "max", "unitMin", "unitMax"))
    zero = low - unit_low * (high - low) / (unit_high - unit_low)
    rails = (low if unit_low < 0 else None, high)
    return Sampling(zero=zero, full_scale=max(high - zero, zero - low), rails=rails)


def _add_own_data(traces: Traces, own: Any) -> None:
    """Backwall's own export also has what the public part has no place for."""
    traces.positions_mm = np.column_stack([own["x_mm"][()], own["y_mm"][()]])
    traces.step_mm = own["step_mm"][()]
    traces.scale = adapter(Sampling).validate_json(own.attrs["sampling"])
    traces.simulated = bool(own.attrs["simulated"])
    traces.free_head = own["free_head"][()] if "free_head" in own else None
