"""Takes a single shot, and knows when it is over.

Any make may report its last stop for a while after it is armed. To believe that would give the
record of the point before, or one that is triggered once the table has moved on.
"""

import time
from enum import Enum

from drivers.errors import TransferError
from drivers.scope.dialect import NO_TRIGGER, Dialect

_OLD_STOP_S = 0.5
_POLL_S = (0.0005, 0.02)  # quick at first, to catch a brief state


class Shot(Enum):
    SEEN = "the scope was seen to take it"
    OVER = "the scope has finished, but only its record can show that it took one"
    UNSEEN = "the scope gave no sign, and may yet take it"


class Shooter:
    def __init__(self, dialect: Dialect) -> None:
        self.has_seen_a_shot = self._is_left_armed = False
        self._dialect = dialect
        self._old_stop_s = self._patience_s = _OLD_STOP_S / dialect.session.speed

    def shoot(self) -> Shot:
        dialect = self._dialect
        dialect.arm()
        if self._is_left_armed:  # the end of that shot must not pass for the end of this one
            time.sleep(self._old_stop_s)
            self._is_left_armed = False
        armed_at, has_begun = time.monotonic(), False
        while True:
            waited_s = time.monotonic() - armed_at
            is_stopped = dialect.is_stopped()
            if is_stopped and has_begun:
                self.has_seen_a_shot, self._patience_s = True, self._old_stop_s
                return Shot.SEEN
            if not has_begun and (not is_stopped or dialect.has_begun()):
                has_begun = True
                self._old_stop_s = max(self._old_stop_s, 2 * waited_s)
                continue
            if not has_begun and dialect.has_finished() and dialect.is_stopped():
                return Shot.OVER
            if not has_begun and waited_s > self._patience_s:
                dialect.on_unseen_shot()
                return Shot.UNSEEN
            if has_begun and waited_s > dialect.trigger_wait_s:
                self._is_left_armed = True
                raise TransferError(NO_TRIGGER.format(seconds=dialect.trigger_wait_s), "trigger")
            shortest_s, longest_s = _POLL_S
            time.sleep(min(max(waited_s / 100, shortest_s), longest_s))

    def be_more_patient(self) -> None:
        """The last shot was not seen, and its record was the old one."""
        longest_s = max(self._dialect.session.timeout_s / 2, self._old_stop_s)
        self._patience_s = min(2 * max(self._patience_s, _OLD_STOP_S / 2), longest_s)
        if not self.has_seen_a_shot:
            self._dialect.on_shots_ignored()
