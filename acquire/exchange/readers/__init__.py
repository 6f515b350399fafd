"""The formats that Backwall reads. Each is a module with `read(path, hints) -> Traces`."""

import contextlib
import re
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from acquire.exchange.traces import Hints, Traces, non_finite_defects
from acquire.exchange.variables import unreadable_as_input_error
from acquire.text import is_text, require_file


class Format(NamedTuple):
    """`signature` matches the start of such a file, whatever its name."""

    name: str
    module: str
    suffixes: str
    signature: bytes = b"(?!)"


_HDF5 = rb"\x89HDF"
_TEXT = Format("text", "text", ".csv .txt .tsv .dat .asc .prn")
_LVM = Format("LabVIEW .lvm", "lvm", ".lvm", rb".{0,3}LabVIEW Measurement|.*\n\*{3}End_of_Header")

FORMATS = (
    _TEXT,
    _LVM,
    Format("NumPy", "npy", ".npy", rb"\x93NUMPY"),
    Format("NumPy", "npz", ".npz", rb"PK\x03\x04.{26}[^\0]{1,200}\.npy"),
    Format("HDF5", "hdf5", ".h5 .hdf5 .hdf .he5", _HDF5),
    Format("MATLAB", "matlab", ".mat", rb"MATLAB \d\.\d MAT-file|" + _HDF5),
    Format("Evident .nde", "nde", ".nde", _HDF5),
    Format("NI .tdms", "tdms", ".tdms", rb"TDSm"),
    Format("LeCroy .trc", "lecroy", ".trc", rb".{0,64}WAVEDESC"),
    Format("Tektronix .isf", "tektronix_isf", ".isf", rb"(?i)\s*:?WFM[PO]"),
    Format("Tektronix .wfm", "tektronix_wfm", ".wfm", rb"..:WFM#00|.{0,3}LLWFM"),
    Format("Rigol, Keysight or Siglent binary", "scope_binary", ".wfm .bin"),
)
SUFFIXES = tuple(dict.fromkeys(suffix for each in FORMATS for suffix in each.suffixes.split()))


def format_of(path: Path) -> Format:
    """By the content where it shows, since files get renamed; else by the extension."""
    require_file(path)
    with unreadable_as_input_error(path), path.open("rb") as file:
        start = file.read(4096)
    by_name = [each for each in FORMATS if path.suffix.lower() in each.suffixes.split()]
    by_content = [each for each in FORMATS if re.match(each.signature, start, re.DOTALL)]
    if by_content:
        return next((each for each in by_content if each in by_name), by_content[0])
    if by_name and (_LVM in by_name or not is_text(start)):
        return by_name[-1]
    return _TEXT


def read_file(path: Path, hints: Hints) -> Traces:
    kind = format_of(path)
    reader = import_module(f"{__name__}.{kind.module}")  # some load large libraries
    is_binary = kind not in (_TEXT, _LVM)
    with unreadable_as_input_error(path) if is_binary else contextlib.nullcontext():
        traces: Traces = reader.read(path, hints)
    traces.format = traces.format or kind.name
    if is_binary:
        traces.defects = non_finite_defects(traces.samples) | traces.defects
    return traces
