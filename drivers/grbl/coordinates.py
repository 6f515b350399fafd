"""From a GRBL controller's reports to positions that can be relied on."""

from drivers.agreement import read_twice
from drivers.axes import minus, plus
from drivers.errors import DeviceError
from drivers.grbl.replies import StatusReport
from drivers.grbl.session import FULL_REPORT, GrblSession
from drivers.table_protocols import Position

_REPORTS_BETWEEN_OFFSETS = 30
_IDLE_REPORTS_BETWEEN_OFFSETS = 10


class Coordinates:
    """The controller counts from its work offset (WCO). We do too, unless `own_origin_mm` is set.

    Both are machine positions.
    """

    def __init__(self, session: GrblSession, mm_per_report_unit: float = 1.0) -> None:
        self.own_origin_mm: Position | None = None
        self._session, self._unit_mm = session, mm_per_report_unit
        self._offset: Position | None = None

    @property
    def origin_mm(self) -> Position:
        return self.own_origin_mm or self.offset_mm

    @property
    def offset_mm(self) -> Position:
        if self._offset is None:
            self._offset = read_twice(self._next_offset, "work offset")
        return self._in_mm(self._offset)

    def forget_offset(self) -> None:
        self._offset = None

    def heed(self, report: StatusReport) -> None:
        """Another offset is a reason to ask again, and no more: it may be garbled."""
        if report.offset not in (None, self._offset):
            self.forget_offset()

    def position_mm(self, report: StatusReport) -> Position:
        if report.machine is not None:
            return minus(self._in_mm(report.machine), self.origin_mm)
        assert report.work is not None
        return plus(self._in_mm(report.work), minus(self.offset_mm, self.origin_mm))

    def machine_mm(self, position_mm: Position) -> Position:
        return plus(position_mm, self.origin_mm)

    def for_controller_mm(self, position_mm: Position) -> Position:
        return plus(position_mm, minus(self.origin_mm, self.offset_mm))

    def _next_offset(self) -> Position:
        """Only some reports carry the offset, and grblHAL may need to be asked for it."""
        for asked in range(3 * _REPORTS_BETWEEN_OFFSETS):
            is_overdue = asked > _IDLE_REPORTS_BETWEEN_OFFSETS
            wants_full = is_overdue and self._session.dialect == "grblHAL"
            if offset := self._session.status(FULL_REPORT if wants_full else b"?").offset:
                return offset
        raise DeviceError("the table never reports its work offset (WCO). Enable it in $10")

    def _in_mm(self, reported: Position) -> Position:
        return reported[0] * self._unit_mm, reported[1] * self._unit_mm
