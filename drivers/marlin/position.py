"""Where a Marlin printer says it is, and whether its motors are there too."""

from drivers.agreement import read_twice
from drivers.axes import gap_mm, minus, plus
from drivers.marlin.machine import MarlinMachine
from drivers.marlin.replies import PositionReport, parse_position
from drivers.marlin.session import MarlinSession
from drivers.table_protocols import Position

_ROUNDING_MM = 0.011  # of a report, and of the offset
_SHORTEST_MOVE_STEPS = 6  # Marlin holds a shorter move over to the next


class PositionReader:
    """Positions are in the printer's own coordinates. `offset_mm` is their zero, in machine mm."""

    def __init__(self, session: MarlinSession, machine: MarlinMachine) -> None:
        self.offset_mm: Position = (0.0, 0.0)
        self.shortest_move_mm = _SHORTEST_MOVE_STEPS * machine.step_mm + 2 * _ROUNDING_MM
        self._session, self._machine = session, machine
        self._counts_steps = False

    def learn_offset(self) -> PositionReport:
        """The steps are counted from machine zero, whatever G92 and M206 have done."""
        report = self.confirmed()
        self.offset_mm = (0.0, 0.0)
        self._counts_steps = bool(report.steps and self._machine.steps_per_mm)
        if self.lag_mm(report) > self.shortest_move_mm:
            x_mm, y_mm = minus(self._counted_mm(report), report.work_mm)
            self.offset_mm = (round(x_mm, 2), round(y_mm, 2))
        return report

    def confirmed(self) -> PositionReport:
        return read_twice(self._read, "position")

    def expecting(self, place: Position) -> PositionReport:
        """A report that says what we expect needs no second."""
        report = self._read()
        if report is None or (self._counts_steps and report.steps is None):
            return self.confirmed()
        is_exact = gap_mm(report.work_mm, place) <= _ROUNDING_MM / 2
        return report if is_exact and not self.lags(report) else self.confirmed()

    def is_at(self, report: PositionReport, place: Position) -> bool:
        return gap_mm(report.work_mm, place) <= self._machine.step_mm / 2 + _ROUNDING_MM

    def lags(self, report: PositionReport) -> bool:
        return self.lag_mm(report) > self._machine.step_mm + _ROUNDING_MM

    def lag_mm(self, report: PositionReport) -> float:
        """How far the motors are from the position that the printer gives."""
        return gap_mm(minus(self._counted_mm(report), self.offset_mm), report.work_mm)

    def _read(self) -> PositionReport | None:
        return parse_position(self._session.command("M114"))

    def _counted_mm(self, report: PositionReport) -> Position:
        if report.steps is None or (per_mm := self._machine.steps_per_mm) is None:
            return plus(report.work_mm, self.offset_mm)
        return report.steps[0] / per_mm[0], report.steps[1] / per_mm[1]
