"""Tektronix TBS, TDS, DPO, MDO and MSO."""

import re
from typing import Any

from numpy.typing import NDArray

from drivers.errors import TransferError
from drivers.scope.dialect import Dialect, as_codes
from drivers.scope.preamble import Preamble, require_short_record

_CODE_TYPE = ">i2"
_OLDER_MODELS = re.compile(r"TBS ?1|TDS ?[123]|TPS")
_OLDER_RECORD_POINTS = 2500
_OLDER_AVERAGES = (4, 16, 64, 128)
_AVERAGES = (2, 4, 8, 16, 32, 64, 128, 256, 512)
_ERROR_BITS = 0b111100  # of *ESR?: query, device, execution and command errors
_FIELDS = ("NR_PT", "XINCR", "XZERO", "PT_OFF", "YMULT", "YOFF", "YZERO")


class Tektronix(Dialect):
    _has_triggered = False

    def set_up(self) -> None:
        self._is_older = bool(_OLDER_MODELS.match(self.identity.model))
        self._prefix = "WFMPRE" if self._is_older else "WFMOUTPRE"
        self.session.send("HEADER 0")
        self.errors()
        for command in (f"DATA:SOURCE CH{self.channel}", "DATA:ENCDG RIBINARY", "DATA:WIDTH 2"):
            self._require(command)
        self._request(
            "TRIGGER:A:MODE NORMAL", "Set its trigger mode to Normal, or it records without a pulse"
        )
        # It would round any other count, and say nothing.
        if self.averages in (_OLDER_AVERAGES if self._is_older else _AVERAGES):
            commands = ("ACQUIRE:MODE AVERAGE", f"ACQUIRE:NUMAVG {self.averages}")
            self.averages_itself = all(self._request(c, "Backwall averages") for c in commands)

    def set_up_reading(self) -> None:
        self._has_triggered = True
        self.session.send("DATA:START 1")
        if self._is_older:  # its count is that of the window that the last client left
            points = max(self._field("NR_PT"), _OLDER_RECORD_POINTS)
        else:
            points = self.session.number("HORIZONTAL:RECORDLENGTH?")
        require_short_record(points)
        self.session.send(f"DATA:STOP {points:.0f}")

    def arm(self) -> None:
        self.session.send("ACQUIRE:STATE 0")
        self._await_stop()
        self.session.send("ACQUIRE:STOPAFTER SEQUENCE")
        self.session.send("ACQUIRE:STATE 1")

    def is_stopped(self) -> bool:
        return self.session.number("ACQUIRE:STATE?") == 0

    def has_finished(self) -> bool:
        """*OPC? hangs the scope if there is no trigger, so it is not used for the first shot."""
        if self._has_triggered:
            self._await_completion()
        return self._has_triggered

    def preamble(self) -> Preamble:
        """The order of the fields differs by model, so each is asked for by name."""
        points, xincr, xzero, pt_off, ymult, yoff, yzero = map(self._field, _FIELDS)
        start_s = xzero - pt_off * xincr
        return Preamble(round(points), xincr, start_s, ymult, yzero - yoff * ymult, _CODE_TYPE)

    def codes(self) -> NDArray[Any]:
        return as_codes(self.session.block("CURVE?"), _CODE_TYPE)

    def errors(self) -> list[str]:
        if int(self.session.number("*ESR?")) & _ERROR_BITS:
            return [self.session.ask("ALLEV?")]
        return []

    def _field(self, name: str) -> float:
        try:
            return self.session.number(f"{self._prefix}:{name}?")
        except TransferError as fault:
            if fault.kind != "timeout":
                raise
            self.session.get_in_step()
            if errors := self.errors():  # with no waveform there is an error, and no reply
                raise self.no_record(errors[0]) from fault
            raise
