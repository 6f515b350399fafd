"""Keysight and Agilent InfiniiVision."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from drivers.errors import DeviceError, TransferError
from drivers.scope.dialect import Dialect, as_codes
from drivers.scope.preamble import NoRecordError, Preamble

T = TypeVar("T")

_CODE_TYPE = "<u2"
_RUNNING = 8  # a bit of :OPER:COND?
_PEAK_DETECT = 1
_HOLE = 0
_MOST_HOLES_AT_THE_ENDS = 0.01


class Keysight(Dialect):
    _digitizes = False

    def set_up(self) -> None:
        self.errors()
        self._request(":TRIG:SWE NORM", "Set its trigger mode to Normal")
        self._require(f":WAV:SOUR CHAN{self.channel}")
        for command in (":WAV:FORM WORD", ":WAV:BYT LSBF", ":WAV:UNS 1"):
            self._require(command)
        self._request(":WAV:POIN MAX")
        if self.averages > 1:
            commands = (":ACQ:TYPE AVER", f":ACQ:COUN {self.averages}")
            self.averages_itself = all(self._request(c, "Backwall averages") for c in commands)
        self._request(f":WAV:POIN:MODE {'NORM' if self.averages > 1 else 'RAW'}")

    def set_up_reading(self) -> None:
        # :DIG hangs the scope if there is no trigger, so the first shot was a plain one.
        self._digitizes = self.averages_itself
        if self._digitizes:
            self.arm()
        try:
            self.preamble()
        except NoRecordError:  # a scope that was left averaging has no RAW record
            self.session.send(":WAV:POIN:MODE NORM")

    def arm(self) -> None:
        if self._digitizes:
            self.session.send(f":DIG CHAN{self.channel}")
            self._await_completion()
            return
        self.session.send(":STOP")
        self.session.ask("*OPC?")
        self.session.ask(":AER?")  # which clears it
        self.session.send(":SING")

    def is_stopped(self) -> bool:
        return not int(self.session.number(":OPER:COND?")) & _RUNNING

    def has_begun(self) -> bool:
        return not self._digitizes and self.session.number(":AER?") == 1

    def has_finished(self) -> bool:
        return self._digitizes  # `arm` has waited for it

    def preamble(self) -> Preamble:
        _, kind, points, _, xinc, xorigin, xref, yinc, yorigin, yref = self._twice(self._ten_fields)
        if kind == _PEAK_DETECT:
            raise DeviceError("the scope is in peak detect. Set its acquisition mode to Normal")
        start_s = xorigin - xref * xinc
        return Preamble(round(points), xinc, start_s, yinc, yorigin - yref * yinc, _CODE_TYPE)

    def codes(self) -> NDArray[Any]:
        self.preamble()
        data = self._twice(lambda: self.session.block(":WAV:DATA?"))
        return _without_holes(as_codes(data, _CODE_TYPE))

    def errors(self) -> list[str]:
        return self._scpi_errors()

    def _twice(self, ask: Callable[[], T]) -> T:
        """A DSO-X 2022A sometimes answers +0."""
        try:
            return ask()
        except TransferError as fault:
            if "'+0'" not in str(fault):
                raise
        return ask()


def _without_holes(codes: NDArray[Any]) -> NDArray[Any]:
    """A hole is a time with no sample. A few at either end take their neighbour's value."""
    filled = np.flatnonzero(codes != _HOLE)
    if not filled.size:
        raise NoRecordError
    first, last = int(filled[0]), int(filled[-1])
    holes = codes.size - filled.size
    if last - first >= filled.size or holes > _MOST_HOLES_AT_THE_ENDS * codes.size:
        raise TransferError(f"{holes:,} of the record's points are holes", "holes", codes.tobytes())
    return np.pad(codes[first : last + 1], (first, codes.size - 1 - last), "edge")
