"""Writes Evident's open .nde format, version 4.3."""

import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acquire.errors import InputError
from acquire.evaluate.summary import Summary
from acquire.outputs import MAKER
from acquire.scanfile.reader import ScanReader, adapter
from analysis import Sampling

PRIVATE = "/Private/Backwall"

_VERSION = "4.3.0"
_AMPLITUDE = "/Public/Groups/0/Datasets/0-AScanAmplitude"
_STATUS = "/Public/Groups/0/Datasets/1-AScanStatus"
_HAS_DATA, _SATURATED, _NO_SYNCHRONISATION = 1, 2, 4


def write_nde(scan: ScanReader, summary: Summary, path: Path) -> None:
    measured = summary.points["attempt_id"] > 0
    points = summary.points[measured]
    sampling = summary.header.sampling
    axes, cells = zip(
        *(
            _axis(name, summary, mm)
            for name, mm in (("UCoordinate", "x_mm"), ("VCoordinate", "y_mm"))
        ),
        strict=True,
    )
    cell_of = np.column_stack(cells)[measured]
    if len(np.unique(cell_of, axis=0)) < len(cell_of):
        raise InputError("the scan's positions lie on no regular grid, as .nde needs. Export NPZ")
    shape = (axes[0]["quantity"], axes[1]["quantity"])

    with h5py.File(path, "w") as file:
        file["Properties"] = np.bytes_(json.dumps(_properties(summary)))
        file["Public/Setup"] = np.bytes_(json.dumps(_setup(summary, list(axes))))
        # One chunk for each trace, so that the cells between coarse points take no room.
        amplitude = file.create_dataset(
            _AMPLITUDE,
            (*shape, sampling.count),
            summary.header.dtype,
            chunks=(1, 1, sampling.count),
            fillvalue=np.array(sampling.zero).astype(summary.header.dtype),
        )
        status = np.zeros(shape, np.uint8)
        for (u, v), attempt_id in zip(cell_of.tolist(), points["attempt_id"], strict=True):
            samples = scan.samples(attempt_id)
            amplitude.id.write_direct_chunk((u, v, 0), samples.astype(amplitude.dtype).tobytes())
            status[u, v] = _HAS_DATA | _SATURATED * sampling.clipped(samples).any()
        file[_STATUS] = status

        own = file.create_group(PRIVATE)
        own.attrs["sampling"] = adapter(Sampling).dump_json(sampling).decode()
        own.attrs["simulated"] = summary.header.simulated
        own["cells"] = cell_of
        if scan.free_head is not None:
            own["free_head"] = scan.free_head
        floats = [name for name in points.dtype.names or () if points.dtype[name].kind == "f"]
        results = {name: summary.points[name] for name in floats} | summary.columns()
        for name, values in results.items():
            own[name] = values[measured].astype("S" if values.dtype.kind == "U" else values.dtype)


def _axis(name: str, summary: Summary, column: str) -> tuple[dict[str, Any], Any]:
    """An axis that holds every point: the largest step that divides all their distances."""
    offsets_nm = np.rint(1e6 * (summary.points[column] - summary.points[column].min())).astype(int)
    cell_mm = summary.raster.cell_mm[column == "y_mm"]
    common_mm = int(np.gcd.reduce(offsets_nm)) / 1e6
    step_mm = common_mm if common_mm >= cell_mm / 10 else cell_mm
    cells = np.rint(offsets_nm / 1e6 / step_mm).astype(int)
    offset_m = float(summary.points[column].min()) / 1e3
    quantity = int(cells.max()) + 1
    return {
        "axis": name,
        "quantity": quantity,
        "resolution": step_mm / 1e3,
        "offset": offset_m,
    }, cells


def _properties(summary: Summary) -> dict[str, Any]:
    simulated = " from a simulated scan" if summary.header.simulated else ""
    return {
        "$schema": f"./Properties-Schema-{_VERSION}.json",
        "file": {
            "description": f"{MAKER}{simulated}. {summary.config.inspection.part}".strip(),
            "createdByAppName": "Backwall",
            "creationDate": summary.header.created,
            "formatVersion": _VERSION,
        },
        "methods": ["UT"],
    }


def _setup(summary: Summary, grid: list[dict[str, Any]]) -> dict[str, Any]:
    sampling = summary.header.sampling
    time = {
        "axis": "Ultrasound",
        "quantity": sampling.count,
        "resolution": 1e-6 / sampling.rate_mhz,
        "offset": sampling.start_us / 1e6,
    }
    low, high = sampling.zero - sampling.full_scale, sampling.zero + sampling.full_scale
    low, high = (
        own if rail is None else rail for rail, own in zip(sampling.rails, (low, high), strict=True)
    )
    percent = [100 * (value - sampling.zero) / sampling.full_scale for value in (low, high)]
    amplitude = {
        "min": low,
        "max": high,
        "unitMin": percent[0],
        "unitMax": percent[1],
        "unit": "Percent",
    }
    bits = {"hasData": _HAS_DATA, "saturated": _SATURATED, "noSynchro": _NO_SYNCHRONISATION}
    datasets = [
        {
            "id": number,
            "dataClass": data_class,
            "dataTransformations": [{"processId": 0}],
            "storageMode": "Independent",
            "dataValue": value,
            "path": path,
            "dimensions": dimensions,
        }
        for number, data_class, value, path, dimensions in (
            (0, "AScanAmplitude", amplitude, _AMPLITUDE, [*grid, time]),
            (1, "AScanStatus", bits | {"unit": "Bitfield"}, _STATUS, grid),
        )
    ]
    beam = {
        "id": 0,
        "refractedAngle": 0.0,
        "ascanStart": sampling.start_us / 1e6,
        "ascanLength": sampling.duration_us / 1e6,
    }
    process = {
        "id": 0,
        "implementation": "Hardware",
        "inputs": [],
        "outputs": [
            {"id": d["id"], "datasetId": d["id"], "dataClass": d["dataClass"]} for d in datasets
        ],
        "ultrasonicConventional": {
            "pulseEcho": {},
            "waveMode": "Longitudinal",
            "velocity": summary.velocity_m_s or 0.0,  # the format has no word for unknown
            "wedgeDelay": 0.0,
            "rectification": "None",
            "digitizingFrequency": sampling.rate_mhz * 1e6,
            "beams": [beam],
        },
    }
    return {
        "$schema": f"./Setup-Schema-{_VERSION}.json",
        "version": _VERSION,
        "scenario": "General Mapping",
        "groups": [{"id": 0, "datasets": datasets, "processes": [process]}],
    }
