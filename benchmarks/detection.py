"""How well damage is found, sized and bounded, against the simulated plates' known truth.

python -m benchmarks.detection [PLATES]

Every plate is scanned through the drivers, with the default share of faulty transfers unless the
row says otherwise.
"""

import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from acquire import open_scan, run_scan
from acquire.config.load import load_config
from acquire.control.simulated import plate_of
from acquire.evaluate.analyser import Analyser
from acquire.scanfile.reader import ScanReader
from analysis.bayes.metropolis import run_chain
from benchmarks.common import Row, print_table

_FULL_FINE_SCAN = 10_176
_LONG_CHAIN = 20_000


def scan_plate(settings: dict[str, Any], chains: bool = False) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plate.scan"
        run_scan(path, settings=settings).close()
        with open_scan(path) as scan:
            found = scan.points | {
                "indications": len(scan.info["indications"]),
                "map": scan.map("damaged").values,
            }
            if "simulator.fault_rate" in settings:
                after = scan.traces()[:, scan.time_us >= 11.8]
                found["largest_step"] = np.abs(np.diff(after)).max(axis=1)
        plate = plate_of(load_config(None, settings))
        truth = [plate.at(x, y) for x, y in zip(found["x_mm"], found["y_mm"], strict=True)]
        found["true_b"], found["true_c"], _ = np.array(truth).T
        return found | {"z": list(chain_errors(path, found)) if chains else []}


def chain_errors(path: Path, points: dict[str, Any]) -> Iterator[float]:
    """Chain less quadrature, in the chain's standard errors, where the verdict is least sure."""
    row = int(np.nanargmin(np.abs(points["p_undamaged"] - 0.5)))
    with ScanReader(path) as scan:
        analyser = Analyser(scan.basis, scan.header.sampling, scan.free_head)
        (result,), thresholds = scan.fits([row + 1]), scan.basis.reference.thresholds
    fit, likelihood = result.fit, analyser.likelihood
    rng = np.random.default_rng(row)
    chain = run_chain(
        likelihood, likelihood.features(fit), (fit.b, fit.c), rng, samples=_LONG_CHAIN
    )
    sampled, p = chain.posterior(thresholds), points["p_undamaged"][row]
    for name, sd in (
        ("b_mean", sampled.b_sd),
        ("c_mean", sampled.c_sd),
        ("p_undamaged", (p - p * p) ** 0.5),
    ):
        yield (getattr(sampled, name) - points[name][row]) / sd * chain.effective_size**0.5


def damaged_settings(seed: int) -> dict[str, Any]:
    """One patch that is only slower and one that is only more damped, each just past its target."""
    rng = np.random.default_rng(seed)
    impacts = [
        {
            "x_mm": x + rng.uniform(-8, 8),
            "y_mm": rng.uniform(20, 75),
            "radius_mm": 13,
            "c_drop": drop,
            "b_factor": factor,
        }
        for x, drop, factor in ((25, 0.033, 1), (80, 0, 2.1))
    ]
    return {"simulator.seed": seed, "simulator.plate.impacts": impacts, "refine.enabled": False}


def pooled(scans: list[dict[str, Any]], name: str) -> np.ndarray:
    return np.concatenate([scan[name] for scan in scans])


def faulty_link(scans: list[dict[str, Any]]) -> Iterator[Row]:
    steps = pooled(scans, "largest_step")
    work = "With 20% of transfers faulty"
    measured = f"{np.nanmax(steps):.0f} counts in {steps.size:,} traces"
    yield Row(
        f"{work}: the largest step kept after T_ex",
        "under 20 counts",
        measured,
        np.nanmax(steps) < 20,
    )
    b_error = np.nanmax(np.abs(pooled(scans, "b") - pooled(scans, "true_b")))
    c_error = np.nanmax(np.abs(pooled(scans, "c") / pooled(scans, "true_c") - 1))
    yield Row(
        f"{work}: the worst fit kept", "", f"b off by {b_error:.4f}, c by {c_error:.3%}", None
    )
    not_sound = np.count_nonzero(pooled(scans, "damaged") != 0)
    yield Row(
        f"{work}: sound points not shown as sound", "", f"{not_sound} of {steps.size:,}", None
    )


def measure(plates: int) -> Iterator[Row]:
    seeds = range(1, plates + 1)
    with ProcessPoolExecutor(2) as pool:
        full = pool.submit(scan_plate, {"scan.step_mm": 1})
        refined = pool.submit(scan_plate, {})
        sound = list(
            pool.map(
                scan_plate, ({"simulator.seed": s, "simulator.plate.impacts": []} for s in seeds)
            )
        )
        bad_link = {"simulator.plate.impacts": [], "simulator.fault_rate": 0.2}
        scrambled = list(pool.map(scan_plate, (bad_link | {"simulator.seed": s} for s in seeds)))
        damaged = list(
            pool.map(scan_plate, (damaged_settings(100 + s) for s in seeds), [True] * plates)
        )

    not_sound = pooled(sound, "damaged") != 0
    yield Row(
        "Points flagged on sound plates",
        "≤ 0.5%",
        f"{not_sound.sum()} of {not_sound.size:,}",
        not_sound.mean() <= 0.005,
    )
    clear = sum(not scan["indications"] for scan in sound)
    yield Row(
        "Sound plates without an indication",
        "≥ 18 of 20",
        f"{clear} of {plates}",
        clear >= 0.9 * plates,
    )
    for what, chosen in (
        ("c 3% down", pooled(damaged, "true_c") <= 0.97 * 0.224),
        ("b doubled", pooled(damaged, "true_b") >= 2 * 0.12),
    ):
        flagged = pooled(damaged, "damaged")[chosen] == 1
        yield Row(
            f"Points flagged with {what}",
            "≥ 95%",
            f"{flagged.sum()} of {flagged.size}",
            flagged.mean() >= 0.95,
        )

    z = pooled(damaged, "z")
    rms, worst = np.sqrt(np.mean(z**2)), np.abs(z).max()
    measured = f"{rms:.2f} standard errors rms, {worst:.1f} at worst, in {z.size} comparisons"
    yield Row(
        f"Quadrature against chains of {_LONG_CHAIN:,}",
        "within Monte Carlo error",
        measured,
        rms < 1.3 and worst < 4,
    )
    both = sound + damaged
    for name in "bc":
        true, low, high = (
            pooled(both, key) for key in (f"true_{name}", f"{name}_low", f"{name}_high")
        )
        held = np.mean((low <= true) & (true <= high))
        yield Row(
            f"95% intervals that hold the true {name}",
            "≥ 90%",
            f"{held:.1%} of {true.size:,}",
            held >= 0.9,
        )

    yield from faulty_link(scrambled)

    ours, theirs = refined.result(), full.result()
    share = ours["x_mm"].size / _FULL_FINE_SCAN
    yield Row(
        "Points measured with refinement, both passes",
        "≤ 15% of a 1 mm scan",
        f"{share:.1%} ({ours['x_mm'].size:,})",
        share <= 0.15,
    )
    first, second = ours["map"] == 1, theirs["map"] == 1
    overlap = (first & second).sum() / (first | second).sum()
    yield Row(
        "Its damaged area against the 1 mm scan's",
        "intersection over union ≥ 0.9",
        f"{overlap:.3f}",
        overlap >= 0.9,
    )


if __name__ == "__main__":
    sys.exit(print_table(measure(int(sys.argv[1]) if sys.argv[1:] else 20)))
