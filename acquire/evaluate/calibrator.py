"""The online calibrator: fits and provisional verdicts, beside the acquisition."""

import atexit
import contextlib
import logging
import queue
import threading
from collections import deque
from collections.abc import Iterator

import numpy as np

from acquire.config.schema import Config
from acquire.evaluate.analyser import Analyser, fitted_points, survey_basis, with_reference
from acquire.evaluate.assessor import borrow_reference
from acquire.scanfile.records import Basis, Point, Result
from analysis import Sampling, Status
from analysis.arrays import Floats, Samples

log = logging.getLogger(__name__)

_QUEUE_LENGTH = 64
_MOST_POINTS_LEARNT_FROM = 2560
_CATCH_UP_S = 5.0
_EXIT_WAIT_S = 30.0


class Calibrator:
    """It may drop work, or fail, at no cost: the assessor later does whatever is missing.

    With `learning` set it works out a provisional basis from the points as they come.
    """

    def __init__(
        self,
        basis: Basis,
        sampling: Sampling,
        free_head: Floats | None,
        config: Config,
        learning: bool,
    ) -> None:
        self._analyser = Analyser(basis, sampling, free_head)
        self._sampling, self._free_head, self._config = sampling, free_head, config
        self._learning = learning
        self._seen: list[tuple[Point, Result]] = []
        self._next_survey = 1
        known = basis.reference.points if basis.reference else 0
        self._next_reference = max(2 * known, config.damage.reference.min_points)
        self._inbox: queue.Queue[tuple[Point, int, Samples] | None] = queue.Queue(_QUEUE_LENGTH)
        self._outbox: deque[Basis | Result] = deque()
        self._abandoned = False
        self._thread = threading.Thread(target=self._work, name="calibrator", daemon=True)
        self._thread.start()

    def offer(self, point: Point, attempt_id: int, samples: Samples) -> None:
        with contextlib.suppress(queue.Full):
            self._inbox.put_nowait((point, attempt_id, samples))

    def take(self) -> Iterator[Basis | Result]:
        """What it has worked out since the last call, in order."""
        for _ in range(len(self._outbox)):
            yield self._outbox.popleft()

    def finish(self) -> None:
        """Wait, though not for long, until it has worked off its queue."""
        with contextlib.suppress(queue.Full):
            self._inbox.put(None, timeout=_CATCH_UP_S)
            self._thread.join(_CATCH_UP_S)

    def close(self) -> None:
        """Never waits: the table may still be moving, and its brake comes first."""
        self._abandoned = True
        with contextlib.suppress(queue.Full):
            self._inbox.put_nowait(None)
        if self._thread.is_alive():  # Python aborts if it ends while a thread is inside SciPy
            atexit.register(self._thread.join, _EXIT_WAIT_S)

    def _work(self) -> None:
        while not self._abandoned:
            try:
                if (job := self._inbox.get(timeout=1)) is None:
                    return
                self._analyse(*job)
            except queue.Empty:
                continue
            except Exception:
                log.debug("the online analysis of a point failed", exc_info=True)

    def _analyse(self, point: Point, attempt_id: int, samples: Samples) -> None:
        result = self._analyser.measure(point.id, attempt_id, samples)
        if self._learning and len(self._seen) < _MOST_POINTS_LEARNT_FROM:
            if self._is_time_to_survey(result):
                self._survey(samples)
                result = self._analyser.measure(point.id, attempt_id, samples)
            self._seen.append((point, result))
            if len(self._seen) >= self._next_reference:
                self._next_reference = int(1.5 * len(self._seen))
                self._learn_reference()
        self._outbox.append(self._analyser.judge(result))

    def _is_time_to_survey(self, result: Result) -> bool:
        """Until one trace has fitted, at ever longer intervals: a scan may start off the plate."""
        if result.fit.status is Status.OK:
            self._next_survey = _MOST_POINTS_LEARNT_FROM + 1
        return len(self._seen) + 1 >= self._next_survey and not self._analyser.basis.reference

    def _survey(self, samples: Samples) -> None:
        self._next_survey += min(self._next_survey, 16)
        basis = survey_basis([samples], self._sampling, self._free_head, self._config)
        if basis.setup and self._config.damage.reference.scan:
            basis, self._learning = borrow_reference(basis, self._config, self._sampling), False
        self._adopt(basis)

    def _learn_reference(self) -> None:
        basis = self._analyser.basis
        usable = [pair for pair in self._seen if pair[1].fit_key == basis.fit_key]
        positions_mm = np.array([point.position for point, _ in usable])
        fits = [result.fit for _, result in usable]
        points = fitted_points(positions_mm, self._config.scan.step_mm, fits)
        learnt = with_reference(basis, points, self._config)
        if learnt.reference or not basis.reference:
            self._adopt(learnt)
        if learnt.reference and not basis.reference:
            self._outbox.extend(self._analyser.judge(result) for _, result in usable[:-1])

    def _adopt(self, basis: Basis) -> None:
        self._analyser = Analyser(basis, self._sampling, self._free_head)
        self._outbox.append(basis)
