"""An oscilloscope as the detector. The user sets up its picture, and it is taken as it is."""

import contextlib
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.channel import Channel
from drivers.errors import AbortedError, DeviceError, TransferError
from drivers.links import Link
from drivers.protocols import DetectorInfo, SettingsChangedError
from drivers.scope.dialect import Dialect
from drivers.scope.mean import Mean
from drivers.scope.memory import RecordMemory
from drivers.scope.models import dialect_of
from drivers.scope.preamble import NoRecordError, Preamble, require_short_record
from drivers.scope.session import Session
from drivers.scope.shots import Shooter, Shot

Codes = NDArray[Any]

_TRIES_AT_CONNECT = 8
_READINGS = 2
_LONG_RECORD_POINTS = 100_000
_MOST_IN_A_ROW = {"trigger": 3, "empty": 4}  # then it is no accident, and a person is needed
_REPEAT = "the scope still holds its last record"
_FLAT = "the record is a flat line. Turn the channel on, and check its scale and offset"


@dataclass(frozen=True)
class ScopeSettings:
    """`record_timeout_s`, if given, is the wait for a record in place of `timeout_s`.

    `speed` is how much faster than real time a simulated scope runs.
    """

    channel: int = 1
    averages: int = 1
    timeout_s: float = 5.0
    record_timeout_s: float | None = None
    speed: float = 1.0


