"""The Olympus EPOCH 600 and 650."""

import contextlib
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from numpy.typing import NDArray
from pydantic import Field

from acquire.config.devices import DetectorConfig
from acquire.config.fields import NonNegative, one_of
from acquire.devices.driver import Connection, DetectorDriver, Rig, sped_up
from acquire.errors import BackwallError
from drivers import DetectorInfo, DeviceError, Epoch, EpochSettings
from drivers.findings import Finding
from simulators.epoch import EpochSimulator, Panel, screen_reply
from simulators.server import Device

if TYPE_CHECKING:
    from simulators.recording import Recording

_PATIENT_S, _RECORDED_TIMEOUT_S = 30.0, 0.02


class EpochConfig(DetectorConfig):
    basic = ("port", "frequency_mhz", "gain_db", "delay_us", "range_us")

    pulser_volts: Annotated[int, one_of(100, 200, 300, 400)] = 400
    """100, 200, 300 or 400."""
    gain_db: Annotated[float, Field(ge=0, le=110)] = 40.0
    """Set it so that the first echo is tall but not clipped."""
    range_us: Annotated[int, Field(ge=1, le=2500)] = 35
    """The length of a trace, in whole µs. Raw data has 400 samples in each."""
    delay_us: NonNegative = 0.0
    """The start of a trace."""
    mode: Literal["pulse_echo", "through_transmission"] = "pulse_echo"
    """pulse_echo or through_transmission. The model describes pulse_echo."""
    filter_index: Annotated[int, Field(ge=0, le=99)] | None = None
    """null leaves the instrument's filter as it is."""
    transfer: Literal["auto", "raw", "screen"] = "auto"
    """raw, screen (495 points), or auto: raw unless the instrument refuses it."""

    def describe(self) -> str:
        mode = self.mode.replace("_", "-")
        return f"{self.pulser_volts} V, {self.frequency_mhz:g} MHz, {self.gain_db:g} dB, {mode}"

    def as_recorded(self, transfer: str) -> Self:
        return self.model_copy(update={"transfer": "screen" if transfer == "screen" else "raw"})


class EpochDriver(DetectorDriver[EpochConfig]):
    title = "Olympus EPOCH"
    settings = EpochConfig
    greeting = b"\r\nparam_SNo?\r\n"

    def recognise(self, reply: bytes) -> str | None:
        found = re.search(rb"([\w-]+)\r\nOK\r\n", reply)
        return f"{self.title} {found[1].decode()}" if found else None

    def create(self, settings: EpochConfig, connection: Connection) -> Epoch:
        for_epoch = EpochSettings(
            pulser_volts=settings.pulser_volts,
            frequency_mhz=settings.frequency_mhz,
            gain_db=settings.gain_db,
            range_us=settings.range_us,
            delay_us=settings.delay_us,
            through_transmission=settings.mode == "through_transmission",
            filter_index=settings.filter_index,
            transfer=settings.transfer,
            timeout_s=settings.timeout_s,
            trace_timeout_s=sped_up(settings.timeout_s, connection.speed),
        )
        return Epoch(connection.open_link, for_epoch, connection.abort)

    def check(self, device: Epoch, settings: EpochConfig) -> Iterator[Finding]:
        if device.pulser_may_be_on:
            with contextlib.suppress(DeviceError):  # a scan does not need it
                device.ask("BATTSTAT?")
        for command, reply in device.replies.items():
            if reply.startswith(("refused", "no answer")):
                yield Finding("warning", "detector", f"{command}: {reply}")
            else:
                yield Finding("ok", "detector", f"{command}: accepted ({reply})")
        if device.reads_screen:
            text = "no raw data: a scan will use the 495-point screen trace"
            yield Finding("warning", "detector", text)
        if device.was_frozen:
            yield Finding("warning", "detector", "the screen was frozen, and has been released")

    def notes(
        self, settings: EpochConfig, info: DetectorInfo, agrees: Callable[[str], bool]
    ) -> list[str]:
        if info.transfer != "screen":
            return []
        question = "The detector refuses raw data. Scan with its 495-point screen trace instead?"
        if settings.transfer == "auto" and not agrees(question):
            raise BackwallError("the scan did not start: the detector refuses raw data")
        return ["The detector's 495-point screen trace was recorded, in place of its raw data."]

    def simulator(self, settings: EpochConfig, rig: Rig) -> EpochSimulator:
        return EpochSimulator(
            rig.specimen, rig.clock, rig.faults, rig.settings.raw_data, rig.settings.transfer_s
        )

    def panel(self, settings: EpochConfig) -> Panel:
        return Panel(
            gain_db=settings.gain_db,
            range_us=settings.range_us,
            delay_us=settings.delay_us,
            frequency_mhz=settings.frequency_mhz,
            volts=settings.pulser_volts,
        )

    def replayer(
        self, recording: "Recording", info: DetectorInfo, serve: Callable[[Device], Connection]
    ) -> Epoch:
        screen = info.transfer == "screen"

        def shown(_: object) -> NDArray[Any] | bytes:
            if (recorded := recording.take()) is None:
                return b"NOT RECORDED\r\n"
            if recorded.samples is None:
                return b"" if recorded.fault == "timeout" else recorded.received
            return screen_reply(recorded.samples) if screen else recorded.samples

        connection = serve(EpochSimulator(shown, recording.clock))
        settings = EpochSettings(transfer="screen" if screen else "raw", timeout_s=_PATIENT_S)
        epoch = _Replayer(connection.open_link, settings, connection.abort, info.trace_format)
        epoch.recording = recording
        return epoch


class _Replayer(Epoch):
    """It is not sent to wait long for a reply that the record shows never came."""

    recording: "Recording"

    def read(self) -> NDArray[Any]:
        upcoming = self.recording.upcoming()
        times_out = upcoming is not None and upcoming.fault == "timeout"
        timeout_s = _RECORDED_TIMEOUT_S if times_out else _PATIENT_S
        self.settings = replace(self.settings, trace_timeout_s=timeout_s)
        return super().read()
