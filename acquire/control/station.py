"""The two devices as one: go there, read a trace, check it. Dropped links are reopened."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from acquire.config.schema import Config
from acquire.control import positioning
from acquire.control.bench import Bench
from acquire.control.run import Operator, Run
from acquire.control.screening import Screening
from acquire.errors import InputError
from acquire.scanfile.records import Frame, Header, Position, Transfer
from analysis import Sampling
from analysis.arrays import Samples
from drivers import DeviceError, LinkError, PositionLostError, TransferError, TravelError
from drivers.errors import AbortedError
from drivers.protocols import SteppedTable, TraceFormat

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 30.0


class Station:
    """Connects on creation, but moves nothing. `header` is that of a scan being continued."""

    def __init__(
        self, bench: Bench, config: Config, run: Run, header: Header | None = None
    ) -> None:
        self.bench, self._config, self._run = bench, config, run
        self.frame: Frame | None = None
        self.on_event: Callable[[str, str], None] = lambda kind, message: None
        self._stepped = bench.table if isinstance(bench.table, SteppedTable) else None
        self._at: Position | None = None
        self._reported_mm: Position | None = None
        self._left_from: Position | None = None
        self._move_cut_short = False
        self._reopenings = 0
        self._info = bench.detector.connect()
        self.header = header or self._describe(bench.table.connect())
        if header:
            self._require_same_bench(header)
            bench.table.connect()
        self.screening = Screening(config, self.header.sampling)

    def find_origin(self, reach: Sequence[Position]) -> None:
        """For a new scan, which will go to the positions in `reach`."""
        if self._stepped:
            # Before homing only the span is known, but that catches a wrong area without a move.
            self._check_travel(reach, span_only=True)
            self.frame = positioning.establish(self._stepped, self._config.table.homing, self._run)
            self._check_travel(reach)

    def find_origin_again(
        self, frame: Frame | None, expected: Sequence[Position], reach: Sequence[Position], run: Run
    ) -> None:
        self.frame = frame
        if self._stepped:
            known, homing = frame or Frame(lost=True), self._config.table.homing
            self.frame = positioning.recover(self._stepped, known, homing, expected, run)
            self._check_travel(reach)

    def transfers(self, position: Position | None) -> Iterator[Transfer]:
        """Readings up to the first good one, or up to the limit. None reads without moving."""
        for _ in range(self._config.checks.max_attempts):
            if position is not None:
                self.go_to(position)
            transfer = self._read(position)
            yield transfer
            if transfer.fault is None:
                return
            self._run.progress.retries += 1

    def go_to(self, position: Position) -> None:
        while self._at != position:
            self._left_from, self._at = self._at or self._left_from, None
            try:
                self._reported_mm = self.bench.table.move_to(*position)
            except (AbortedError, KeyboardInterrupt):
                self._move_cut_short = True
                raise
            except LinkError as error:
                self._reopen("table", error, lambda: self._reconnect_table(position))
            except PositionLostError:
                self.frame = self.frame and replace(self.frame, lost=True)
                raise
            else:
                self._at = position

    def bring_to_rest(self) -> None:
        """After a move that was cut short, stop the table and note where it stands."""
        if self._stepped and self.frame and self._move_cut_short:
            self._run.abort.clear()
            with contextlib.suppress(DeviceError, AbortedError):
                self._stepped.stop()
                state = self._stepped.state()
                self.frame = replace(self.frame, rest_mm=state.position_mm, lost=state.locked)

    def _read(self, position: Position | None) -> Transfer:
        while True:
            try:
                samples = self._as_stored(np.asarray(self.bench.detector.read()))
            except TransferError as fault:
                self._reopenings = 0
                seen = (fault.kind, str(fault), fault.received)
                return Transfer(None, time.time(), self._reported_mm, *seen)
            except LinkError as error:
                self._reopen("detector", error, self._reconnect_detector)
            else:
                self._reopenings = 0
                fault_found = self.screening.fault(samples, position) or (None, None)
                return Transfer(samples, time.time(), self._reported_mm, *fault_found)

    def _as_stored(self, samples: Samples) -> Samples:
        """Online results must come from the very numbers that the file will hold."""
        dtype = np.dtype(self.header.dtype)
        if dtype.kind != "f" and samples.dtype.kind == "f" and (samples % 1 != 0).any():
            raise DeviceError(f"the detector gives fractions, but its TraceFormat says {dtype}")
        return samples.astype(dtype)

    def _reopen(self, device: str, error: LinkError, reconnect: Callable[[], None]) -> None:
        """The count runs on until a transfer arrives, so a link that keeps dropping ends too."""
        self.on_event("link", f"The {device}'s link dropped: {error}.")
        while self._reopenings < self._config.checks.reconnect_attempts:
            pause_s = min(_FIRST_PAUSE_S * 2**self._reopenings, _LONGEST_PAUSE_S)
            self._reopenings += 1
            if self._run.stop.wait(pause_s):
                raise AbortedError
            try:
                reconnect()
            except LinkError as again:
                error = again
            else:
                self.on_event("link", f"The {device}'s link is open again.")
                return
        raise LinkError(
            f"the {device} could not be reached again, so its cable may be out: {error}"
        )

    def _reconnect_detector(self) -> None:
        self.bench.detector.close()
        if self.bench.detector.connect() != self._info:
            raise DeviceError("another instrument answered when the detector's link was reopened")

    def _reconnect_table(self, target: Position) -> None:
        self.bench.table.close()
        self.bench.table.connect()
        # In mid-scan there may be nobody to answer a prompt, so the scan ends rather than wait.
        unattended = replace(self._run, operator=Operator())
        self.find_origin_again(self.frame, [target, self._left_from or target], [], unattended)

    def _check_travel(self, reach: Sequence[Position], span_only: bool = False) -> None:
        assert self._stepped is not None
        try:
            self._stepped.check_travel(reach, span_only)
        except TravelError as error:
            raise InputError(str(error)) from error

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