class Scope:
    """`opener` opens the link. Traces are in volts. The scope is left stopped."""

    def __init__(
        self,
        opener: Callable[[], Link],
        settings: ScopeSettings | None = None,
        abort: threading.Event | None = None,
    ) -> None:
        self.settings = settings or ScopeSettings()
        self.info: DetectorInfo | None = None
        self._channel = Channel(opener, abort)
        self._picture: Preamble | None = None
        self._memory, self._shot = RecordMemory(), Shot.UNSEEN
        self._mean: Mean | None = None
        self._read_at_rest: Codes | None = None
        self._faults_in_a_row: list[str] = []
        self._was_cut_short = False

    @property
    def averages_itself(self) -> bool:
        return self._dialect.averages_itself

    def connect(self) -> DetectorInfo:
        """It takes one shot, since only a record says how the picture is set up."""
        settings = self.settings
        self._channel.open()
        record_timeout_s = settings.record_timeout_s or settings.timeout_s
        self._session = Session(self._channel, settings.timeout_s, record_timeout_s, settings.speed)
        identity = self._session.identify()
        if (dialect := dialect_of(identity)) is None:
            raise DeviceError(
                f"the {identity.name} is not a scope that Backwall knows. It knows those of "
                "Rigol, Keysight, Tektronix and Siglent. Another needs a driver of its own"
            )
        self._dialect: Dialect = dialect(
            self._session, identity, settings.channel, settings.averages
        )
        self._shooter = Shooter(self._dialect)
        self._mean, self._faults_in_a_row = None, []
        picture, count = self._first_record()
        warnings = (*dict.fromkeys(self._dialect.warnings), *_length_warnings(picture, count))
        if self._picture is None or picture.change_from(self._picture):
            self._picture, self._format = picture, picture.trace_format(count)
        if not self._shooter.has_seen_a_shot:  # a second one shows how this scope is best asked
            with contextlib.suppress(TransferError):
                self._shoot()
                self._read_patiently()
        self.info = DetectorInfo(
            identity.name, self._format, identity.serial_number, warnings=warnings
        )
        return self.info

    def read(self) -> NDArray[np.float32]:
        self.capture()
        return self.fetch()

    def capture(self) -> None:
        """Of several shots that are averaged here, the last is left for `fetch`."""
        self._mean = None
        if self._was_cut_short:  # a reply may be half read
            self._session.get_in_step()
            self._was_cut_short = False
        mean = Mean(self._format.lowest, self._format.highest)
        for _ in range(0 if self.averages_itself else self.settings.averages - 1):
            self._shoot()
            mean.add(self._volts(self._read_patiently()))
        self._shoot()
        self._mean = mean

    def fetch(self) -> NDArray[np.float32]:
        if self._mean is None:
            raise TransferError("no shot was taken", "stale")
        return self._mean.including(self._volts(self._read_record()))

    def close(self) -> None:
        self._channel.close()

    def _first_record(self) -> tuple[Preamble, int]:
        """All later records are held to this one, so two readings of it must agree."""
        dialect, readings, faults = self._dialect, [], []
        is_set_up = has_shot = False
        for _ in range(_TRIES_AT_CONNECT):
            try:
                if not is_set_up:
                    dialect.set_up()
                    is_set_up = True
                if not has_shot:
                    self._memory.next_shot()
                    self._shooter.shoot()
                    dialect.set_up_reading()
                    has_shot = True
                picture = dialect.preamble()
                require_short_record(picture.points)
                if not (codes := dialect.codes()).size:
                    raise NoRecordError
            except TransferError as fault:
                faults.append(fault)
                self._give_up_connecting_after(faults)
                self._session.get_in_step()
                if isinstance(fault, NoRecordError):
                    has_shot = False
                    self._shooter.be_more_patient()
                continue
            self._memory.note(codes.tobytes())
            if (picture, codes.size) in readings:
                return picture, codes.size
            readings.append((picture, codes.size))
        last = f" ({faults[-1]})" if faults else ""
        raise DeviceError(f"no two readings of the scope's record agree{last}. Check its cable")

    def _give_up_connecting_after(self, faults: list[TransferError]) -> None:
        last = faults[-1]
        if last.kind == "trigger":
            raise DeviceError(str(last)) from last
        alike = sum(str(fault) == str(last) for fault in faults)
        # A channel that is off gives an empty record, a refusal or silence, by make.
        if alike >= 3 and not last.received.lstrip().startswith(b"#"):
            raise self._dialect.no_record(str(last)) from last

    def _shoot(self) -> None:
        """Returns once the probe may move."""
        knows_old_record = self._memory.knows_present_record
        self._memory.next_shot()
        self._read_at_rest = None
        with self._back_in_step():
            self._shot = self._shooter.shoot()
        if self._shot is Shot.SEEN or (self._shot is Shot.OVER and knows_old_record):
            return
        try:
            self._read_at_rest = self._read_patiently()
        except TransferError as fault:
            if fault.kind == "stale":
                self._shooter.be_more_patient()
            raise
        if not knows_old_record:  # this may be it, so it only serves to tell the next one by
            self._shoot()

    def _read_patiently(self) -> Codes:
        for _ in range(_READINGS - 1):
            try:
                return self._read_record()
            except TransferError as fault:
                if fault.kind == "stale":
                    raise
        return self._read_record()

    def _read_record(self) -> Codes:
        """The preamble comes after the data, so that no knob can be turned in between unseen."""
        try:
            with self._back_in_step():
                codes = self._dialect.codes()
        except TransferError:
            with contextlib.suppress(TransferError), self._back_in_step(counts=False):
                self._require_same_picture()
            raise
        with self._back_in_step():
            self._require_same_picture()
            self._require_new_and_whole(codes)
        self._faults_in_a_row = []
        return codes

    def _require_same_picture(self) -> None:
        assert self._picture is not None
        if not (now := self._dialect.preamble()).change_from(self._picture):
            return
        if self._dialect.preamble() != now:
            raise TransferError("two readings of the record's preamble differ")
        raise SettingsChangedError(
            f"the scope's {now.change_from(self._picture)}. Set it back as it was"
        )

    def _require_new_and_whole(self, codes: Codes) -> None:
        data, expected = codes.tobytes(), self._format.sample_count
        if not codes.size:
            raise NoRecordError
        if codes.size != expected:
            raise TransferError(f"{codes.size} samples instead of {expected}", "length", data)
        if not self._dialect.is_stopped():
            raise TransferError("the scope was started again, and lost its record", "stale", data)
        memory = self._memory
        memory.note(data)
        if memory.is_repeat(data) or (self._shot is not Shot.SEEN and memory.may_be_repeat(data)):
            is_flat = codes.min() == codes.max()
            raise TransferError(_FLAT if is_flat else _REPEAT, "stale", data)
        if self._read_at_rest is not None and data != self._read_at_rest.tobytes():
            raise TransferError("two readings of one record differ", "framing", data)

    def _volts(self, codes: Codes) -> NDArray[np.float32]:
        assert self._picture is not None
        return self._picture.volts(codes)

    @contextlib.contextmanager
    def _back_in_step(self, counts: bool = True) -> Iterator[None]:
        try:
            yield
        except AbortedError:
            self._was_cut_short = True
            raise
        except TransferError as fault:
            fault.received += self._session.get_in_step()
            if counts:
                self._stop_if_it_persists(fault)
            raise

    def _stop_if_it_persists(self, fault: TransferError) -> None:
        kind = "empty" if isinstance(fault, NoRecordError) else fault.kind
        self._faults_in_a_row.append(kind)
        if kind in _MOST_IN_A_ROW and self._faults_in_a_row.count(kind) >= _MOST_IN_A_ROW[kind]:
            self._faults_in_a_row = []
            raise self._dialect.no_record() if kind == "empty" else DeviceError(str(fault))


def _length_warnings(picture: Preamble, count: int) -> Iterator[str]:
    if count > _LONG_RECORD_POINTS:
        yield (
            f"a record of {count:,} points makes the scan slow and its file large. "
            "About 10,000 are enough: lower the scope's memory depth"
        )
    if not math.isclose(count, picture.points, rel_tol=0.01):
        yield (
            f"the scope sends {count:,} points, and describes {picture.points:,}. "
            "Check the traces' times against its screen"
        )
