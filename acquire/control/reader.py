"""The detector's half of a station: fresh, checked traces, over a link that is kept open."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from acquire.config.schema import Config
from acquire.control.bench import Bench
from acquire.control.overlap import overlapped
from acquire.control.pulser import EXTERNAL_PULSER, await_steady_pulser, close_detector
from acquire.control.reopening import Reopener
from acquire.control.run import Run
from acquire.control.screening import Screening
from acquire.control.trace_form import difference, sampling_of, transfer_of
from acquire.scanfile.records import Header, Position, Transfer
from analysis.arrays import Samples
from drivers import DeviceError, LinkError, TransferError
from drivers.protocols import HoldsRecord, SettingsChangedError

GARBLED = "garbled"  # the fault of a record that differed when it was read a second time

_READINGS_OF_A_RECORD = 2
_LIVELY = 0.1  # of full scale: a trace of this height shows that the pulser fires


class TraceReader:
    """Connects on creation. `header` is that of a scan being continued or replayed."""

    def __init__(
        self, bench: Bench, config: Config, run: Run, reopener: Reopener, header: Header | None
    ) -> None:
        self._bench, self._detector = bench, bench.detector
        self._run, self._reopener = run, reopener
        self.info = info = self._detector.connect()
        sampling = header.sampling if header else sampling_of(info.trace_format)
        transfer = header.transfer if header else transfer_of(self._detector, info)
        self.screening = Screening(config, sampling, transfer)
        self.is_resting = False
        self._dtype = np.dtype(header.dtype if header else info.trace_format.dtype)
        self._holder = self._detector if isinstance(self._detector, HoldsRecord) else None
        self._lively_height = _LIVELY * sampling.full_scale
        self._dropped: LinkError | None = None
        self._has_warned = False

    def rest(self) -> None:
        """Turn the pulser off until the next trace is wanted."""
        if self._bench.external_pulser:
            if not self._has_warned:
                self._run.tell(f"{EXTERNAL_PULSER}.")
            self._has_warned = True
        elif self._bench.has_pulser and not self.is_resting:
            self.is_resting = True
            close_detector(self._detector, self._run)

    def measure(
        self,
        position: Position | None,
        reported_mm: Position | None,
        most: int,
        meanwhile: Callable[[], object] | None = None,
    ) -> list[Transfer]:
        """The readings of one fresh trace, up to a good one. There is none if the link drops."""
        if dropped := self._dropped:
            self._dropped = None
            self._reopener.reopen("detector", dropped, self._reconnect)
        try:
            self._wake()
            if self._holder is None:
                return [self._checked(self._detector.read, position, reported_mm)]
            self._holder.capture()
        except TransferError as fault:
            return [self._faulty(fault, reported_mm)]
        except LinkError as error:
            self._dropped = error
            return []
        fetch = partial(self._fetch, self._holder, position, reported_mm, most)
        return overlapped(fetch, meanwhile, self._run.abort) if meanwhile else fetch()

    def glance(self) -> Transfer:
        """One trace, which is neither screened nor repeated."""
        self._wake()
        try:
            return Transfer(self._as_stored(self._detector.read()), time.time())
        except TransferError as fault:
            return self._faulty(fault, None)

    def _fetch(
        self,
        holder: HoldsRecord,
        position: Position | None,
        reported_mm: Position | None,
        most: int,
    ) -> list[Transfer]:
        """A faulty transfer is read again, which needs no move. A faulty record is not."""
        transfers: list[Transfer] = []
        read = partial(self._confirmed_record, holder)
        try:
            for _ in range(min(most, _READINGS_OF_A_RECORD)):
                transfers.append(self._checked(read, position, reported_mm))
                if transfers[-1].samples is not None or transfers[-1].fault == "stale":
                    break
        except LinkError as error:
            self._dropped = error
        return transfers

    def _confirmed_record(self, holder: HoldsRecord) -> Samples:
        samples = self._as_stored(holder.fetch())
        if self.screening.needs_second_reading(samples) and not np.array_equal(
            samples, self._as_stored(holder.fetch())
        ):
            raise TransferError("two readings of one record differ", GARBLED, samples.tobytes())
        return samples

    def _checked(
        self, read: Callable[[], Samples], position: Position | None, reported_mm: Position | None
    ) -> Transfer:
        try:
            samples = self._as_stored(read())
        except TransferError as fault:
            return self._faulty(fault, reported_mm)
        self._reopener.reset()
        kind, reason = self.screening.fault(samples, position) or (None, None)
        return Transfer(samples, time.time(), reported_mm, kind, reason)

    def _faulty(self, fault: TransferError, reported_mm: Position | None) -> Transfer:
        self._reopener.reset()
        return Transfer(None, time.time(), reported_mm, fault.kind, str(fault), fault.received)

    def _as_stored(self, trace: Samples) -> Samples:
        """Online results must come from the very numbers that the file will hold."""
        samples, dtype = np.asarray(trace), self._dtype
        if dtype.kind != "f" and samples.dtype.kind == "f" and (samples % 1 != 0).any():
            raise DeviceError(f"the detector gives fractions, but its TraceFormat says {dtype}")
        return samples.astype(dtype)

    def _wake(self) -> None:
        """The whole set-up is sent again, since the panel may have been touched meanwhile."""
        self._has_warned = False
        if self.is_resting:
            self._reconnect()
            await_steady_pulser(lambda: np.asarray(self._detector.read()), self._lively_height)
            self.is_resting = False

    def _reconnect(self) -> None:
        self._detector.close()
        info = self._detector.connect()
        if (info.name, info.serial_number) != (self.info.name, self.info.serial_number):
            raise DeviceError("another instrument answered when the detector's link was reopened")
        was, now = (sampling_of(each.trace_format) for each in (self.info, info))
        if differs := difference(was, now, is_held=self._holder is not None):
            raise SettingsChangedError(
                f"the detector's traces have changed: {differs}. Set it back as it was"
            )
