"""A Keysight InfiniiVision."""

import numpy as np

from simulators.features import Floats
from simulators.scope.instrument import SERIAL_NUMBER, Commands, Reply, ScopeSimulator, choice

_FORMATS = {"BYTE": 0, "WORD": 1, "ASC": 4}
_FIRST_POINTS = 1000


class KeysightSimulator(ScopeSimulator):
    """Its single shot does not average, and :DIG holds up every reply until it has a trigger."""

    identity = f"KEYSIGHT TECHNOLOGIES,DSOX1202G,{SERIAL_NUMBER},02.10.2019111333"

    def _start(self) -> Commands:
        self.holes = slice(0, 0)
        self.answers_plus_0 = 0
        """So many of the next preambles are +0, as a DSO-X 2022A's can be."""
        self.acquire_type, self._count = "NORM", 8
        self._format, self._order, self._unsigned = "BYTE", "MSBF", True
        self._most_points, self._points_mode = _FIRST_POINTS, "NORM"
        self._armings_seen = 0
        return {
            ":RUN": lambda _: self.acquisition.run(),
            ":STOP": lambda _: self.acquisition.stop(),
            ":SINGle": lambda _: self.acquisition.single(),
            ":DIGitize": self._digitize,
            "*OPC?": lambda _: "1",
            ":AER?": lambda _: self._arm_event(),
            ":OPERegister:CONDition?": lambda _: "+0" if self.acquisition.is_stopped else "+4136",
            ":TRIGger:SWEep": lambda _: None,
            ":ACQuire:TYPE": self._setter("acquire_type", choice("NORM", "AVER", "PEAK")),
            ":ACQuire:COUNt": self._setter("_count", int),
            ":SYSTem:ERRor?": lambda _: self._next_error('+0,"No error"'),
            ":WAVeform:SOURce": self._choose_source,
            ":WAVeform:FORMat": self._setter("_format", choice(*_FORMATS)),
            ":WAVeform:BYTeorder": self._setter("_order", choice("LSBF", "MSBF")),
            ":WAVeform:UNSigned": self._setter("_unsigned", lambda text: text in ("1", "ON")),
            ":WAVeform:POINts": self._set_points,
            ":WAVeform:POINts:MODE": self._setter("_points_mode", choice("NORM", "MAX", "RAW")),
            ":WAVeform:PREamble?": lambda _: self._preamble(),
            ":WAVeform:DATA?": lambda _: self._data(),
        }

    def _digitize(self, _: str) -> None:
        self.acquisition.single(self._count if self.acquire_type == "AVER" else 1)
        self._waits_for_shot = True

    def _arm_event(self) -> str:
        seen, self._armings_seen = self._armings_seen, self.acquisition.armings
        return "+1" if seen != self._armings_seen else "+0"

    def _set_points(self, argument: str) -> None:
        self._most_points = 1 << 30 if argument.startswith("MAX") else max(int(argument), 100)

    @property
    def _stride(self) -> int:
        return -(-self.picture.points // self._most_points)

    @property
    def _points(self) -> int:
        has_no_raw = self._points_mode == "RAW" and self.acquire_type == "AVER"
        if has_no_raw or not self.source_is_on or not self.acquisition.has_record:
            return 0
        return len(range(0, self.picture.points, self._stride))

    @property
    def _scale(self) -> tuple[float, int]:
        """The volts of a code, and the code at mid-screen."""
        middle = 128 if self._format == "BYTE" else 32768
        return self.picture.half_range_volts / middle, middle if self._unsigned else 0

    def _preamble(self) -> str:
        if self.answers_plus_0:
            self.answers_plus_0 -= 1
            return "+0"
        picture, (yinc, yref) = self.picture, self._scale
        kind = ("NORM", "PEAK", "AVER").index(self.acquire_type)
        return (
            f"+{_FORMATS[self._format]},+{kind},+{self._points},+1,"
            f"{picture.interval_s * self._stride:+.8E},{1e-6 * picture.delay_us:+.8E},+0,"
            f"{yinc:+.8E},{-picture.offset_volts:+.8E},+{yref}"
        )

    def _data(self) -> Reply:
        if not self._points:
            self._errors.append('+109,"No Data For Operation"')
            return None
        codes, (yinc, yref) = self._codes(), self._scale
        if self._format == "ASC":
            volts = (codes - 32768) * yinc - self.picture.offset_volts
            text = ",".join(f"{value: .6e}" for value in volts).encode()
            return _eight_digits(text) + text + b"\n"
        if not yref:
            codes -= 128 if self._format == "BYTE" else 32768
        order, sign = "<" if self._order == "LSBF" else ">", "u" if yref else "i"
        size = 1 if self._format == "BYTE" else 2
        return self._transfer(codes.astype(f"{order}{sign}{size}"), _eight_digits)

    def _codes(self) -> Floats:
        """Unsigned: 0 is a hole, 1 is clipped low, and the highest is clipped high."""
        width = 8 if self._format == "BYTE" else 16
        bits = min(width, 12 if self.acquire_type == "AVER" else 8)
        levels = self.acquisition.codes(bits)[:: self._stride] + 2 ** (bits - 1)
        codes = np.where(levels == 2**bits - 1, 2**width - 1, levels * 2 ** (width - bits)).clip(1)
        codes[self.holes] = 0
        return codes


def _eight_digits(data: bytes) -> bytes:
    return b"#8%08d" % len(data)
