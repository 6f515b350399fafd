"""Writes a scan's results and traces in the format that the file's extension names."""

import csv
import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from acquire.errors import InputError
from acquire.evaluate.summary import Summary, summarise
from acquire.outputs import MAKER, writing
from acquire.scanfile.reader import ScanReader
from analysis.arrays import Samples

EXPORT_SUFFIXES = (".csv", ".npz", ".mat", ".nde", ".png", ".svg")

_LARGEST_MATLAB_5_BYTES = 100_000_000  # it is written from memory; 7.3 is written trace by trace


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
    summary = summarise(scan)
    with writing(path, force) as partial:
        if suffix == ".csv":
            _write_csv(summary, partial, decimal_comma)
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


def _write_csv(summary: Summary, path: Path, decimal_comma: bool) -> None:
    def cell(value: Any) -> Any:
        if not isinstance(value, float):
            return value
        # A spreadsheet shows a number too small for it as text.
        text = "" if math.isnan(value) else f"{value if abs(value) > 1e-300 else 0:.10g}"
        return text.replace(".", ",") if decimal_comma else text

    columns, inspection = summary.columns(), summary.config.inspection
    same_in_all = {
        "simulated": int(summary.header.simulated),
        "part": _as_text(inspection.part),
        "operator": _as_text(inspection.operator),
    }
    # Excel needs the byte-order mark to read UTF-8, and other readers trip over it.
    encoding = "ascii" if f"{list(columns)}{same_in_all}".isascii() else "utf-8-sig"
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter=";" if decimal_comma else ",")
        writer.writerow([*columns, *same_in_all])
        for row in np.rec.fromarrays(list(columns.values())):
            writer.writerow([*map(cell, row.tolist()), *same_in_all.values()])


def _as_text(text: str) -> str:
    """A spreadsheet would run =A1 as a formula, and turn 007 into 7."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if not text or text[0].isalpha() else f"'{text}"


def _arrays(scan: ScanReader, summary: Summary) -> dict[str, Samples]:
    """For the positions that have a trace, in the order of `_traces`."""
    measured = summary.points["attempt_id"] > 0
    arrays = {name: values[measured] for name, values in summary.columns().items()}
    arrays["time_us"] = summary.header.sampling.time_us()
    arrays["simulated"] = np.array(int(summary.header.simulated))
    return arrays if scan.free_head is None else arrays | {"free_head": scan.free_head}


def _traces(scan: ScanReader, summary: Summary) -> tuple[tuple[int, int], Iterator[Samples]]:
    attempt_ids = summary.points["attempt_id"][summary.points["attempt_id"] > 0]
    return (attempt_ids.size, summary.header.sampling.count), map(scan.samples, attempt_ids)


def _write_npz(scan: ScanReader, summary: Summary, path: Path) -> None:
    shape, traces = _traces(scan, summary)
    with zipfile.ZipFile(path, "w") as archive:
        for name, values in ({"software": np.bytes_(MAKER)} | _arrays(scan, summary)).items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, np.asarray(values), allow_pickle=False)
        with archive.open("counts.npy", "w", force_zip64=True) as member:
            descr = np.dtype(summary.header.dtype).newbyteorder("<").str
            header = {"descr": descr, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(member, header)
            for trace in traces:
                member.write(trace.tobytes())


def _write_matlab(scan: ScanReader, summary: Summary, path: Path) -> None:
    (shape, traces), dtype = _traces(scan, summary), np.dtype(summary.header.dtype)
    arrays = _arrays(scan, summary)
    if math.prod(shape) * dtype.itemsize > _LARGEST_MATLAB_5_BYTES:
        _write_matlab_73(path, arrays, shape, dtype, traces)
        return
    from scipy.io import savemat

    counts = np.array(list(traces), dtype).reshape(shape)
    savemat(path, {"software": MAKER, **arrays, "counts": counts}, oned_as="column")


def _write_matlab_73(
    path: Path,
    arrays: dict[str, Samples],
    shape: tuple[int, int],
    dtype: np.dtype[Any],
    traces: Iterator[Samples],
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
                letters = values.view(np.uint32).reshape(values.size, -1).clip(min=ord(" "))
                dataset = classed(
                    file.create_dataset(name, data=letters.T.astype(np.uint16)), "char"
                )
                dataset.attrs["MATLAB_int_decode"] = np.int32(2)
            else:
                classed(file.create_dataset(name, data=values.reshape(1, -1)), values.dtype.name)
        counts = classed(
            file.create_dataset("counts", shape[::-1], dtype, chunks=(shape[1], 1)), dtype.name
        )
        for column, trace in enumerate(traces):
            counts[:, column] = trace
    with path.open("r+b") as header:
        header.write(f"MATLAB 7.3 MAT-file, {MAKER}".encode().ljust(116) + bytes(8) + b"\0\2IM")
