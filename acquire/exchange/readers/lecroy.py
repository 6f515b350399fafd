"""LeCroy's .trc files. RigolWFM parses the descriptor; a sequence has a trace in each segment."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np
from RigolWFM.lecroy_1_0_be_trc import Lecroy10BeTrc
from RigolWFM.lecroy_1_0_le_trc import Lecroy10LeTrc
from RigolWFM.lecroy_2_3_be_trc import Lecroy23BeTrc
from RigolWFM.lecroy_2_3_le_trc import Lecroy23LeTrc

from acquire.errors import InputError
from acquire.exchange.readers.scope_binary import require_seconds, scope_traces
from acquire.exchange.stack import rows_of
from acquire.exchange.traces import Hints, Traces, require_size
from acquire.exchange.variables import in_file, require_length

_BYTE_ORDER_AT = 34
_SIGNALS = (0, 1, 7, 8)  # the record types of sweeps, interleaved sweeps and sequences


def read(path: Path, hints: Hints) -> Traces:
    with contextlib.ExitStack() as files:
        file = files.enter_context(path.open("rb", buffering=0))
        head = file.read(1024)
        if (start := head.find(b"WAVEDESC")) < 0:
            raise ValueError("it has no WAVEDESC block")
        is_little_endian = head[start + _BYTE_ORDER_AT] == 1
        is_first_template = b"LECROY_1_0" in head[start : start + 32]
        parsers = (
            (Lecroy10BeTrc, Lecroy10LeTrc) if is_first_template else (Lecroy23BeTrc, Lecroy23LeTrc)
        )
        wave: Any = parsers[is_little_endian].from_bytes(head[start:]).wavedesc

        require_seconds(path, wave.hor_unit.split(b"\0")[0].decode("latin-1"))
        if int(wave.record_type) not in _SIGNALS:
            raise InputError(f"{path} holds a histogram, a spectrum or extrema. Save the signal")
        segments = max(wave.subarray_count, 1)
        length, rest = divmod(wave.wave_array_count, segments)
        if rest:
            raise ValueError(f"its {wave.wave_array_count:,} samples are no {segments} segments")
        dtype = np.dtype(("<" if is_little_endian else ">") + ("i2" if wave.is_16bit else "i1"))
        require_size(path, segments, length, dtype.itemsize)
        start += wave.wave_descriptor + wave.user_text_len + wave.trigtime_array_len
        start += getattr(wave, "ris_time_array_len", 0)
        require_length(path, start + wave.wave_array_count * dtype.itemsize)

        offset_v = wave.acq_vert_offset if is_first_template else wave.vertical_offset
        counts = in_file(lambda: file, start, (segments, length), dtype)
        volts = rows_of(path, counts.scaled(wave.vertical_gain, -offset_v), files)
    return scope_traces(path, volts, wave.horiz_interval, wave.horiz_offset)
