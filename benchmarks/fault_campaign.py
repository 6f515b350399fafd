"""Breaks scans in every way we know, resumes them, and audits the files against the simulators.

python -m benchmarks.fault_campaign [RUNS]

The scans are the real command in its own process. The simulators run here, and note where the
probe truly was for every trace that they serve.
"""

import functools
import hashlib
import math
import random
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from acquire.config.load import load_config
from acquire.control.simulated import SimulatedBench
from acquire.scanfile.reader import ScanReader

FAULTS = ("kill", "dropped_link", "late_reply", "garbage", "reboot", "alarm", "full_disk")

_HANG_S = 120
_TIMEOUT_S = 1.0
_SCAN = [
    *("--area", "0,0,30,25", "--set", "refine.max_points=30"),
    *("--set", "free_head.park_mm=[-20,0]"),
    *("--set", f"detector.timeout_s={_TIMEOUT_S}", "--set", f"table.timeout_s={_TIMEOUT_S}"),
]
_TRACES_IN_A_SCAN = 80


@dataclass
class Outcome:
    fault: str
    seed: int
    exits: list[int] = field(default_factory=list)
    asked_for_origin: bool = False
    problems: list[str] = field(default_factory=list)


class WatchedBench(SimulatedBench):
    def __init__(self, rng: random.Random) -> None:
        settings = {
            "detector.timeout_s": _TIMEOUT_S,
            "simulator.speed": 100,
            "simulator.seed": rng.randrange(10**6),
            "simulator.homing": rng.random() < 0.5,
            "simulator.dialect": rng.choice(["grbl", "grblhal"]),
            "simulator.faults": ["short"],  # the others could change a trace's fingerprint
            "simulator.plate.impacts": [{"x_mm": 25, "y_mm": 20, "radius_mm": 2}],
        }
        super().__init__(load_config(None, settings))
        self.served: dict[bytes, tuple[float, float]] = {}
        self.on_trace = lambda: None
        self._plate_specimen, self.specimen = self.specimen, self._serve  # type: ignore[assignment]

    def _serve(self, panel: Any) -> Any:
        counts = self._plate_specimen(panel)
        self.served[_fingerprint(counts)] = self.position_on_plate_mm()
        self.on_trace()
        return counts


def run_case(fault: str, seed: int, folder: Path) -> Outcome:
    rng, outcome, path = random.Random(f"{fault}{seed}"), Outcome(fault, seed), folder / "a.scan"
    with WatchedBench(rng) as bench:
        ports = ["--detector", bench.detector_server.port, "--table", bench.table_server.port]
        size_limit = rng.randrange(300_000, 3_000_000) if fault == "full_disk" else None
        process = _start(["scan", "--out", str(path), *ports, *_SCAN], folder, size_limit)
        due, after = threading.Event(), rng.randrange(10, _TRACES_IN_A_SCAN)
        bench.on_trace = lambda: due.set() if len(bench.served) >= after else None
        while process.poll() is None and not due.wait(0.1):
            pass
        time.sleep(rng.uniform(0, 0.02))
        _inject(fault, bench, process, rng)
        message = _finish(process, outcome)

        before = _attempts(path) if path.exists() else {}
        if fault == "kill" and before:
            _audit_commits(before, bench, outcome)
        if outcome.exits[0] == 3 and "backwall resume" not in message and "retest" not in message:
            outcome.problems.append(f"no command to continue: {message}")
        if outcome.exits[0] not in (0, 3) and fault != "kill" and path.exists():
            outcome.problems.append(f"exit status {outcome.exits[0]}: {message}")

        for _ in range(4):
            if outcome.exits[-1] == 0:
                break
            is_new = not path.exists()
            command = ["scan", "--out", str(path), *_SCAN] if is_new else ["resume", str(path)]
            if "--probe-at" in message or (is_new and not bench.settings.homing):
                # The operator's part: look where the probe stands, and say so.
                outcome.asked_for_origin |= not is_new
                command.append("--probe-at={:.3f},{:.3f}".format(*bench.position_on_plate_mm()))
            message = _finish(_start([*command, *ports], folder), outcome)
        if outcome.exits[-1]:
            outcome.problems.append(f"it never finished: {message}")
        else:
            _audit_file(path, before, bench, outcome)
    return outcome


def _start(
    arguments: list[str], folder: Path, size_limit: int | None = None
) -> subprocess.Popen[str]:
    """With a limit on the size of its files, its writes fail as they do on a full disk."""
    limit = f"import resource as r; r.setrlimit(r.RLIMIT_FSIZE, ({size_limit},) * 2); "
    program = f"{limit if size_limit else ''}from acquire.cli import main; main()"
    return subprocess.Popen(
        [sys.executable, "-c", program, *arguments, "--yes"],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
    )


