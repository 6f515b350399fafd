"""Whether a GRBL table moves, and whether a person holds it."""

import time
from collections.abc import Callable

from drivers.agreement import read_twice
from drivers.grbl.replies import StatusReport
from drivers.grbl.session import FEED_HOLD, JOG_CANCEL, GrblSession, wait_on
from drivers.patience import Patience

POLL_S = 0.02
_HELD_POLL_S = 0.1


class Motion:
    """`hold` is what the operator should know of a hold. `on_hold` hears of each change."""

    def __init__(self, session: GrblSession, on_hold: Callable[[str], None]) -> None:
        self.hold = ""
        self._session, self._on_hold = session, on_hold
        self._braking = False

    def heed(self, report: StatusReport) -> None:
        is_our_brake = self._braking and report.state.startswith("Hold")
        if not is_our_brake and report.hold != self.hold:
            self.hold = report.hold
            self._on_hold(report.hold)

    def brake(self) -> bool:
        """False if a person holds the table. It is then left as it is."""
        if self._session.ask() is None:
            self._session.ask()
        if not self.hold:
            self._braking = True
            try:
                self._session.channel.send(JOG_CANCEL + FEED_HOLD)
                read_twice(lambda: self.await_rest().state, "state")
            finally:
                self._braking = False
        return not self.hold

    def await_rest(self, expected_s: float = 0.0) -> StatusReport:
        patience = Patience(self._session.timeout_s, expected_s)
        while (report := self._session.status()).is_moving:
            patience.extend()
            time.sleep(POLL_S)
        return report

    def await_release(self, expected_s: float = 0.0) -> StatusReport:
        """Until the table is at rest, and nobody holds it."""
        patience = Patience(self._session.timeout_s, expected_s)
        while (report := self._session.status()).is_moving or report.hold:
            wait_on(report, patience)
            time.sleep(_HELD_POLL_S if report.hold else POLL_S)
        return report
