"""Spreads the analysis of many points over processes, each of which reads the file itself."""

import contextlib
import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

from acquire.errors import BackwallError
from acquire.evaluate.analyser import Analyser
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.records import Basis, Result

Task = Callable[[ScanReader, Analyser, Any], list[Result]]

_CHUNK = 200
_SLOW_CHUNK = 4
_WORTH_A_POOL = 10  # chunks; starting a process costs about as much as a few
_CHUNK_DEADLINE_S = 3600


def all_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return min(len(affinity(0)) if affinity else os.cpu_count() or 1, 32)


def measure_chunk(
    scan: ScanReader, analyser: Analyser, attempts: Sequence[tuple[int, int]]
) -> list[Result]:
    return [analyser.measure(point, attempt, scan.samples(attempt)) for point, attempt in attempts]


def judge_chunk(scan: ScanReader, analyser: Analyser, results: Sequence[Result]) -> list[Result]:
    return [analyser.judge(result) for result in results]


class Workers:
    """With one core, or little to do, the work stays in this process."""

    def __init__(self, scan: ScanReader, cores: int = 1) -> None:
        self._scan, self._cores = scan, cores
        self._pool: ProcessPoolExecutor | None = None

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def run(
        self, task: Task, basis: Basis, items: Sequence[Any], load: Callable[[Any], Any] = list
    ) -> Iterator[list[Result]]:
        """The results of each chunk of items, in order. `load` prepares a chunk for the task."""
        slow = basis.damage.posterior == "metropolis" or (
            basis.setup and basis.setup.solver != "fast"
        )
        size = _SLOW_CHUNK if slow else _CHUNK
        chunks = (load(items[first : first + size]) for first in range(0, len(items), size))
        if self._cores > 1 and len(items) >= _WORTH_A_POOL * size:
            yield from self._run_in_pool(task, basis, chunks)
        elif items:
            analyser = Analyser(basis, self._scan.header.sampling, self._scan.free_head)
            yield from (task(self._scan, analyser, chunk) for chunk in chunks)

    def _run_in_pool(
        self, task: Task, basis: Basis, chunks: Iterator[Any]
    ) -> Iterator[list[Result]]:
        # Forking would copy the open database, which SQLite forbids.
        self._pool = self._pool or ProcessPoolExecutor(
            self._cores, multiprocessing.get_context("spawn"), _leave_interrupts_to_the_parent
        )
        running: deque[Future[list[Result]]] = deque()
        try:
            for chunk in chunks:
                running.append(self._pool.submit(_in_worker, task, self._scan.path, basis, chunk))
                if len(running) > 2 * self._cores:
                    yield running.popleft().result(_CHUNK_DEADLINE_S)
            while running:
                yield running.popleft().result(_CHUNK_DEADLINE_S)
        except (BrokenProcessPool, TimeoutError) as error:
            raise BackwallError("a worker process died or hung. Try again with --jobs 1") from error


def _leave_interrupts_to_the_parent() -> None:
    with contextlib.suppress(ValueError):
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _in_worker(task: Task, path: Path, basis: Basis, chunk: Any) -> list[Result]:
    with ScanReader(path) as scan:
        return task(scan, Analyser(basis, scan.header.sampling, scan.free_head), chunk)