def _finish(process: subprocess.Popen[str], outcome: Outcome) -> str:
    try:
        message = process.communicate(timeout=_HANG_S)[1]
    except subprocess.TimeoutExpired:
        process.kill()
        message = process.communicate()[1]
        outcome.problems.append("it hung")
    if "Traceback" in message:
        outcome.problems.append(message)
    outcome.exits.append(process.returncode)
    return message


def _inject(
    fault: str, bench: WatchedBench, process: subprocess.Popen[str], rng: random.Random
) -> None:
    server = rng.choice([bench.detector_server, bench.table_server])
    if fault == "kill":
        # Now and then so late that it strikes the analysis or the report.
        time.sleep(rng.choice([0, 0, 0, rng.uniform(0, 1.5)]))
        process.kill()
    elif fault == "dropped_link":
        server.drop_link()
    elif fault == "late_reply":
        with server.paused():
            time.sleep(rng.uniform(1.1, 3) * _TIMEOUT_S)
    elif fault == "garbage":
        for _ in range(rng.randint(1, 6)):
            server.send_garbage(rng.randbytes(rng.randint(3, 60)) + rng.choice([b"", b"\r\n"]))
            time.sleep(rng.uniform(0, 0.02))
    elif fault in ("reboot", "alarm"):
        with bench.table_server.paused():
            (bench.table.reboot if fault == "reboot" else bench.table.trip_limit_switch)()


def _fingerprint(samples: Any) -> bytes:
    return hashlib.sha256(samples.tobytes()).digest()


def _attempts(path: Path) -> dict[int, tuple[Any, bytes]]:
    with ScanReader(path) as scan:
        return {each.id: (each, _fingerprint(scan.samples(each.id))) for each in scan.attempts()}


def _audit_commits(
    stored: dict[int, tuple[Any, bytes]], bench: WatchedBench, outcome: Outcome
) -> None:
    """Wherever the table had moved on from, an attempt must be in the file."""
    rounded = functools.partial(round, ndigits=1)
    places = [tuple(map(rounded, place)) for place in list(bench.served.values())[1:]]
    left = {place for place in places if place != places[-1] and place[0] >= 0}
    if lost := left - {(attempt.x_mm, attempt.y_mm) for attempt, _ in stored.values()}:
        outcome.problems.append(f"measured but not committed: {lost}")


def _audit_file(
    path: Path, before: dict[int, tuple[Any, bytes]], bench: WatchedBench, outcome: Outcome
) -> None:
    after = _attempts(path)
    good = [(a, mark) for a, mark in after.values() if a.point_id and not a.fault]
    firsts = Counter(attempt.point_id for attempt, _ in good if attempt.purpose == "scan")
    with ScanReader(path) as scan:
        points, finished = scan.points(), scan.finished
    found = {
        "lost or changed": [number for number in before if after.get(number) != before[number]],
        "doubled": [point_id for point_id, count in firsts.items() if count > 1],
        "under a wrong position": [
            attempt.id
            for attempt, mark in good
            if math.dist(bench.served.get(mark, (math.inf, 0)), (attempt.x_mm, attempt.y_mm)) > 0.02
        ],
        "without a verdict": points["id"][points["verdict"] == "none"].tolist(),
        "unfinished": [] if finished and (~points["fine"]).sum() == 42 else [path.name],
    }
    outcome.problems += [f"{what}: {which}" for what, which in found.items() if which]


def _run_numbered(number: int) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        outcome = run_case(FAULTS[number % len(FAULTS)], number, Path(folder))
    if outcome.problems:
        print(outcome, flush=True)
    return outcome


def main(runs: int = 210) -> int:
    with ThreadPoolExecutor(3) as pool:
        outcomes = list(pool.map(_run_numbered, range(runs)))
    print("| Fault | Runs | Rode it out | Resumed | Asked for the origin | Problems |")
    print("|---|---|---|---|---|---|")
    for fault in FAULTS:
        own = [outcome for outcome in outcomes if outcome.fault == fault]
        alone = sum(outcome.exits == [0] for outcome in own)
        asked = sum(outcome.asked_for_origin for outcome in own)
        bad = sum(bool(outcome.problems) for outcome in own)
        print(f"| {fault} | {len(own)} | {alone} | {len(own) - alone} | {asked} | {bad} |")
    return int(any(outcome.problems for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
