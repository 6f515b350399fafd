"""Counts the scrambled traces that stay in whole scans of a plate with flaws.

python -m benchmarks.kept_scrambles [SEEDS]

Each stored trace is compared with what the simulated EPOCH had before the transfer.
"""

import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from acquire.config.load import Settings, load_config
from acquire.control.bench import Given
from acquire.control.jobs import start_scan
from acquire.control.run import Run
from acquire.control.simulated import SimulatedBench
from acquire.scanfile.reader import ScanReader
from analysis.arrays import Samples
from simulators.epoch import Panel

_BAD_COUNTS = 20
_BAD_LINK = {"simulator.fault_rate": 0.15, "simulator.faults": ["splice", "shift", "digit"]}
_PLATES = {
    "Contact": {},
    "Immersion": {"simulator.plate.immersion.enabled": True, "analysis.excitation.end_us": 20},
}


def tally(settings: Settings, path: Path) -> Counter[str]:
    config, served = load_config(None, _BAD_LINK | settings), defaultdict(list)
    with SimulatedBench(config) as bench:
        specimen = bench.specimen

        def watched(panel: Panel) -> Samples:
            counts = specimen(panel)
            served[_place(*bench.position_on_plate_mm())].append(counts)
            return counts

        bench.specimen = watched
        start_scan(config, path, Run(), Given(simulators=bench))

    with ScanReader(path) as scan:
        accepted = [each for each in scan.attempts() if each.point_id and not each.fault]
        bad = [
            each.id
            for each in accepted
            if np.abs(served[_place(*each.position)] - scan.samples(each.id)).max(axis=1).min()
            > _BAD_COUNTS
        ]
        points, rejected = scan.points(), len(scan.rejected())
    kept = int(np.isin(points["attempt_id"], bad).sum())
    return Counter(points=points.size, rejected=rejected, passed=len(bad), kept=kept)


def _place(x_mm: float, y_mm: float) -> tuple[float, float]:
    return round(x_mm, 1), round(y_mm, 1)


def main(seeds: int = 5) -> int:
    print(f"| Plate | Points | Rejected at once | Passed, over {_BAD_COUNTS} counts off | Kept |")
    print("|---|---|---|---|---|")
    kept = 0
    for name, plate in _PLATES.items():
        total: Counter[str] = Counter()
        for seed in range(seeds):
            with tempfile.TemporaryDirectory() as folder:
                total.update(tally(plate | {"simulator.seed": seed}, Path(folder, "a.scan")))
        counts = (f"{total[key]:,}" for key in ("points", "rejected", "passed", "kept"))
        print(f"| {name} | {' | '.join(counts)} |", flush=True)
        kept += total["kept"]
    return int(kept > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
