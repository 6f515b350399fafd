"""NI's TDMS files, through npTDMS: channels in groups, each with its properties."""

import contextlib
import logging
from pathlib import Path
from typing import Any

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager

from acquire.exchange.arrays.cube import traces_among
from acquire.exchange.echo_axis import repeats_every
from acquire.exchange.traces import MAX_SAMPLES, Hints, Traces
from acquire.exchange.variables import Box, Variable, Variables, in_memory
from analysis.arrays import Samples

_RECORDS_COMPARED = 20
_LONGEST_SEARCHED = 20_000_000  # samples, since a chunk is read whole


def read(path: Path, hints: Hints) -> Traces:
    log_manager.set_level(logging.ERROR)  # what it warns of is reported below
    with contextlib.ExitStack() as files:
        file = TdmsFile.open(files.enter_context(path.open("rb")))
        if file.file_status.incomplete_final_segment:
            raise EOFError("its last segment is incomplete")
        variables, steps = _properties("", file), set()
        for group in file.groups():
            variables |= _properties(f"{group.name}/", group)
            for channel in group.channels():
                if len(channel) and channel.dtype.kind in "iufc":
                    name = f"{group.name}/{channel.name}"
                    variables |= {name: _variable(channel), **_properties(f"{name}/", channel)}
                    steps.add(channel.properties.get("wf_increment"))
        traces = traces_among(path, variables, hints, files, len(steps - {None}) <= 1)
    if len(traces.samples) > max(len(traces.names), 1):
        length = traces.samples.shape[1]
        traces.notes.append(f"The channel was read as records of {length:,} samples, end to end.")
    return traces


def _properties(prefix: str, item: Any) -> Variables:
    x_unit = str(item.properties.get("wf_xunit_string", ""))
    return {
        prefix + key: in_memory(value, x_unit if key.startswith("wf_") else "")
        for key, value in item.properties.items()
        if isinstance(value, int | float | np.number | str) and key != "wf_samples"
    }


def _variable(channel: Any) -> Variable:
    """LabVIEW appends each waveform to its channel, and notes at most the length of one."""
    length = int(channel.properties.get("wf_samples", 0))
    if length <= 1 and len(channel) <= _LONGEST_SEARCHED:
        length = len(next(channel.data_chunks()))
    unit = channel.properties.get("unit_string")

    def samples(box: Box) -> Samples:
        return np.asarray(channel.read_data(box[0].start, box[0].stop - box[0].start))

    def records(box: Box) -> Samples:
        flat = samples((slice(box[0].start * length, box[0].stop * length),))
        return flat.reshape(-1, length)[:, box[1]]

    if 0 < length <= MAX_SAMPLES and len(channel) > length and len(channel) % length == 0:
        count = min(_RECORDS_COMPARED, max(MAX_SAMPLES // length, 2))
        if repeats_every(samples((slice(0, count * length),)), length):
            return Variable((len(channel) // length, length), channel.dtype, records, time_axis=1)
    return Variable((len(channel),), channel.dtype, samples, unit=str(unit or ""))
