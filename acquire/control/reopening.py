"""Opens a dropped link again, with longer and longer pauses."""

from collections.abc import Callable

from acquire.control.run import Run
from drivers import LinkError
from drivers.errors import AbortedError

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 30.0


class Reopener:
    """The count of attempts runs on until `reset`, so a link that keeps dropping ends too."""

    def __init__(self, attempts: int, run: Run, report: Callable[[str, str], None]) -> None:
        self._attempts, self._run, self._report = attempts, run, report
        self._made = 0

    def reset(self) -> None:
        self._made = 0

    def reopen(self, device: str, error: LinkError, reconnect: Callable[[], None]) -> None:
        self._report("link", f"The {device}'s link dropped: {error}.")
        while self._made < self._attempts:
            pause_s = min(_FIRST_PAUSE_S * 2**self._made, _LONGEST_PAUSE_S)
            self._made += 1
            if self._run.stop.wait(pause_s):
                raise AbortedError
            try:
                reconnect()
            except LinkError as again:
                error = again
            else:
                self._report("link", f"The {device}'s link is open again.")
                return
        raise LinkError(
            f"the {device} could not be reached again, so its cable may be out: {error}"
        )
