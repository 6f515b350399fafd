"""The table's half of a station: find the origin, go to a point, and come to rest."""

import contextlib
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace

from acquire.config.schema import Config
from acquire.control import positioning
from acquire.control.reopening import Reopener
from acquire.control.run import Operator, Run
from acquire.errors import InputError
from acquire.scanfile.records import Frame, Position
from drivers import DeviceError, LinkError, PositionLostError, TravelError
from drivers.errors import AbortedError
from drivers.table_protocols import SteppedTable, Table


class Mover:
    """`report` tells the operator and the scan's log. Waits for a person go in `pulser_off`."""

    def __init__(
        self,
        table: Table,
        config: Config,
        run: Run,
        reopener: Reopener,
        report: Callable[[str, str], None],
        pulser_off: Callable[[], AbstractContextManager[None]],
    ) -> None:
        self.frame: Frame | None = None
        self.reported_mm: Position | None = None
        self._table, self._config, self._run = table, config, run
        self._reopener, self._report, self._pulser_off = reopener, report, pulser_off
        self._stepped = table if isinstance(table, SteppedTable) else None
        self._at: Position | None = None
        self._left_from: Position | None = None
        self._move_cut_short = False

    def connect(self) -> str:
        """Returns the table's name. Nothing moves."""
        return self._table.connect()

    def find_origin(self, reach: Sequence[Position]) -> None:
        """For a new scan, which will go to the positions in `reach`."""
        if self._stepped:
            # Before homing only the span is known, but that catches a wrong area without a move.
            self._check_travel(reach, span_only=True)
            self.frame = positioning.establish(self._stepped, self._config.table.homing, self._run)
            self._check_travel(reach)

    def find_origin_again(
        self, frame: Frame | None, expected: Sequence[Position], reach: Sequence[Position], run: Run
    ) -> None:
        self.frame = frame
        if self._stepped:
            known, homing = frame or Frame(lost=True), self._config.table.homing
            self.frame = positioning.recover(self._stepped, known, homing, expected, run)
            self._check_travel(reach)

    def go_to(self, position: Position) -> None:
        while self._at != position:
            self._left_from, self._at = self._at or self._left_from, None
            try:
                self.reported_mm = self._table.move_to(*position)
            except (AbortedError, KeyboardInterrupt):
                self._move_cut_short = True
                raise
            except LinkError as error:
                self._reopener.reopen("table", error, lambda: self._reconnect(position))
            except PositionLostError:
                self.frame = self.frame and replace(self.frame, lost=True)
                raise
            else:
                self._at = position

    def bring_to_rest(self) -> None:
        """After a move that was cut short, stop the table and note where it stands."""
        if self._stepped and self.frame and self._move_cut_short:
            self._run.abort.clear()
            with contextlib.suppress(DeviceError, AbortedError):
                self._stepped.stop()
                state = self._stepped.state()
                self.frame = replace(self.frame, rest_mm=state.position_mm, lost=state.locked)

    def _reconnect(self, target: Position) -> None:
        self._table.close()
        self._table.connect()
        # In mid-scan there may be nobody to answer a prompt, so the scan ends rather than wait.
        unattended = replace(self._run, operator=Operator())
        self.find_origin_again(self.frame, [target, self._left_from or target], [], unattended)

    def _check_travel(self, reach: Sequence[Position], span_only: bool = False) -> None:
        assert self._stepped is not None
        try:
            self._stepped.check_travel(reach, span_only)
        except TravelError as error:
            raise InputError(str(error)) from error
