"""A Rigol DS1000Z, and a DHO."""

from functools import partial

import numpy as np

from simulators.scope.instrument import (
    SERIAL_NUMBER,
    Commands,
    ScopeSimulator,
    choice,
    nine_digits,
)

_SCREEN_POINTS = 1200
_MOST_BYTES = 250_000


class RigolSimulator(ScopeSimulator):
    """Its depth is AUTO, its preamble counts the window, and it refuses too wide a window."""

    identity = f"RIGOL TECHNOLOGIES,DS1074Z,{SERIAL_NUMBER},00.04.02.SP4"
    _word_bits = 8

    def _start(self) -> Commands:
        self.depth_is_auto = self._word_bits == 8
        self._mode, self._format = "NORM", "BYTE"
        self._first, self._last = 1, _SCREEN_POINTS
        return {
            ":RUN": lambda _: self.acquisition.run(),
            ":STOP": lambda _: self.acquisition.stop(),
            ":SINGle": lambda _: self.acquisition.single(),
            "*WAI": lambda _: None,
            "*OPC?": lambda _: "0" if self.acquisition.is_pending else "1",
            ":TRIGger:STATus?": lambda _: self._status(),
            ":ACQuire:MDEPth": self._set_depth,
            ":ACQuire:MDEPth?": lambda _: "AUTO" if self.depth_is_auto else self._depth(),
            ":SYSTem:ERRor?": lambda _: self._next_error('0,"No error"'),
            ":WAVeform:SOURce": self._choose_source,
            ":WAVeform:MODE": self._setter("_mode", choice("NORM", "RAW")),
            ":WAVeform:FORMat": self._setter("_format", choice("BYTE", "WORD")),
            ":WAVeform:STARt": self._setter("_first", self._index),
            ":WAVeform:STOP": self._setter("_last", self._index),
            ":WAVeform:PREamble?": lambda _: ",".join(self._preamble()),
            ":WAVeform:DATA?": lambda _: self._data(),
            **{f":CHANnel{n}:DISPlay?": partial(self._is_shown, n) for n in (1, 2, 3, 4)},
            # For other clients than Backwall:
            ":WAVeform:POINts?": partial(self._field, 2),
            ":WAVeform:XINCrement?": partial(self._field, 4),
            ":WAVeform:XORigin?": partial(self._field, 5),
            ":WAVeform:YINCrement?": partial(self._field, 7),
            ":WAVeform:YORigin?": partial(self._field, 8),
            ":WAVeform:YREFerence?": partial(self._field, 9),
        }

    def _to_unknown_header(self) -> bytes:
        return b"command error"

    def _status(self) -> str:
        if self.acquisition.is_stopped:
            return "STOP"
        if self.acquisition.is_armed:
            return "WAIT"
        return "TD" if self.acquisition.has_trigger else "AUTO"

    def _is_shown(self, channel: int, _: str) -> str:
        return str(int(channel == self.picture.channel))

    def _depth(self) -> str:
        return f"{self.picture.points:.4E}"

    def _set_depth(self, argument: str) -> None:
        if self.acquisition.is_running:
            self.picture.points = int(argument.replace("K", "000"))
            self.depth_is_auto = False

    @property
    def _points(self) -> int:
        return self.picture.points if self._mode == "RAW" else _SCREEN_POINTS

    @property
    def _bits(self) -> int:
        return self._word_bits if self._format == "WORD" else 8

    @property
    def _has_record(self) -> bool:
        raw_while_running = self._mode == "RAW" and not self.acquisition.is_stopped
        return self.acquisition.has_record and not raw_while_running

    def _index(self, argument: str) -> int:
        if not 1 <= int(argument) <= self._points:
            raise ValueError(argument)
        return int(argument)

    def _field(self, index: int, _: str) -> str:
        return self._preamble()[index]

    def _preamble(self) -> list[str]:
        if not self._has_record:
            return ["0", "2", "0", "1", "0.000000", "0.000000", "0", "0.000000", "0", "0"]
        picture, middle = self.picture, 2 ** (self._bits - 1)
        yinc = picture.half_range_volts / middle
        return [
            *(str(int(self._format == "WORD")), "2" if self._mode == "RAW" else "0"),
            *(str(max(min(self._last, self._points) - self._first + 1, 0)), "1"),
            *(f"{1e-6 * picture.range_us / self._points:e}", f"{1e-6 * picture.delay_us:e}", "0"),
            *(f"{yinc:e}", str(round(picture.offset_volts / yinc)), str(middle)),
        ]

    def _data(self) -> bytes:
        code_type = np.dtype("<u2" if self._format == "WORD" else "u1")
        if (
            not self._has_record
            or (self._last - self._first + 1) * code_type.itemsize > _MOST_BYTES
        ):
            self._errors.append('-200,"Execution error"')
            return nine_digits(b"") + b"\n"
        bits = min(self._bits, 12)
        codes = self.acquisition.codes(bits, self.source_is_on)  # one that is off gives noise
        if self._mode != "RAW":
            codes = codes[np.arange(_SCREEN_POINTS) * codes.size // _SCREEN_POINTS]
        codes = codes[self._first - 1 : self._last] * 2 ** (self._bits - bits)
        return self._transfer((codes + 2 ** (self._bits - 1)).astype(code_type), nine_digits)


class RigolDhoSimulator(RigolSimulator):
    identity = f"RIGOL TECHNOLOGIES,DHO804,{SERIAL_NUMBER},00.01.02.00.00"
    _word_bits = 16
