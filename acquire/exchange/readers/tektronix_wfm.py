"""Tektronix's .wfm files. RigolWFM parses the header; FastFrame has a trace in each frame."""

import contextlib
from pathlib import Path
from typing import IO, Any

import numpy as np
from RigolWFM.tektronix_wfm_001_be_wfm import TektronixWfm001BeWfm
from RigolWFM.tektronix_wfm_001_le_wfm import TektronixWfm001LeWfm
from RigolWFM.tektronix_wfm_002_be_wfm import TektronixWfm002BeWfm
from RigolWFM.tektronix_wfm_002_le_wfm import TektronixWfm002LeWfm

from acquire.errors import InputError
from acquire.exchange.readers import scope_binary
from acquire.exchange.readers.scope_binary import require_seconds, scope_traces
from acquire.exchange.stack import rows_of
from acquire.exchange.traces import Hints, Traces, require_size
from acquire.exchange.variables import in_file, require_length

_TYPES = ("i2", "i4", "u4", "u8", "f4", "f8", "u1", "i1")
_VECTOR = 2  # the type of data of an ordinary waveform
_PARSERS = {
    ("1", "<"): TektronixWfm001LeWfm,
    ("1", ">"): TektronixWfm001BeWfm,
    ("2", "<"): TektronixWfm002LeWfm,
    ("2", ">"): TektronixWfm002BeWfm,
}


def read(path: Path, hints: Hints) -> Traces:
    with contextlib.ExitStack() as files:
        file = files.enter_context(path.open("rb", buffering=0))
        head = file.read(10)
        if b"LLWFM" in head:  # the TDS scopes of the 1990s
            return scope_binary.read(path, hints)
        order = "<" if head[0] == 0x0F else ">"
        file.seek(0)
        wfm: Any = _PARSERS["1" if head.endswith(b"1") else "2", order].from_io(file)
        header, frames = wfm.wfm_header, wfm.static_file_info.n_fast_frames_minus_1 + 1
        values, times, curve = header.exp_dim1, header.imp_dim1, header.curve
        if int(header.data_type) != _VECTOR or _is_iq(file):
            raise InputError(f"{path} holds logic lines, IQ data or a picture. Save the signal")
        require_seconds(path, times.units.split(b"\0")[0].decode("latin-1"))

        # Each frame has a few samples before and after it, for the scope to interpolate with.
        dtype = np.dtype(order + _TYPES[int(values.format)])
        first, end, stride = (
            offset // dtype.itemsize
            for offset in (
                curve.data_start_offset,
                curve.postcharge_start_offset,
                curve.end_of_curve_buffer_offset,
            )
        )
        has_summary = frames > 1 and bool(getattr(header, "summary_frame_type", 0))
        frames -= has_summary
        require_size(path, frames, end - first, dtype.itemsize)
        start = wfm.static_file_info.byte_offset_to_curve_buffer
        require_length(path, start + frames * stride * dtype.itemsize)
        counts = in_file(lambda: file, start, (frames, stride), dtype).cropped(1, first, end)
        volts = rows_of(path, counts.scaled(values.dim_scale, values.dim_offset), files)
    traces = scope_traces(path, volts, times.dim_scale, times.dim_offset)
    if has_summary:
        traces.left_out.append("The last frame sums up the others, and was left out.")
    return traces


def _is_iq(file: IO[bytes]) -> bool:
    """Only the list of settings at the end of the file tells."""
    file.seek(max(file.seek(0, 2) - 4096, 0))
    return b"IQ_centerFrequency" in file.read()
