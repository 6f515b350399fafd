"""Imports at the limits of size, and refusals beyond them, under a 2 GB cap on memory.

    python -m benchmarks.large_files [refusals] [text] [cube]

It needs 10 GB of disk. Only Linux enforces the cap.
"""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import psutil

from benchmarks.common import BACKWALL, Row, print_table

CAP_BYTES = 2_000_000_000
RATE_MHZ = 50
RASTER = ["--axes", "y,x,t", "--step", 1, "--sample-rate-mhz", RATE_MHZ]


class Ran(NamedTuple):
    status: int
    message: str
    cpu_s: float
    peak_mb: float


def run_capped(*arguments: object) -> Ran:
    """CPU time, unlike the clock, does not count other work on the machine."""
    with tempfile.TemporaryFile("w+") as errors:
        command = [*BACKWALL, *map(str, arguments)]
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=errors)
        if hasattr(process, "rlimit"):
            process.rlimit(psutil.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
        peak, cpu_s = 0, 0.0
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak, cpu_s = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
            time.sleep(0.02)
        errors.seek(0)
        return Ran(process.returncode, errors.read().strip(), cpu_s, peak / 1e6)


def run_import(source: Path, *flags: object) -> Ran:
    """On one core. The source and the scan are deleted afterwards."""
    out = source.with_suffix(".scan")
    ran = run_capped("import", source, "--out", out, "--jobs", 1, *flags)
    source.unlink()
    out.unlink(missing_ok=True)
    return ran


def plate(count: int, length: int, rng: np.random.Generator) -> np.ndarray:
    """Traces of a sound plate: four echoes at 5 MHz, and 0.3% of noise."""
    time_us = np.arange(length) / RATE_MHZ
    delays_us = time_us - (0.12 + 0.22 * np.arange(4)[:, None]) * time_us[-1]
    bursts = np.exp(-((delays_us / 0.2) ** 2)) * np.sin(2 * np.pi * 5 * delays_us)
    trace = (0.9 * 0.6 ** np.arange(4)) @ bursts
    return trace.astype(np.float32) + 0.003 * rng.standard_normal((count, length), np.float32)


def write_cube(path: Path, shape: tuple[int, int, int]) -> None:
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        for _ in range(shape[0]):
            file.write(plate(*shape[1:], rng).astype("<f4").tobytes())


def write_oversize_nde(path: Path) -> None:
    """49 million cells, all flagged as with data. It is small on disk, since nothing is written."""
    grid = [{"axis": f"{u}Coordinate", "quantity": 7000, "resolution": 1e-3} for u in "UV"]
    ultrasound = {"axis": "Ultrasound", "quantity": 1000, "resolution": 2e-8}
    datasets = [
        {"dataClass": "AScanAmplitude", "path": "/a", "dimensions": [*grid, ultrasound]},
        {"dataClass": "AScanStatus", "path": "/s", "dimensions": grid, "dataValue": {"hasData": 1}},
    ]
    with h5py.File(path, "w") as file:
        file["Public/Setup"] = json.dumps({"groups": [{"datasets": datasets}]})
        file.create_dataset("a", (7000, 7000, 1000), "i2", chunks=True)
        file.create_dataset("s", (7000, 7000), "u1", chunks=True, fillvalue=1)


def refusals(folder: Path) -> Iterator[Row]:
    write_oversize_nde(folder / "a.nde")
    with h5py.File(folder / "a.h5", "w") as file:
        file.create_dataset("data", (900, 900, 14_000), "f8", chunks=True)
    with (folder / "a.csv").open("wb") as file:
        file.write(b"0.1,0.2\n" * 1000)
        file.truncate(300_000_000)
    (folder / "a.yaml").write_text("- 1\n" * 249_000)
    for work, ran in (
        ("an `.nde` of 49 million A-scans", run_import(folder / "a.nde")),
        ("an HDF5 cube of 90 GB", run_import(folder / "a.h5", *RASTER)),
        ("a CSV of 300 MB", run_import(folder / "a.csv")),
        ("a YAML list of 1 MB", run_capped("fit", "a.csv", "--config", folder / "a.yaml")),
    ):
        is_refused = ran.status == 2 and ("limit" in ran.message or "more than" in ran.message)
        yield Row(
            f"Refusing {work}",
            "within 2 s",
            f"{ran.cpu_s:.1f} s; {ran.peak_mb:.0f} MB" if is_refused else ran.message,
            is_refused and ran.cpu_s <= 2,
        )


def text(folder: Path) -> Iterator[Row]:
    traces = plate(20, 2000, np.random.default_rng(0))
    for kind, rows in (
        ("counts", [",".join(f"{256 + 250 * value:.0f}" for value in row) for row in traces]),
        ("volts", [",".join(f"{value:.4f}" for value in row) for row in traces]),
    ):
        block = "\n".join(rows) + "\n"
        with (folder / "a.csv").open("w", newline="") as file:
            file.writelines([block] * (246_000_000 // len(block)))
        ran = run_import(folder / "a.csv", "--step", 0.5, "--sample-rate-mhz", RATE_MHZ)
        yield _import_row(f"a CSV of 246 MB, in {kind}", ran, CAP_BYTES / 1e6)


def cube(folder: Path) -> Iterator[Row]:
    write_cube(folder / "a.npy", (250, 400, 10_000))
    ran = run_import(folder / "a.npy", *RASTER)
    yield _import_row("a cube of 4 GB: 100,000 traces of 10,000 samples", ran, 500)


def _import_row(work: str, ran: Ran, most_mb: float) -> Row:
    return Row(
        f"`import` with its analysis, {work}",
        f"under {most_mb:,.0f} MB",
        ran.message if ran.status else f"{ran.peak_mb:.0f} MB; {ran.cpu_s:.0f} s",
        ran.status == 0 and ran.peak_mb < most_mb,
    )


def main() -> int:
    parts = {part.__name__: part for part in (refusals, text, cube)}
    with tempfile.TemporaryDirectory() as folder:
        chosen = [parts[name] for name in sys.argv[1:] or parts]
        return print_table(row for part in chosen for row in part(Path(folder)))


if __name__ == "__main__":
    sys.exit(main())
