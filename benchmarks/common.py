"""What the benchmarks share: one core, timing, the command line, and the table of results."""

import contextlib
import json
import os
import subprocess
import sys
import threading
import time
import timeit
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

BACKWALL = [sys.executable, "-m", "acquire"]
ALL_CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
SOUND_AND_CLEAN = {"simulator.fault_rate": 0, "simulator.plate.impacts": []}

_SAMPLE_S = 0.05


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


@dataclass
class Cost:
    """Of a process with its workers."""

    wall_s: float = 0.0
    cpu_s: float = 0.0
    peak_mb: float = 0.0


@contextlib.contextmanager
def metering(pid: int) -> Iterator[Cost]:
    """The cost is sampled for as long as the block lasts."""
    import psutil

    cost, process, ended = Cost(), psutil.Process(pid), threading.Event()
    cpu_s: dict[int, float] = {}

    def sample() -> None:
        while not ended.wait(_SAMPLE_S):
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                resident_mb = sum(each.memory_info().rss for each in family) / 1e6
                cost.peak_mb = max(cost.peak_mb, resident_mb)
                cpu_s.update({each.pid: sum(each.cpu_times()[:2]) for each in family})

    sampler, started_s = threading.Thread(target=sample), time.perf_counter()
    sampler.start()
    try:
        yield cost
    finally:
        cost.wall_s = time.perf_counter() - started_s
        ended.set()
        sampler.join()
        cost.cpu_s = sum(cpu_s.values())


def run_command(*arguments: object) -> Cost:
    """Runs `backwall`."""
    command = [*BACKWALL, *map(str, arguments)]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process, metering(process.pid) as cost:
        _, errors = process.communicate()
    if process.returncode:
        raise RuntimeError(f"backwall {arguments} ended with {process.returncode}: {errors[-500:]}")
    return cost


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
