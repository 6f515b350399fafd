"""The two devices as one: go there, read a trace, check it. Dropped links are reopened."""

import contextlib
import time
from collections.abc import Callable, Iterator

import numpy as np

from acquire.config.schema import Config
from acquire.control.bench import Bench
from acquire.control.mover import Mover
from acquire.control.reopening import Reopener
from acquire.control.run import Run
from acquire.control.screening import Screening
from acquire.errors import InputError
from acquire.scanfile.records import Frame, Header, Position, Transfer
from analysis import Sampling
from analysis.arrays import Samples
from drivers import DeviceError, LinkError, TransferError
from drivers.protocols import TraceFormat


class Station:
    """Connects on creation, but moves nothing. `header` is that of a scan being continued."""

    def __init__(
        self, bench: Bench, config: Config, run: Run, header: Header | None = None
    ) -> None:
        self.bench, self._config, self._run = bench, config, run
        self.on_event: Callable[[str, str], None] = lambda kind, message: None
        self._reopener = Reopener(config.checks.reconnect_attempts, run, self._report)
        self.mover = Mover(bench.table, config, run, self._reopener, self._report, self.pulser_off)
        self.find_origin, self.bring_to_rest = self.mover.find_origin, self.mover.bring_to_rest
        self.find_origin_again = self.mover.find_origin_again
        self._info = bench.detector.connect()
        self.header = header or self._describe(self.mover.connect())
        if header:
            self._require_same_bench(header)
            self.mover.connect()
        self.screening = Screening(config, self.header.sampling)

    @property
    def frame(self) -> Frame | None:
        return self.mover.frame

    def transfers(self, position: Position | None) -> Iterator[Transfer]:
        """Readings up to the first good one, or up to the limit. None reads without moving."""
        for _ in range(self._config.checks.max_attempts):
            if position is not None:
                self.mover.go_to(position)
            transfer = self._read(position)
            yield transfer
            if transfer.fault is None:
                return
            self._run.progress.retries += 1

    @contextlib.contextmanager
    def pulser_off(self) -> Iterator[None]:
        yield

    def _report(self, kind: str, message: str) -> None:
        self.on_event(kind, message)

    def _read(self, position: Position | None) -> Transfer:
        while True:
            try:
                samples = self._as_stored(np.asarray(self.bench.detector.read()))
            except TransferError as fault:
                self._reopener.reset()
                seen = (fault.kind, str(fault), fault.received)
                return Transfer(None, time.time(), self.mover.reported_mm, *seen)
            except LinkError as error:
                self._reopener.reopen("detector", error, self._reconnect_detector)
            else:
                self._reopener.reset()
                fault_found = self.screening.fault(samples, position) or (None, None)
                return Transfer(samples, time.time(), self.mover.reported_mm, *fault_found)

    def _as_stored(self, samples: Samples) -> Samples:
        """Online results must come from the very numbers that the file will hold."""
        dtype = np.dtype(self.header.dtype)
        if dtype.kind != "f" and samples.dtype.kind == "f" and (samples % 1 != 0).any():
            raise DeviceError(f"the detector gives fractions, but its TraceFormat says {dtype}")
        return samples.astype(dtype)

    def _reconnect_detector(self) -> None:
        self.bench.detector.close()
        if self.bench.detector.connect() != self._info:
            raise DeviceError("another instrument answered when the detector's link was reopened")

    def _describe(self, table: str) -> Header:
        info, form = self._info, self._info.trace_format
        sampling = sampling_of(form)
        simulated = self.bench.is_simulated(info)
        return Header(
            "scan",
            sampling,
            form.dtype,
            simulated,
            info.name,
            info.serial_number,
            info.transfer,
            table,
        )

    def _require_same_bench(self, header: Header) -> None:
        if header.origin != "scan":
            return
        now = self._describe("")
        if now.simulated != header.simulated:
            raise InputError(
                "simulated and measured points cannot share a scan file. "
                "Give the ports of the bench that it was started on"
            )
        if now.sampling != header.sampling:
            raise InputError(
                "this detector's traces differ in form from the scan's. Use the same one"
            )
        if now.serial_number != header.serial_number:
            self._run.tell(f"The detector is now {now.serial_number}, not {header.serial_number}.")


def sampling_of(form: TraceFormat) -> Sampling:
    full_scale = max(form.zero - form.lowest, form.highest - form.zero)
    rails = (form.lowest, form.highest)
    return Sampling(
        form.sample_rate_mhz, form.sample_count, form.start_us, form.zero, full_scale, rails
    )
