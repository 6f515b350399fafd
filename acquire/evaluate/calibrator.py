"""The online calibrator: the pipeline on the latest points, beside the acquisition."""

import atexit
import contextlib
import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from acquire.config.schema import Config
from acquire.evaluate import pipeline
from acquire.evaluate.grouping import ungrouped
from acquire.evaluate.learning import Lesson
from acquire.evaluate.measuring import Numbers, joined
from acquire.evaluate.pipeline import Assessment, Standard
from acquire.evaluate.recording import Recording
from acquire.evaluate.storing import basis_of, results_of
from acquire.scanfile.records import Basis, Point, Result
from analysis import FitSetup, Sampling
from analysis.arrays import Floats, Samples

log = logging.getLogger(__name__)

_MOST_POINTS, _MOST_SAMPLES = 2048, 20_000_000  # that it keeps, to learn from and compare with
_RELEARN_AFTER = 3  # times as many points
_LEARNT_ENOUGH = 200  # sound points
_RESTS_PER_RUN = 3  # so that it takes at most a quarter of a core from the acquisition
_CATCH_UP_S = 5.0
_EXIT_WAIT_S = 30.0


class Offer(NamedTuple):
    point: Point
    attempt_id: int
    samples: Samples


class Calibrator:
    """Its results are provisional. It may drop work, or fail, at no cost: the assessor follows.

    In the fine pass it judges by the `first_pass`. Else it learns from the points as they come,
    and keeps the `setup` of the results that the file has already.
    """

    def __init__(
        self,
        sampling: Sampling,
        free_head: Floats | None,
        config: Config,
        first_pass: Assessment | None = None,
        setup: FitSetup | None = None,
    ) -> None:
        self._sampling, self._free_head, self._config = sampling, free_head, config
        self._lesson: Lesson | None = first_pass and first_pass.lesson
        self._standard: Standard | None = first_pass and first_pass.judgement.standard
        self._setup = setup
        self._most = max(min(_MOST_POINTS, _MOST_SAMPLES // sampling.count), 64)
        self._offers: list[Offer] = []
        self._numbers: Numbers | None = None
        self._told: dict[int, int] = {}  # the verdict last given for each attempt
        self._basis: Basis | None = None
        self._seen, self._next_lesson = 0, 1
        self._inbox: queue.Queue[Offer] = queue.Queue(self._most)
        self._outbox: deque[Basis | Result] = deque()
        self._finishing, self._abandoned = threading.Event(), False
        self._thread = threading.Thread(target=self._work, name="calibrator", daemon=True)
        self._thread.start()

    def offer(self, point: Point, attempt_id: int, samples: Samples) -> None:
        with contextlib.suppress(queue.Full):
            self._inbox.put_nowait(Offer(point, attempt_id, samples))

    def take(self) -> Iterator[Basis | Result]:
        """What it has worked out since the last call, in order."""
        for _ in range(len(self._outbox)):
            yield self._outbox.popleft()

    def finish(self) -> None:
        """Wait, though not for long, until it has worked off its queue."""
        self._finishing.set()
        self._thread.join(_CATCH_UP_S)

    def close(self) -> None:
        """Never waits: the table may still be moving, and its brake comes first."""
        self._abandoned = True
        self._finishing.set()
        if self._thread.is_alive():  # Python aborts if it ends while a thread is inside SciPy
            atexit.register(self._thread.join, _EXIT_WAIT_S)

    def _work(self) -> None:
        rest_s = 0.02
        while not self._abandoned:
            is_last = self._finishing.wait(rest_s)
            offers = [self._inbox.get_nowait() for _ in range(self._inbox.qsize())]
            started_s = time.thread_time()
            try:
                if offers and not self._abandoned:
                    self._analyse(offers)
            except Exception:
                log.debug("the online analysis failed", exc_info=True)
                self._numbers = None
            if is_last:
                return
            rest_s = min(max(_RESTS_PER_RUN * (time.thread_time() - started_s), 0.02), 1.0)

    def _analyse(self, new: list[Offer]) -> None:
        self._seen += len(new)
        self._offers = [*([] if self._standard else self._offers), *new][-self._most :]
        recording = self._recording(self._offers)
        if not self._standard and (self._lesson is None or self._seen >= self._next_lesson):
            self._learn(recording)
        assert self._lesson is not None
        lesson, count = self._lesson, len(self._offers)
        if self._numbers is None or count == len(new):
            numbers = pipeline.measure(recording, lesson)
        else:
            kept = self._numbers.take(slice(len(new) - count, None))
            numbers = joined([kept, pipeline.measure(self._recording(new), lesson)], count)
        self._numbers = numbers

        attempt_ids = np.array([offer.attempt_id for offer in self._offers])
        is_new = np.array([each not in self._told for each in attempt_ids.tolist()])
        judgement = pipeline.judge(recording, lesson, numbers, self._config, self._standard)
        verdicts, shown = ungrouped(lesson, numbers, judgement.judged)
        basis = basis_of(lesson, judgement.standard)
        if self._basis is None or basis.fit_key != self._basis.fit_key:
            is_new[:] = True
        if not self._standard:
            self._outbox.append(basis)
            self._note_progress(numbers, int(judgement.judged.evidence.can_be_sound.sum()))
        told = np.array([self._told.get(each, -1) for each in attempt_ids.tolist()])
        rows = np.flatnonzero(is_new | (told != verdicts))
        ids = (recording.point_ids, attempt_ids)
        self._outbox.extend(results_of(basis, rows, *ids, numbers, judgement, verdicts, shown))
        self._basis, self._told = (
            basis,
            dict(zip(attempt_ids.tolist(), verdicts.tolist(), strict=True)),
        )

    def _learn(self, recording: Recording) -> None:
        """At ever longer intervals, since a scan may start off the part."""
        self._lesson, self._numbers = pipeline.learn(recording, self._config, self._setup), None
        least = self._config.damage.reference.min_points
        self._next_lesson = max(_RELEARN_AFTER * self._seen, least)

    def _note_progress(self, numbers: Numbers, judged_points: int) -> None:
        assert self._lesson is not None
        self._setup = self._lesson.setup if numbers.fits.is_ok.mean() > 0.3 else None
        if judged_points >= _LEARNT_ENOUGH and self._next_lesson > 2 * _LEARNT_ENOUGH:
            self._next_lesson = max(self._next_lesson, self._seen + self._most)

    def _recording(self, offers: list[Offer]) -> Recording:
        ids, x_mm, y_mm, is_fine = (
            np.array(each) for each in zip(*(o.point for o in offers), strict=True)
        )
        step_mm = np.where(is_fine, self._config.refine.step_mm, self._config.scan.step_mm)
        return Recording(
            self._sampling,
            self._free_head,
            *(ids, x_mm, y_mm, step_mm, is_fine.astype(bool)),
            lambda rows: np.array([offers[row].samples for row in rows]),
        )
