"""Writes a scan's results and traces in the format that the file's extension names."""

import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from acquire.errors import InputError, StorageError
from acquire.evaluate.summary import Summary, summarise
from acquire.exchange.csv_export import write_indications_csv, write_points_csv
from acquire.exchange.stack import rows_per_block
from acquire.outputs import MAKER, writing
from acquire.review.review import review_scan
from acquire.scanfile.reader import ScanReader
from analysis.arrays import Samples

EXPORT_SUFFIXES = (".csv", ".npz", ".mat", ".nde", ".png", ".svg")

_LARGEST_MATLAB_5_BYTES = 100_000_000  # it is written from memory; 7.3 is written in blocks
_CHUNK_SAMPLES = 50_000


def export_scan(
    scan: ScanReader,
    path: Path,
    maps: tuple[str, ...] = (),
    decimal_comma: bool = False,
    force: bool = False,
    indications: bool = False,
) -> None:
    suffix = path.suffix.lower()
    if suffix not in EXPORT_SUFFIXES:
        raise InputError(f"cannot export to {path.name}. Use one of {', '.join(EXPORT_SUFFIXES)}")
    if indications and suffix != ".csv":
        raise InputError(f"--indications writes a table. Name it {path.stem}.csv, not {path.name}")
    summary = summarise(scan)  # in which a point with a spoilt trace has none
    with writing(path, force) as partial:
        if indications:
            write_indications_csv(review_scan(scan, summary), partial, decimal_comma)
        elif suffix == ".csv":
            write_points_csv(summary, partial, decimal_comma)
        elif suffix == ".npz":
            _write_npz(scan, summary, partial)
        elif suffix == ".mat":
            _write_matlab(scan, summary, partial)
        elif suffix == ".nde":
            from acquire.exchange.nde_export import write_nde

            write_nde(scan, summary, partial)
        else:
            from acquire.report.maps import write_maps

            write_maps(scan, summary, partial, maps)


def _arrays(scan: ScanReader, summary: Summary) -> dict[str, Samples]:
    """For the positions that have a trace, in the order of `_traces`."""
    measured = summary.points["attempt_id"] > 0
    arrays = {name: values[measured] for name, values in summary.columns().items()}
    arrays["time_us"] = summary.header.sampling.time_us()
    arrays["simulated"] = np.array(int(summary.header.simulated))
    return arrays if scan.free_head is None else arrays | {"free_head": scan.free_head}


def _traces(scan: ScanReader, summary: Summary) -> tuple[tuple[int, int], Iterator[Samples]]:
    """The shape of them all, and blocks of them."""
    attempt_ids = summary.points["attempt_id"][summary.points["attempt_id"] > 0]
    length = summary.header.sampling.count
    size = rows_per_block(length, np.dtype(summary.header.dtype))

    def blocks() -> Iterator[Samples]:
        for start in range(0, attempt_ids.size, size):
            samples, spoilt = scan.traces(attempt_ids[start : start + size])
            if spoilt.any():
                raise StorageError(f"{scan.path} was damaged during the export. Export it again")
            yield samples

    return (attempt_ids.size, length), blocks()


def _write_npz(scan: ScanReader, summary: Summary, path: Path) -> None:
    shape, blocks = _traces(scan, summary)
    with zipfile.ZipFile(path, "w") as archive:
        for name, values in ({"software": np.bytes_(MAKER)} | _arrays(scan, summary)).items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, np.asarray(values), allow_pickle=False)
        with archive.open("counts.npy", "w", force_zip64=True) as member:
            descr = np.dtype(summary.header.dtype).newbyteorder("<").str
            header = {"descr": descr, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(member, header)
            for block in blocks:
                member.write(block.tobytes())


def _write_matlab(scan: ScanReader, summary: Summary, path: Path) -> None:
    (shape, blocks), dtype = _traces(scan, summary), np.dtype(summary.header.dtype)
    arrays = _arrays(scan, summary)
    if math.prod(shape) * dtype.itemsize > _LARGEST_MATLAB_5_BYTES:
        _write_matlab_73(path, arrays, shape, dtype, blocks)
        return
    from scipy.io import savemat

    counts = np.concatenate([np.empty((0, shape[1]), dtype), *blocks])
    savemat(path, {"software": MAKER, **arrays, "counts": counts}, oned_as="column")


def _write_matlab_73(
    path: Path,
    arrays: dict[str, Samples],
    shape: tuple[int, int],
    dtype: np.dtype[Any],
    blocks: Iterator[Samples],
) -> None:
    """HDF5 behind MATLAB's header, with each array's axes reversed and its class named."""
    import h5py

    def classed(dataset: Any, name: str) -> Any:
        dataset.attrs["MATLAB_class"] = np.bytes_(
            {"float64": "double", "float32": "single"}.get(name, name)
        )
        return dataset

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            if values.dtype.kind == "U":
                letters = (
                    np.ascontiguousarray(values)
                    .view(np.uint32)
                    .reshape(values.size, -1)
                    .clip(min=ord(" "))
                )
                dataset = classed(
                    file.create_dataset(name, data=letters.T.astype(np.uint16)), "char"
                )
                dataset.attrs["MATLAB_int_decode"] = np.int32(2)
            else:
                classed(file.create_dataset(name, data=values.reshape(1, -1)), values.dtype.name)
        chunks = (shape[1], min(max(_CHUNK_SAMPLES // shape[1], 1), shape[0]))
        counts = classed(
            file.create_dataset("counts", shape[::-1], dtype, chunks=chunks), dtype.name
        )
        start = 0
        for block in blocks:
            counts[:, start : start + len(block)] = block.T
            start += len(block)
    with path.open("r+b") as header:
        header.write(f"MATLAB 7.3 MAT-file, {MAKER}".encode().ljust(116) + bytes(8) + b"\0\2IM")
