"""The real drivers, connected to simulators that serve a recorded scan."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquire.control.bench import Bench, opener, shut_down
from acquire.control.controller import NotRecordedError
from acquire.control.run import Run
from acquire.control.simulated import serve
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.records import Attempt
from drivers import Epoch, EpochSettings, GrblSettings, GrblTable, TraceFormat
from drivers.protocols import DetectorInfo
from simulators.clock import Clock
from simulators.epoch import EpochSimulator
from simulators.grbl import GrblSimulator
from simulators.recording import Recording

_BOUNDLESS_TABLE = {number + axis: 1e9 for number in (110, 120, 130) for axis in (0, 1)}
_MICRON_STEPS = {100: 1000.0, 101: 1000.0}
_PATIENT_S, _RECORDED_TIMEOUT_S = 30.0, 0.02
_LONGEST_PACED_WAIT_S = 10.0  # the night between a stop and a resume is not replayed


class _RecordedDetector:
    """The EPOCH driver, which is not sent to wait for what the record does not hold."""

    def __init__(
        self, epoch: Epoch, recording: Recording, attempts: list[Attempt], run: Run, paced: bool
    ) -> None:
        self._epoch, self._recording, self._attempts = epoch, recording, attempts
        self._run, self._paced = run, paced
        self._last_read_s = 0.0

    def connect(self) -> DetectorInfo:
        return self._epoch.connect()

    def read(self) -> NDArray[Any]:
        if (index := self._recording.upcoming()) is None:
            raise NotRecordedError
        attempt = self._attempts[index]
        if self._paced and index:
            gap_s = min(attempt.time_s - self._attempts[index - 1].time_s, _LONGEST_PACED_WAIT_S)
            self._run.stop.wait(max(self._last_read_s + gap_s - time.monotonic(), 0))
        self._last_read_s = time.monotonic()
        timeout_s = _RECORDED_TIMEOUT_S if attempt.fault == "timeout" else _PATIENT_S
        self._epoch.settings = replace(self._epoch.settings, trace_timeout_s=timeout_s)
        return self._epoch.read()

    def close(self) -> None:
        self._epoch.close()


@contextlib.contextmanager
def recorded_bench(original: ScanReader, run: Run, paced: bool) -> Iterator[Bench]:
    attempts = [each for each in original.attempts() if each.purpose in ("scan", "retest")]
    screen = original.header.transfer == "screen"

    def load(index: int) -> NDArray[Any] | bytes:
        attempt = attempts[index]
        # This runs on the simulator's thread, which needs a connection of its own.
        with ScanReader(original.path) as scan:
            if not (samples := scan.samples(attempt.id)).size:
                return b"" if attempt.fault == "timeout" else scan.received(attempt.id)
        if not screen:
            return samples
        pairs = (b"(%02X,%02X)" % (total // 2, total - total // 2) for total in samples.tolist())
        return b"".join(pairs) + b"\r\nOK\r\n"

    clock = Clock(1e6)
    table = GrblSimulator(clock, _BOUNDLESS_TABLE | _MICRON_STEPS, true_mm=(0, 0))
    places = ((*each.position, index) for index, each in enumerate(attempts) if each.position)
    recording = Recording(places, load, table.true_position_mm)
    with serve(EpochSimulator(recording, clock)) as for_epoch, serve(table) as for_table:
        settings = EpochSettings(transfer="screen" if screen else "raw", timeout_s=_PATIENT_S)
        epoch = Epoch(
            opener(for_epoch.port, 115_200, "detector", run), settings, run.abort, _format(original)
        )
        grbl = GrblTable(
            opener(for_table.port, 115_200, "table", run), GrblSettings(100_000, 0), run.abort
        )
        bench = Bench(_RecordedDetector(epoch, recording, attempts, run, paced), grbl)
        try:
            yield bench
        finally:
            shut_down(bench, run)


def _format(original: ScanReader) -> TraceFormat:
    header, sampling = original.header, original.header.sampling
    low, high = (None, None) if header.has_imported_traces else sampling.rails
    return TraceFormat(
        *(sampling.rate_mhz, sampling.count, sampling.start_us, sampling.zero),
        lowest=-math.inf if low is None else low,
        highest=math.inf if high is None else high,
        dtype=np.dtype(header.dtype).name,
    )
