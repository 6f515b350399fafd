"""Spreads the analysis of many points over processes."""

import contextlib
import itertools
import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from acquire.errors import BackwallError
from acquire.evaluate.learning import Lesson

_WORTH_A_POOL = 40_000_000  # samples; starting the processes costs about as much as half of them
_JOBS_WORTH_A_POOL = 10
_JOB_DEADLINE_S = 3600


def all_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return min(len(affinity(0)) if affinity else os.cpu_count() or 1, 32)


class Workers:
    """With one core, or little to do, the work stays in this process."""

    def __init__(self, cores: int = 1) -> None:
        self._cores = cores
        self._pool: ProcessPoolExecutor | None = None

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def is_worth_it(self, traces: int, lesson: Lesson) -> bool:
        """If so, the processes start."""
        is_much = lesson.is_slow or traces * max(lesson.sampling.count, 4000) >= _WORTH_A_POOL
        if self._cores > 1 and is_much:
            self._start()
        return self._pool is not None

    def spread(self, function: Callable[..., Any], jobs: Iterable[Sequence[Any]]) -> Iterator[Any]:
        """What the function gives for each job's arguments, in order."""
        jobs = iter(jobs)
        first = list(itertools.islice(jobs, _JOBS_WORTH_A_POOL))
        jobs = itertools.chain(first, jobs)
        if self._pool is None and (self._cores == 1 or len(first) < _JOBS_WORTH_A_POOL):
            yield from itertools.starmap(function, jobs)
            return
        running: deque[Future[Any]] = deque()
        try:
            for job in jobs:
                running.append(self._start().submit(function, *job))
                if len(running) > 2 * self._cores:
                    yield running.popleft().result(_JOB_DEADLINE_S)
            while running:
                yield running.popleft().result(_JOB_DEADLINE_S)
        except (BrokenProcessPool, TimeoutError) as error:
            raise BackwallError("a worker process died or hung. Try again with --jobs 1") from error

    def _start(self) -> ProcessPoolExecutor:
        # Forking would copy the open database, which SQLite forbids.
        self._pool = self._pool or ProcessPoolExecutor(
            self._cores, multiprocessing.get_context("spawn"), _leave_interrupts_to_the_parent
        )
        return self._pool


def _leave_interrupts_to_the_parent() -> None:
    with contextlib.suppress(ValueError):
        signal.signal(signal.SIGINT, signal.SIG_IGN)
