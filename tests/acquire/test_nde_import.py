"""An .nde as another program writes it."""

import json
import tracemalloc

import h5py
import numpy as np
import pytest

from acquire import InputError, open_scan
from acquire.exchange.trace_file import read_traces
from acquire.exchange.traces import Hints

BITS = {"hasData": 1, "saturated": 2, "noSynchro": 4}
PHASE = np.arange(300) / 10
TRACE = np.rint(20_000 * np.exp(-((PHASE - 15) ** 2) / 4) * np.sin(2 * np.pi * PHASE))


def write_nde(path, shape, status=None, scans=None, bits=BITS):
    """Without `status` and `scans`, every cell has data and none takes room."""
    grid = [
        {"axis": axis, "quantity": count, "resolution": 2e-3}
        for axis, count in zip(("UCoordinate", "VCoordinate"), shape, strict=True)
    ]
    ultrasound = {"axis": "Ultrasound", "quantity": TRACE.size, "resolution": 2e-8}
    scale = {"min": -32768, "max": 32767, "unitMin": -100, "unitMax": 100}
    datasets = [
        {"dataClass": kind, "path": name, "dimensions": dimensions, "dataValue": value}
        for kind, name, dimensions, value in (
            ("AScanAmplitude", "/a", [*grid, ultrasound], scale),
            ("AScanStatus", "/s", grid, bits),
        )
    ]
    with h5py.File(path, "w") as file:
        file["Public/Setup"] = json.dumps({"groups": [{"datasets": datasets}]})
        file.create_dataset("a", (*shape, TRACE.size), "i2", scans, chunks=True)
        file.create_dataset("s", shape, "u1", status, chunks=True, fillvalue=1)
    return path


@pytest.mark.parametrize(
    ("bits", "status"),
    [
        (BITS, [[1, 5, 1], [0, 3, 9]]),
        ({"hasData": 4, "saturated": 8, "noSynchro": 1}, [[4, 5, 4], [1, 12, 6]]),
    ],
)
def test_every_status_flag_is_honoured(backwall, bits, status):
    scans = np.tile(TRACE, (2, 3, 1))
    scans[1, 1] = np.clip(2 * TRACE, -25_000, 25_000)
    ran = backwall("import", write_nde("a.nde", (2, 3), status, scans, bits), "--out", "a.scan")
    for words in ("noSynchro", "does not explain", "saturated", "without data"):
        assert words in ran.out
    with open_scan("a.scan") as scan:
        points = scan.points
        places = zip(points["x_mm"], points["y_mm"], strict=True)
        failed = dict(zip(places, points["status"] == "failed", strict=True))
        assert failed == {(0, 0): False, (0, 2): True, (0, 4): False, (2, 2): False, (2, 4): True}
        assert np.array_equal(scan.trace(2, 2), scans[1, 1])


def test_saturation_below_the_scale_is_clipping(tmp_path):
    scans = np.array([[TRACE, np.clip(2 * TRACE, -25_000, 25_000)]])
    traces = read_traces(write_nde(tmp_path / "a.nde", (1, 2), [[1, 3]], scans), Hints())
    clipped = traces.sampling(Hints()).clipped(traces.samples)
    assert clipped.any(axis=1).tolist() == [False, True]


def test_too_many_cells_are_refused_in_little_memory(tmp_path):
    path = write_nde(tmp_path / "a.nde", (7000, 7000))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"49,000,000 traces.*limits"):
            read_traces(path, Hints())
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
