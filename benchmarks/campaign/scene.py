"""What a fault can get at."""

import random
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.campaign.bench import WatchedBench
from benchmarks.campaign.job import Job


@dataclass
class Scene:
    """`afterwards` is for the operator to do once the job has ended."""

    bench: WatchedBench
    path: Path
    rng: random.Random
    problems: list[str]
    job: Job = field(init=False)
    afterwards: list[Callable[[], object]] = field(default_factory=list)
    log_was_lost: bool = False
    traces_spoilt: int = 0

    def until_the_probe_is_elsewhere(self) -> bool:
        """Shows that the table's link works, and is not about to be reopened."""
        served, count = self.bench.served, len(self.bench.served)
        return self.job.runs_until(lambda: len({place for place, _ in served[count:]}) > 1)

    def until_the_end(self) -> None:
        self.job.runs_until(lambda: False)

    def stop(self, how: str = "stop") -> bool:
        self.job.send(how)
        self.until_the_end()
        return True

    def kill(self) -> bool:
        self.job.kill()
        self.until_the_end()
        return True
