"""The two devices as one: go there, read a trace, check it."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial

from acquire.config.drivers import find_driver
from acquire.config.load import idle_keys
from acquire.config.schema import Config
from acquire.control.bench import Bench
from acquire.control.mover import Mover
from acquire.control.pulser import close_detector
from acquire.control.reader import TraceReader
from acquire.control.reopening import Reopener
from acquire.control.run import Run
from acquire.control.screening import HELD, Screening
from acquire.control.trace_form import difference, sampling_of, transfer_of
from acquire.errors import InputError
from acquire.scanfile.records import Frame, Header, Position, Transfer
from drivers.protocols import SettingsChangedError


class Station:
    """Connects on creation, but moves nothing. `header` is that of a scan being continued."""

    def __init__(
        self, bench: Bench, config: Config, run: Run, header: Header | None = None
    ) -> None:
        self.bench, self._config, self._run = bench, config, run
        self.on_event: Callable[[str, str], None] = lambda kind, message: run.tell(message)
        self._reopener = Reopener(config.checks.reconnect_attempts, run, self._report)
        self.mover = Mover(bench.table, config, run, self._reopener, self._report, self.pulser_off)
        self.find_origin, self.bring_to_rest = self.mover.find_origin, self.mover.bring_to_rest
        self.find_origin_again = self.mover.find_origin_again
        self._connect_detector(header)
        if header:
            self._require_same_bench(header)
        table = self.mover.connect()
        self.header = header or self._describe(table)

    @property
    def frame(self) -> Frame | None:
        return self.mover.frame

    @property
    def screening(self) -> Screening:
        return self._reader.screening

    @property
    def pulser_is_on(self) -> bool:
        return not self._reader.is_resting

    @property
    def detector_warnings(self) -> list[str]:
        return [f"{text[:1].upper()}{text[1:]}." for text in self._reader.info.warnings]

    def notes(self) -> list[str]:
        """What a new scan should record of its detector. It may ask the operator."""
        settings = self._config.detector
        for text in idle_keys(self._config):
            self._run.tell(f"{text}.")
        driver = find_driver("detector", settings.driver)
        notes = driver.notes(settings, self._reader.info, self._agrees) if driver else []
        return self.detector_warnings + notes

    def transfers(
        self, position: Position | None, onward: Position | None = None
    ) -> Iterator[Transfer]:
        """Readings up to the first good one, or up to the limit. None reads without moving.

        If the detector holds its record, the table goes `onward` while that is read.
        """
        left = self._config.checks.max_attempts
        meanwhile = partial(self.mover.go_to, onward) if onward else None
        while left:
            if position is not None:
                self.mover.go_to(position)
            for transfer in self._reader.measure(position, self.mover.reported_mm, left, meanwhile):
                yield transfer
                if transfer.fault is None:
                    return
                self._run.progress.retries += 1
                left -= 1
            meanwhile = None

    def use_checks(self, config: Config) -> None:
        """Judge further traces by these checks, as a scan that is resumed with them would."""
        self._config = config
        self._reader.screening = Screening(config, self.header.sampling, self.header.transfer)

    def look(self, config: Config) -> Transfer:
        """One trace for a live display. It follows the settings and the detector's own knobs."""
        if config.detector != self._config.detector or not self._is_set_up:
            self._set_up_again(config)
        try:
            return self._reader.glance()
        except SettingsChangedError:
            self._set_up_again(config)
            return self._reader.glance()

    def rest_pulser(self) -> None:
        """It comes on again by itself for the next trace."""
        self._reader.rest()

    @contextlib.contextmanager
    def pulser_off(self) -> Iterator[None]:
        """For a wait during which a person may be at the bench."""
        self.rest_pulser()
        yield

    def _connect_detector(self, header: Header | None) -> None:
        self._is_set_up = False  # which stays if the detector refuses, so that `look` tries again
        self._reader = TraceReader(self.bench, self._config, self._run, self._reopener, header)
        self._is_set_up = True

    def _set_up_again(self, config: Config) -> None:
        close_detector(self.bench.detector, self._run)
        if self.bench.make_detector:
            self.bench.detector = self.bench.make_detector(config.detector)
        self._config = config
        self._connect_detector(None)
        self.header = self._describe(self.header.table)

    def _agrees(self, question: str) -> bool:
        with self.pulser_off():
            return self._run.operator.agrees(question)

    def _report(self, kind: str, message: str) -> None:
        self.on_event(kind, message)

    def _describe(self, table: str) -> Header:
        info = self._reader.info
        return Header(
            "scan",
            sampling_of(info.trace_format),
            info.trace_format.dtype,
            self.bench.is_simulated(info),
            info.name,
            info.serial_number,
            transfer_of(self.bench.detector, info),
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
        if differs := difference(header.sampling, now.sampling, now.transfer == HELD):
            raise InputError(
                f"this detector's traces differ in form from the scan's: {differs}. "
                "Use the same detector, set as it was"
            )
        if now.serial_number != header.serial_number:
            self._run.tell(f"The detector is now {now.serial_number}, not {header.serial_number}.")
