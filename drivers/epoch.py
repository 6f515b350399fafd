"""The Olympus EPOCH 600 and 650. docs/hardware.md says what is known of each command."""

import contextlib
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import NDArray

from drivers.channel import Channel, quote
from drivers.epoch_traces import parse_raw, parse_screen, raw_format, screen_format
from drivers.errors import AbortedError, DeviceError, LinkError, TransferError
from drivers.links import Link
from drivers.protocols import DetectorInfo, TraceFormat

_RAW_DATA_TRIES = 3
_PULSER_OFF_WAIT_S = 2.0


@dataclass(frozen=True)
class EpochSettings:
    """`transfer="auto"` reads raw data if the instrument allows it, and else the screen.

    `trace_timeout_s`, if given, is the wait for a trace in place of `timeout_s`.
    """

    pulser_volts: int = 400
    frequency_mhz: float = 1.0
    gain_db: float = 40.0
    range_us: int = 35
    delay_us: float = 0.0
    through_transmission: bool = False
    filter_index: int | None = None
    transfer: Literal["auto", "raw", "screen"] = "auto"
    timeout_s: float = 5.0
    trace_timeout_s: float | None = None


class Epoch:
    """`opener` opens the link. `raw_data_format` is for a replay of another instrument's data."""

    def __init__(
        self,
        opener: Callable[[], Link],
        settings: EpochSettings | None = None,
        abort: threading.Event | None = None,
        raw_data_format: TraceFormat | None = None,
    ) -> None:
        self.settings = settings or EpochSettings()
        self.pulser_may_be_on = self.was_frozen = False
        self.replies: dict[str, str] = {}
        """The instrument's last answer to each command of the set-up."""
        self._channel = Channel(opener, abort)
        window = (self.settings.range_us, self.settings.delay_us)
        self._formats = {
            "raw": raw_data_format or raw_format(*window),
            "screen": screen_format(*window),
        }
        self._transfer = self.settings.transfer
        self._serial_number = b""

    @property
    def reads_screen(self) -> bool:
        return self._transfer == "screen"

    def connect(self) -> DetectorInfo:
        self._channel.open()
        self._serial_number = self._identify()
        settings = self.settings
        self.set("TransmissionMode", 2 if settings.through_transmission else 0)
        self.set("Freq", settings.frequency_mhz)
        self.set("BaseGain", settings.gain_db)
        if settings.filter_index is not None:
            self.set("FilterStandard", settings.filter_index)
        self._set_and_verify("Range", settings.range_us)
        self._set_and_verify("Delay", settings.delay_us)
        self.pulser_may_be_on = True
        self.set("Energy", settings.pulser_volts)
        self.was_frozen = _number(self.ask("param_Freeze?")) != 0
        if self.was_frozen:
            self._set_and_verify("Freeze", 0)
        if self._transfer == "auto":
            self._transfer = "raw" if self._offers_raw_data() else "screen"
        serial_number = self._serial_number.decode("ascii", "replace")
        trace_format = self._formats[self._transfer]
        return DetectorInfo("Olympus EPOCH", trace_format, serial_number, self._transfer)

    def read(self) -> NDArray[Any]:
        received: list[bytes] = []
        try:
            return self._read_trace(received)
        except TransferError as fault:
            fault.received = b"".join(received) + self._channel.take_unread()
            self._get_in_step()
            if fault.kind == "frozen":
                self.set("Freeze", 0)
            raise

    def close(self) -> None:
        if self._channel.is_open and self.pulser_may_be_on:
            with contextlib.suppress(DeviceError, AbortedError):
                self._send_pulser_off()
        self._channel.close()

    def turn_pulser_off(self) -> None:
        self._channel.open()
        with contextlib.closing(self._channel):
            self._send_pulser_off()

    def set(self, name: str, value: float) -> None:
        command = f"param_{name}={value:.4f}".rstrip("0").rstrip(".")
        if (reply := self._exchange(command)) != b"OK":
            raise self._refusal(command, reply)

    def ask(self, query: str) -> bytes:
        value = self._exchange(query)
        if value == b"OK" or self._line(time.monotonic() + self.settings.timeout_s) != b"OK":
            raise self._refusal(query, value)
        return value

    @property
    def _trace_timeout_s(self) -> float:
        return self.settings.trace_timeout_s or self.settings.timeout_s

    def _send_pulser_off(self) -> None:
        # Sent before anything is awaited: a trace may still be on its way.
        self._channel.send(b"param_Energy=0\r\n")
        self._get_in_step(_PULSER_OFF_WAIT_S)
        self.set("Energy", 0)
        self.pulser_may_be_on = False

    def _identify(self) -> bytes:
        """The same answer twice shows that nothing stale is left from an earlier client."""
        previous = None
        for _ in range(5):
            self._channel.take_unread()
            try:
                serial_number = self.ask("param_SNo?")
            except LinkError:
                raise
            except DeviceError as error:
                refusal = error
                continue
            if serial_number == previous and len(serial_number) < 100:
                return serial_number
            previous = serial_number
            refusal = DeviceError("the detector's serial number changes from reply to reply")
        raise DeviceError(f"{refusal}. Check that this port is the EPOCH's")

    def _set_and_verify(self, name: str, value: float) -> None:
        self.set(name, value)
        reply = self.ask(f"param_{name}?")
        actual = _number(reply)
        if actual is None or abs(actual - value) > 0.02 + 0.002 * value:
            raise DeviceError(
                f"the detector's {name} reads {quote(reply)} after it was set to {value:g}. "
                "Set the units to µs on its panel, and choose a value that it accepts"
            )

    def _offers_raw_data(self) -> bool:
        """A scrambled trace is still a trace, and a reply can go missing, so ask a few times."""
        command = self._trace_command("raw")
        for _ in range(_RAW_DATA_TRIES):
            self._channel.send(command.encode() + b"\r\n")
            reply = self._line(time.monotonic() + self._trace_timeout_s) or b""
            self._get_in_step()
            if reply.count(b",") > 20:
                self.replies[command] = "OK"
                return True
            self.replies[command] = f"refused: {quote(reply)}" if reply else "no answer"
        return False

    def _trace_command(self, transfer: str) -> str:
        raw = f"param_RawData=0,{self.settings.range_us}"
        return raw if transfer == "raw" else "param_WaveForm?"

    def _read_trace(self, received: list[bytes]) -> NDArray[Any]:
        def next_line() -> bytes:
            if (line := self._line(deadline, received)) is None:
                raise TransferError(f"no whole reply within {self._trace_timeout_s:g} s", "timeout")
            return line

        def expect_ok() -> None:
            if (line := next_line()) != b"OK":
                raise TransferError(f"{quote(line)} came in place of OK")

        self._channel.send(self._trace_command(self._transfer).encode() + b"\r\n")
        deadline = time.monotonic() + self._trace_timeout_s
        parse = parse_raw if self._transfer == "raw" else parse_screen
        samples = parse(next_line(), self._formats[self._transfer])
        expect_ok()

        # The Freeze key works during remote control. The answer also shows that no second trace
        # is queued behind this one, as there would be if this one were a late reply.
        self._channel.send(b"param_Freeze?\r\n")
        deadline = time.monotonic() + self.settings.timeout_s
        frozen = _number(next_line())
        if frozen is None:
            raise TransferError("the replies are out of step with the commands")
        expect_ok()
        if frozen:
            raise TransferError("the display was frozen", "frozen")
        return samples

    def _get_in_step(self, wait_s: float | None = None) -> None:
        """Ask for the serial number and discard all before it, so that no late reply is left."""
        for _ in range(1 if wait_s else 2):
            self._channel.send(b"param_SNo?\r\n")
            deadline = time.monotonic() + (wait_s or 2 * self.settings.timeout_s)
            previous = b""
            while (line := self._line(deadline)) is not None:
                if line == b"OK" and previous.endswith(self._serial_number):
                    self._channel.take_unread()
                    return
                previous = line
        raise LinkError("the detector has stopped answering. Check its cable and its battery")

    def _exchange(self, command: str) -> bytes:
        self._channel.send(command.encode() + b"\r\n")
        reply = self._line(time.monotonic() + self.settings.timeout_s)
        self.replies[command] = "no answer" if reply is None else quote(reply).strip("'")
        if reply is None:
            raise LinkError(
                f"the detector did not answer {command}. Check the port, the cable and the power"
            )
        return reply

    def _refusal(self, command: str, reply: bytes) -> DeviceError:
        self.replies[command] = f"refused: {quote(reply)}"
        return DeviceError(f"the detector answered {command} with {quote(reply)}")

    def _line(self, deadline: float, received: list[bytes] | None = None) -> bytes | None:
        """The next line that is not blank, without the NUL bytes that follow an opening."""
        while (raw := self._channel.line(deadline)) is not None:
            if received is not None:
                received.append(raw)
            if line := raw.strip(b"\0\r\n "):
                return line
            if time.monotonic() > deadline:
                break
        return None


def _number(reply: bytes) -> float | None:
    try:
        return float(reply)
    except ValueError:
        return None
