"""A Siglent SDS1000X-E, and an SDS800X HD."""

import struct
from functools import partial

from simulators.scope.acquisition import Acquisition
from simulators.scope.instrument import (
    SERIAL_NUMBER,
    Commands,
    ScopeSimulator,
    choice,
    nine_digits,
)

_TIME_BASES_S = [step * 10.0**power for power in range(-10, 3) for step in (2, 5, 10)]


class SiglentXeSimulator(ScopeSimulator):
    """Until CHDR OFF, its replies have a header and a unit."""

    identity = f"Siglent Technologies,SDS1204X-E,{SERIAL_NUMBER},7.1.1.3.23"

    def _start(self) -> Commands:
        self._has_headers = True
        self._window = {"SP": 4, "NP": 1000, "FP": 0}
        self._shots_seen = 0
        picture = self.picture
        commands: Commands = {
            "CHDR": self._setter("_has_headers", lambda text: text != "OFF"),
            "WFSU": self._set_window,
            "TRMD": self._set_mode,
            "SAST?": lambda _: self._say("SAST", _status(self.acquisition)),
            "INR?": lambda _: self._say("INR", self._news()),
            "TDIV?": lambda _: self._say("TDIV", f"{1e-6 * picture.range_us / 14:.6E}", "S"),
            "TRDL?": lambda _: self._say("TRDL", f"{_middle_s(self):.6E}", "S"),
            "SARA?": lambda _: self._say("SARA", f"{1 / picture.interval_s:.6E}", "Sa/s"),
            # For other clients than Backwall:
            "WFSU?": lambda _: ",".join(f"{key},{n}" for key, n in self._window.items()),
            "SANU?": lambda _: str(picture.points),
            "MSIZ?": lambda _: "14K",
            "ACQW?": lambda _: "SAMPLING",
        }
        for n in (1, 2, 3, 4):
            commands |= {
                f"C{n}:WF?": partial(self._waveform, n),
                f"C{n}:VDIV?": lambda _: self._say("VDIV", f"{picture.volts_per_div:.2E}", "V"),
                f"C{n}:OFST?": lambda _: self._say("OFST", f"{picture.offset_volts:.2E}", "V"),
                f"C{n}:UNIT?": lambda _: "V",
            }
        return commands

    def _say(self, header: str, value: str, unit: str = "") -> str:
        return f"{header} {value}{unit}" if self._has_headers else value

    def _set_window(self, argument: str) -> None:
        parts = argument.split(",")
        self._window |= {key: int(n) for key, n in zip(parts[::2], parts[1::2], strict=True)}

    def _set_mode(self, argument: str) -> None:
        acquisition = self.acquisition
        actions = {"SINGLE": acquisition.single, "STOP": acquisition.stop}
        actions.get(argument, acquisition.run)()

    def _news(self) -> str:
        seen, self._shots_seen = self._shots_seen, self.acquisition.shots
        return "8193" if seen != self._shots_seen else "0"

    def _waveform(self, channel: int, _: str) -> bytes:
        self.source = channel
        step, count, first = self._window.values()
        codes = self.acquisition.codes(8)[first :: step or 1][: count or None].astype("i1")
        prefix = f"C{channel}:WF DAT2," if self._has_headers else "DAT2,"
        return self._transfer(
            codes if self.source_is_on else codes[:0],
            lambda data: prefix.encode() + nine_digits(data),
            b"\n\n",
        )


class SiglentHdSimulator(ScopeSimulator):
    """It has a 10× probe, and sends a record in pieces."""

    identity = f"Siglent Technologies,SDS824X HD,{SERIAL_NUMBER},4.8.12.1.1.6.5"

    def _start(self) -> Commands:
        self.most_points = 5000
        self.counts_samples = False
        """In a block's header, as early firmware of the 2000X Plus does."""
        self.needs_run = False
        """Whether choosing the single mode leaves it stopped."""
        self._width, self._first, self._count = "BYTE", 0, 1000
        return {
            ":TRIGger:STOP": lambda _: self.acquisition.stop(),
            ":TRIGger:MODE": lambda _: None if self.needs_run else self.acquisition.single(),
            ":TRIGger:RUN": lambda _: self.acquisition.single(),
            ":TRIGger:STATus?": lambda _: _status(self.acquisition),
            ":ACQuire:NUMACq?": lambda _: str(self.acquisition.shots),
            ":TIMebase:SCALe?": lambda _: f"{1e-7 * self.picture.range_us:.6E}",
            ":WAVeform:SOURce": self._choose_source,
            ":WAVeform:WIDTh": self._setter("_width", choice("BYTE", "WORD")),
            ":WAVeform:STARt": self._setter("_first", lambda text: int(float(text))),
            ":WAVeform:POINt": self._setter("_count", lambda text: int(float(text))),
            ":WAVeform:MAXPoint?": lambda _: str(self.most_points),
            ":WAVeform:PREamble?": lambda _: self._preamble(),
            ":WAVeform:DATA?": lambda _: self._data(),
            # For other clients than Backwall:
            ":ACQuire:POINts?": lambda _: f"{self.picture.points:.2E}",
        }

    @property
    def _points(self) -> int:
        return self.picture.points if self.source_is_on and self.acquisition.has_record else 0

    def _preamble(self) -> bytes:
        picture, probe = self.picture, 10
        time_base_s = 1e-7 * picture.range_us
        descriptor = bytearray(b"WAVEDESC".ljust(346, b"\0"))
        for offset, form, value in (
            (116, "<i", self._points),
            (156, "<f", picture.volts_per_div / probe),
            (160, "<f", picture.offset_volts / probe),
            (164, "<f", 32768 * picture.volts_per_div / picture.half_range_volts),
            (172, "<h", 12),
            (176, "<f", picture.interval_s),
            (180, "<d", _middle_s(self)),
            (324, "<h", sum(base_s < 0.99 * time_base_s for base_s in _TIME_BASES_S)),
            (328, "<f", probe),
        ):
            struct.pack_into(form, descriptor, offset, value)
        return nine_digits(bytes(descriptor)) + descriptor + b"\n"

    def _data(self) -> bytes:
        count = min(self._count or self.most_points, self.most_points, self._points)
        words = (16 * self.acquisition.codes(12)[self._first :][:count]).astype("<i2")
        return self._transfer(
            words if self._width == "WORD" else (words >> 8).astype("i1"),
            lambda data: nine_digits(data[::2] if self.counts_samples else data),
            b"\n\n",
        )


def _status(acquisition: Acquisition) -> str:
    if acquisition.is_stopped:
        return "Stop"
    return "Trig'd" if acquisition.is_running and acquisition.has_trigger else "Ready"


def _middle_s(scope: ScopeSimulator) -> float:
    return 1e-6 * (scope.picture.delay_us + scope.picture.range_us / 2)
