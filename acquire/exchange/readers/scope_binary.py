"""Rigol's .wfm, and the .bin of Rigol, Keysight and Siglent, through RigolWFM."""

import gc
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from acquire.errors import InputError
from acquire.exchange.stack import Stack
from acquire.exchange.timing import rate_mhz_of
from acquire.exchange.traces import Hints, Traces, require_same_axis, require_size
from acquire.exchange.variables import unreadable
from acquire.text import require_file
from analysis.arrays import Samples

_LARGEST_BYTES = 40_000_000  # four channels of the longest trace; the library reads it all


def read(path: Path, hints: Hints) -> Traces:
    require_file(path, _LARGEST_BYTES)
    capture = _capture(path)
    channels = []
    for channel in capture.channels:
        if channel.volts is not None and len(channel.volts):
            require_size(path, 1, len(channel.volts), 8)
            volts = np.asarray(channel.volts, float)[None]
            one = scope_traces(path, volts, channel.seconds_per_point, channel.times[0])
            one.names = [f"CH{channel.channel_number}"]
            channels.append(one)
    if not channels:
        raise InputError(f"{path} has no analogue channel. Save the signal")
    channels = [each for each in channels if each.names == [hints.variable]] or channels
    traces = channels[0]
    for each in channels[1:]:
        remedy = "Choose one channel with --variable"
        require_same_axis(each, traces, f"{path}, {each.names[0]},", traces.names[0], remedy)
    traces.samples = np.concatenate([np.asarray(each.samples) for each in channels])
    traces.names = [each.names[0] for each in channels]
    if capture.logic_channels:
        traces.left_out.append("The logic lines were left out.")
    return traces


def _capture(path: Path) -> Any:
    """The library leaves the file open, and Windows could then neither move nor delete it."""
    from RigolWFM import Wfm

    capture, cause = None, ""
    with warnings.catch_warnings(action="ignore", category=ResourceWarning):
        try:
            capture = Wfm.from_file(str(path))
        except Exception as error:  # its errors share no other base
            cause = str(error)
        if capture and capture.channels and hasattr(capture.channels[0].waveform, "close"):
            capture.channels[0].waveform.close()
        else:
            gc.collect()
    if capture is None:
        raise unreadable(path, cause)
    return capture


def scope_traces(path: Path, volts: Samples | Stack, step_s: float, start_s: float) -> Traces:
    if not (0 < step_s < math.inf and math.isfinite(start_s)):
        raise unreadable(path, f"its samples are {step_s:g} s apart, from {start_s:g} s")
    return Traces(path, volts, rate_mhz_of(1e6 * step_s), round(1e6 * float(start_s), 9))


def require_seconds(path: Path, unit: str) -> None:
    if unit.strip().lower() not in ("", "s", "sec"):
        raise InputError(f"{path} runs over {unit}, not over time. Save the signal itself")
