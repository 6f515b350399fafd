"""The table's half of a station: find the origin, go to a point, and come to rest."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from acquire.config.schema import Config
from acquire.control import positioning
from acquire.control.reopening import Reopener
from acquire.control.run import Operator, Run
from acquire.errors import InputError
from acquire.scanfile.records import Frame, Position
from drivers import DeviceError, LinkError, PositionLostError, TravelError
from drivers.axes import as_text
from drivers.errors import AbortedError
from drivers.table_protocols import AdvisingTable, HoldableTable, SteppedTable, Table

_LEAST_TOLERANCE_MM, _MOST_TOLERANCE_MM = 0.1, 1.0


class Mover:
    """`report` tells the operator and the scan's log. Waits for a person go in `pulser_off`."""

    def __init__(
        self,
        table: Table,
        config: Config,
        run: Run,
        reopener: Reopener,
        report: Callable[[str, str], None],
        pulser_off: positioning.PulserOff,
    ) -> None:
        self.frame: Frame | None = None
        self.reported_mm: Position | None = None
        self._table, self._config, self._run = table, config, run
        self._reopener, self._report, self._pulser_off = reopener, report, pulser_off
        self._stepped = table if isinstance(table, SteppedTable) else None
        self._at: Position | None = None
        self._left_from: Position | None = None
        self._move_cut_short = self._is_ending = False
        if isinstance(table, HoldableTable):
            table.on_hold = self._on_hold

    def connect(self) -> str:
        """Returns the table's name. Nothing moves."""
        return self._table.connect()

    def find_origin(self, reach: Sequence[Position]) -> None:
        """For a new scan, which will go to the positions in `reach`."""
        if isinstance(self._table, AdvisingTable):
            for warning in self._table.warnings():
                self._run.tell(f"Warning: {warning}.")
        if self._stepped:
            # Before homing only the span is known, but that catches a wrong area without a move.
            require_reach(self._stepped, reach, span_only=True)
            self.frame = positioning.establish(
                self._stepped, self._config.table, self._run, self._pulser_off
            )
            require_reach(self._stepped, reach)

    def find_origin_again(
        self, frame: Frame | None, expected: Sequence[Position], reach: Sequence[Position], run: Run
    ) -> None:
        self.frame = frame
        if self._stepped:
            known, settings = frame or Frame(lost=True), self._config.table
            self.frame = positioning.recover(
                self._stepped, known, settings, expected, run, self._pulser_off
            )
            require_reach(self._stepped, reach)

    def go_to(self, position: Position) -> None:
        while self._at != position:
            self._left_from, self._at = self._at or self._left_from, None
            try:
                self.reported_mm = arrive(self._table, position, self._config)
            except (AbortedError, KeyboardInterrupt):
                self._move_cut_short = True
                raise
            except LinkError as error:
                self._refuse_to_reopen_a_held_table(error)
                self._reopener.reopen("table", error, lambda: self._reconnect(position))
            except PositionLostError:
                self.frame = self.frame and replace(self.frame, lost=True)
                raise
            else:
                self._at = position

    def bring_to_rest(self) -> None:
        """At the end of a job: stop a move that was cut short, and note where it ended."""
        if self._is_ending:
            return
        self._is_ending = True
        if self._stepped and self.frame and self._move_cut_short:
            self._run.abort.clear()
            with contextlib.suppress(DeviceError, AbortedError):
                self._stepped.stop()
                if not self._run.progress.hold:
                    state = self._stepped.state()
                    self.frame = replace(self.frame, rest_mm=state.position_mm, lost=state.locked)
        if self._run.progress.hold:
            self._run.tell("The table is still held. Once released, it ends the move it began.")

    def _on_hold(self, message: str) -> None:
        progress = self._run.progress
        was_held, progress.hold = bool(progress.hold), message
        if self._is_ending:  # nothing waits for a person now, and the scan file may be closed
            if message:
                raise AbortedError
        elif message:
            self._report("hold", message)
            with self._pulser_off():  # it stays off until the next trace is wanted
                pass
            if self._run.stop.is_set():  # the wait for the pulser may have used up the abort
                raise AbortedError
        elif was_held:
            self._report("hold", "The table was released.")
            progress.restart_timing()

    def _refuse_to_reopen_a_held_table(self, error: LinkError) -> None:
        """Opening the port reboots many controllers, and that would end the hold."""
        if self._run.progress.hold:
            raise DeviceError(f"{error}. The table was held, so it is left alone") from error

    def _reconnect(self, target: Position) -> None:
        # In mid-scan there may be nobody to answer a prompt, so the scan ends rather than wait.
        unattended = replace(self._run, operator=Operator())
        self._table.close()
        try:
            self._table.connect()
            self._require_no_alarm()
            self.find_origin_again(self.frame, [target, self._left_from or target], [], unattended)
        except LinkError as error:
            self._refuse_to_reopen_a_held_table(error)
            raise

    def _require_no_alarm(self) -> None:
        """A reboot locks a table too, but leaves it at its machine zero."""
        state = self._stepped and self._stepped.state()
        if state and state.locked and not state.at_machine_zero:
            raise PositionLostError(
                "the table raised an alarm while its link was down. Check its limit switches "
                "and its e-stop"
            )


def require_reach(table: SteppedTable, reach: Sequence[Position], span_only: bool = False) -> None:
    try:
        table.check_travel(reach, span_only)
    except TravelError as error:
        remedy = "Choose a smaller area" if span_only else "Check the area and the origin"
        raise InputError(f"{error}. {remedy}") from error


def arrive(table: Table, position: Position, config: Config) -> Position | None:
    """Move there, and return where the table says it is, unless that is somewhere else."""
    tolerance_mm = _tolerance_mm(config)
    for _ in range(2):  # one reply can be garbled, and an absolute move is safe to repeat
        reported = table.move_to(*position)
        if reported is None:  # a user's own table that does not say
            return None
        reported = (float(reported[0]), float(reported[1]))
        if math.dist(reported, position) <= tolerance_mm:
            return reported
    raise PositionLostError(
        f"the table was sent to {as_text(position)}, but reports being at {as_text(reported)}. "
        f"Check its origin and its travel. Up to {tolerance_mm:g} mm is allowed "
        "(table.tolerance_mm)"
    )


def _tolerance_mm(config: Config) -> float:
    """By default the probe must be within the point's own cell, and never far from its middle."""
    step_mm = config.scan.step_mm
    if config.refine.enabled:
        step_mm = min(step_mm, config.refine.step_mm)
    usual_mm = min(max(step_mm / 2, _LEAST_TOLERANCE_MM), _MOST_TOLERANCE_MM)
    return config.table.tolerance_mm or usual_mm
