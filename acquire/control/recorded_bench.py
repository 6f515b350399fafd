"""A bench that serves a recorded scan, over the detector's own wire where its driver can."""

import contextlib
import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquire.config.drivers import Kind, find_driver
from acquire.control.bench import Bench, shut_down
from acquire.control.controller import NotRecordedError
from acquire.control.reader import GARBLED
from acquire.control.run import Run
from acquire.control.screening import HELD
from acquire.control.simulated import serve
from acquire.devices.driver import Connection
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.records import Attempt
from drivers import Detector, DetectorInfo, GrblSettings, GrblTable, TraceFormat, TransferError
from simulators.clock import Clock
from simulators.grbl import GrblSimulator
from simulators.recording import Recorded, Recording
from simulators.server import Device

# Any scan is replayed on this table, which has no ends and takes no time.
_BOUNDLESS_TABLE = {number + axis: 1e9 for number in (110, 120, 130) for axis in (0, 1)}
_MICRON_STEPS = {100: 1000.0, 101: 1000.0}
_LONGEST_PACED_WAIT_S = 10.0  # the night between a stop and a resume is not replayed


class _RecordedDetector:
    """Reads through `on_wire`, or straight from the record if that is None."""

    def __init__(
        self,
        on_wire: Detector | None,
        info: DetectorInfo,
        recording: Recording,
        attempts: list[Attempt],
        run: Run,
        paced: bool,
    ) -> None:
        self._on_wire, self._info = on_wire, info
        self._recording, self._attempts = recording, attempts
        self._run, self._paced = run, paced
        self._last_read_s = 0.0

    def connect(self) -> DetectorInfo:
        return self._on_wire.connect() if self._on_wire else self._info

    def read(self) -> NDArray[Any]:
        if (upcoming := self._recording.upcoming()) is None:
            raise NotRecordedError
        if self._paced:
            self._keep_pace(upcoming.key)
        if self._on_wire:
            return self._on_wire.read()
        recorded = self._recording.take() or upcoming
        if recorded.samples is None or recorded.fault == GARBLED:
            reason = self._attempts[recorded.key].reason or ""
            raise TransferError(reason, recorded.fault or "framing", recorded.received)
        return recorded.samples

    def close(self) -> None:
        if self._on_wire:
            self._on_wire.close()

    def _keep_pace(self, index: int) -> None:
        gap_s = self._attempts[index].time_s - self._attempts[max(index - 1, 0)].time_s
        due_s = self._last_read_s + min(gap_s, _LONGEST_PACED_WAIT_S)
        self._run.stop.wait(max(due_s - time.monotonic(), 0))
        self._last_read_s = time.monotonic()


@contextlib.contextmanager
def recorded_bench(original: ScanReader, run: Run, paced: bool) -> Iterator[Bench]:
    attempts = [
        each
        for each in original.attempts()
        if each.purpose in ("scan", "retest")
        and each.id not in original.spoilt_attempts
        and each.fault != "spoilt"
    ]

    def load(transfer: Recorded) -> Recorded:
        attempt_id = attempts[transfer.key].id
        # This may run on the simulator's thread, which needs a connection of its own.
        with ScanReader(original.path) as scan:
            if (samples := scan.samples(attempt_id)).size:
                return transfer._replace(samples=samples)
            return transfer._replace(received=scan.received(attempt_id))

    clock = Clock(1e6)
    table = GrblSimulator(clock, _BOUNDLESS_TABLE | _MICRON_STEPS, true_mm=(0, 0))
    transfers = (
        Recorded(index, each.position, each.fault)
        for index, each in enumerate(attempts)
        if each.position
    )
    recording = Recording(transfers, load, table.true_position_mm, clock)
    with contextlib.ExitStack() as stack:

        def connect_to(device: Device, kind: Kind = "detector") -> Connection:
            port = stack.enter_context(serve(device)).port
            return Connection(kind, port, abort=run.abort, wire_log=run.wire_log)

        info = DetectorInfo("Record", _format(original), transfer=original.header.transfer)
        driver = find_driver("detector", original.config.detector.driver)
        has_wire = driver is not None and info.transfer != HELD
        on_wire = driver.replayer(recording, info, connect_to) if has_wire else None
        bench = Bench(
            _RecordedDetector(on_wire, info, recording, attempts, run, paced),
            GrblTable(connect_to(table, "table").open_link, GrblSettings(100_000, 0), run.abort),
            has_pulser=False,
        )
        stack.callback(shut_down, bench, run)
        yield bench


def _format(original: ScanReader) -> TraceFormat:
    header, sampling = original.header, original.header.sampling
    low, high = (None, None) if header.has_imported_traces else sampling.rails
    return TraceFormat(
        *(sampling.rate_mhz, sampling.count, sampling.start_us, sampling.zero),
        lowest=-math.inf if low is None else low,
        highest=math.inf if high is None else high,
        dtype=np.dtype(header.dtype).name,
    )
