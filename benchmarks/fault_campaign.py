"""Breaks scans in every way we know, resumes them, and audits the files against the simulators.

python -m benchmarks.fault_campaign [FAULTS [FIRST_SEED]]

Each run is a small scan that suffers eight faults, on one of the pairs of drivers. Its jobs
have their own processes. The simulators run here, and so does the operator, who resumes, releases
a hold, and says where the probe stands when asked. A seed fixes the faults, but not their timing.
"""

import math
import random
import sys
import tempfile
import time
from collections import Counter, deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

from acquire.config.drivers import BUILT_IN
from acquire.scanfile.reader import ScanReader
from benchmarks.campaign.audit import UNALTERED, Audit
from benchmarks.campaign.bench import Variant, WatchedBench
from benchmarks.campaign.faults import FAULTS, is_possible
from benchmarks.campaign.job import CRASHED, HANG_S, Job, Order
from benchmarks.campaign.scene import Scene

PAIRS = list(product(BUILT_IN["detector"], BUILT_IN["table"]))

_FAULTS_IN_A_RUN = 8
_RUNS_AT_ONCE = 6  # they mostly wait
_JOBS_FOR_A_FAULT = 6
_WEIGHTS = {"garbled_byte": 8}  # there are many places for one to fall


@dataclass
class Outcome:
    """`stoppers` are the faults that were the last to strike before a job ended early."""

    seed: int
    variant: Variant
    struck: list[str] = field(default_factory=list)
    stoppers: list[str] = field(default_factory=list)
    exits: list[int] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    traces: int = 0
    alterations: list[float] = field(default_factory=list)
    kept_alterations: list[float] = field(default_factory=list)


def run_case(
    faults: Sequence[str], seed: int, folder: Path, variant: Variant | None = None
) -> Outcome:
    variant = variant or variant_for(seed)
    outcome = Outcome(seed, variant)
    audit = Audit(outcome.problems)
    with WatchedBench(variant, seed) as bench:
        scene = Scene(bench, folder / "a.scan", random.Random(seed), outcome.problems)
        untouchables = bench.untouchables
        try:
            if not _see_it_through(scene, deque(faults), outcome, audit):
                outcome.problems.append("it never finished")
        except TimeoutError:
            scene.job.kill()
            outcome.problems.append("it hung")
        if bench.untouchables != untouchables:
            outcome.problems.append("a stored origin was overwritten, or Z moved")
    outcome.traces = len(audit.alterations)
    outcome.alterations = [share for share in audit.alterations.values() if share > UNALTERED]
    outcome.kept_alterations = [share for share in audit.kept.values() if share > UNALTERED]
    return outcome


def variant_for(seed: int) -> Variant:
    return Variant.drawn(*PAIRS[seed % len(PAIRS)], random.Random(f"bench {seed}"))


def faults_for(seed: int) -> list[str]:
    names = [name for name in FAULTS if is_possible(name, variant_for(seed))]
    weights = [_WEIGHTS.get(name, 1) for name in names]
    return random.Random(f"faults {seed}").choices(names, weights, k=_FAULTS_IN_A_RUN)


def _see_it_through(scene: Scene, faults: deque[str], outcome: Outcome, audit: Audit) -> bool:
    """A scan that ends while faults are left is retested, until all have struck."""
    message, is_finished = "", False
    for _ in range(_JOBS_FOR_A_FAULT * (len(faults) + 1)):
        scene.job = Job(_next_order(scene, is_finished and bool(faults), message))
        struck = _strike(scene, faults)
        status, message = scene.job.finish()
        outcome.struck += struck
        outcome.exits.append(status)
        outcome.messages.append(message)
        if status and struck:
            outcome.stoppers.append(struck[-1])
        if status == CRASHED or (status == 3 and "backwall resume" not in message):
            outcome.problems.append(message)
        _await_a_safe_bench(scene)
        has_more_to_do = bool(scene.afterwards or scene.log_was_lost)
        while scene.afterwards:
            scene.afterwards.pop()()
            _await_a_safe_bench(scene)
        if scene.path.exists():
            audit.after_a_job(scene.path, scene.traces_spoilt, scene.log_was_lost)
            with ScanReader(scene.path) as scan:
                is_finished = scan.finished
        scene.log_was_lost = False
        if status == 0 and not has_more_to_do:
            audit.when_finished(scene.path, scene.bench)
            if not faults:
                return True
    return False


def _next_order(scene: Scene, retest: bool, last_message: str) -> Order:
    bench, is_new = scene.bench, not scene.path.exists()
    is_asked = "--probe-at" in last_message or (is_new and not bench.variant.homing)
    x_mm, y_mm = bench.position_on_plate_mm()
    place = (round(x_mm, 3), round(y_mm, 3)) if is_asked else None
    command = "scan" if is_new else "retest" if retest else "resume"
    return Order(command, scene.path, bench.scan_settings, place)


def _strike(scene: Scene, faults: deque[str]) -> list[str]:
    """Each at a random moment of the talk with the table, for as long as the job runs."""
    struck = []
    while faults:
        moment = scene.bench.after_table_replies(scene.rng.randint(1, 90))
        if not scene.job.runs_until(moment.is_set):
            break
        if scene.job.is_running and FAULTS[faults[0]](scene):
            struck.append(faults.popleft())
    return struck


def _await_a_safe_bench(scene: Scene) -> None:
    deadline = time.monotonic() + HANG_S / 2
    while scene.bench.pulser_is_on or scene.bench.table_is_moving:
        if time.monotonic() > deadline:
            scene.problems.append("the pulser stayed on, or the table kept moving")
            return
        time.sleep(0.01)
    with scene.bench.table_server.paused():
        if scene.bench.table.is_held:  # the job was killed between its brake and its reset
            scene.bench.table.press_cycle_start()
    while scene.bench.table_is_moving:
        time.sleep(0.01)


def _run_numbered(seed: int) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        outcome = run_case(faults_for(seed), seed, Path(folder))
    if outcome.problems:
        print(outcome, flush=True)
    print(f"Run {seed} has ended.", file=sys.stderr, flush=True)
    return outcome


def main(faults: int = 2000, first_seed: int = 0) -> int:
    seeds = range(first_seed, first_seed + math.ceil(faults / _FAULTS_IN_A_RUN))
    with ThreadPoolExecutor(_RUNS_AT_ONCE) as pool:
        outcomes = list(pool.map(_run_numbered, seeds))
    struck = Counter(name for outcome in outcomes for name in outcome.struck)
    stoppers = Counter(name for outcome in outcomes for name in outcome.stoppers)
    print("| Fault | Struck | Then the job ended early |\n|---|---|---|")
    for name in FAULTS:
        print(f"| {name} | {struck[name]} | {stoppers[name]} |")
    print("\n| Drivers | Runs | Faults | Jobs | Traces audited | Runs with a problem |")
    print("|---|---|---|---|---|---|")
    for pair in PAIRS:
        own = [each for each in outcomes if (each.variant.detector, each.variant.table) == pair]
        counts = [(1, len(o.struck), len(o.exits), o.traces, bool(o.problems)) for o in own]
        totals = (str(sum(column)) for column in zip(*counts, strict=True))
        print(f"| {' and '.join(pair)} | {' | '.join(totals)} |")
    alterations = [share for outcome in outcomes for share in outcome.alterations]
    kept = [share for outcome in outcomes for share in outcome.kept_alterations]
    print(
        f"\n{len(alterations)} altered traces passed the checks on arrival. After the retests "
        f"{len(kept)} were kept, altered by at most {max(kept, default=0):.1%} of full scale."
    )
    return int(any(outcome.problems for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
