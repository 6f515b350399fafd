"""What the benchmarks share: one core, timing, the command line, and the table of results."""

import contextlib
import json
import os
import subprocess
import sys
import time
import timeit
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

BACKWALL = [sys.executable, "-m", "acquire"]
ALL_CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
SOUND_AND_CLEAN = {"simulator.fault_rate": 0, "simulator.plate.impacts": []}


class Row(NamedTuple):
    work: str
    target: str
    measured: str
    met: bool | None  # None is for information


def print_table(rows: Iterable[Row]) -> int:
    """Returns the exit status: 1 if a target was missed."""
    print("| Work | Target | Measured | Met |\n|---|---|---|---|")
    missed = False
    for work, target, measured, met in rows:
        print(
            f"| {work} | {target} | {measured} | {'' if met is None else 'yes' if met else 'NO'} |",
            flush=True,
        )
        missed |= met is not None and not met
    return int(missed)


@contextlib.contextmanager
def on_cores(cores: list[int]) -> Iterator[None]:
    """Threads and processes started inside stay on these cores. Only Linux can do this."""
    if not ALL_CORES:
        yield
        return
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def best_times_s(
    works: dict[str, Callable[[], Any]], number: int, rounds: int = 15
) -> dict[str, float]:
    """The works take turns, so that a change in the machine's speed meets them all."""
    times = {name: [] for name in works}
    for _ in range(rounds):
        for name, work in works.items():
            times[name].append(timeit.timeit(work, number=number) / number)
    return {name: min(each) for name, each in times.items()}


def run_command(*arguments: object) -> tuple[float, float]:
    """Runs `backwall`. Returns its seconds, and its peak MB with any worker processes."""
    import psutil

    started_s, peak = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen([*BACKWALL, *map(str, arguments)], **quiet)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.05)
    if process.returncode:
        raise RuntimeError(f"backwall {arguments} ended with status {process.returncode}")
    return time.perf_counter() - started_s, peak / 1e6


@contextlib.contextmanager
def simulators_elsewhere(settings: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Runs them in another process, on the last core. Yields the settings that reach them."""
    flags = [part for key, value in settings.items() for part in ("--set", f"{key}={value}")]
    command = [*BACKWALL, "simulate", "--json", *flags]
    with on_cores(ALL_CORES[-1:]):
        process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        )
    with process:
        try:
            ports = json.loads("".join(process.stdout.readline() for _ in range(4)))
            yield {f"{device}.port": port for device, port in ports.items()} | {
                "free_head.park_mm": [-20, 0]
            }
        finally:
            process.kill()
