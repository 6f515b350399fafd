"""The paper's fit and test on plates that obey its model, scanned through the drivers."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from acquire import open_scan, run_scan
from acquire.config.load import load_config
from acquire.evaluate.views import point_fit
from acquire.scanfile.reader import ScanReader
from acquire.simulated_plate import plate_of
from analysis.bayes.likelihood import Likelihood
from analysis.bayes.metropolis import run_chain
from analysis.bayes.quadrature import integrate
from benchmarks.common import Row

_IDEAL = {"simulator.plate.ideal": True, "refine.enabled": False}
_LONG_CHAIN = 20_000


def scan_plate(settings: dict[str, Any], chains: bool = False) -> dict[str, Any]:
    settings = _IDEAL | settings
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plate.scan"
        run_scan(path, settings=settings).close()
        with open_scan(path) as scan:
            found = scan.points | {"indications": len(scan.info["indications"])}
        plate = plate_of(load_config(None, settings))
        truth = [plate.at(x, y) for x, y in zip(found["x_mm"], found["y_mm"], strict=True)]
        found["true_b"], found["true_c"], _ = np.array(truth).T
        return found | {"z": list(chain_errors(path, found)) if chains else []}


def chain_errors(path: Path, points: dict[str, Any]) -> Iterator[float]:
    """Chain less quadrature, in the chain's standard errors, where the verdict is least sure."""
    row = int(np.nanargmin(np.abs(points["p_undamaged"] - 0.5)))
    with ScanReader(path) as scan:
        basis, (fit, _) = (
            scan.basis,
            point_fit(scan, scan.samples(scan.points()["attempt_id"][row])),
        )
    likelihood = Likelihood(basis.setup, basis.reference.scatter)
    # Thresholds that cut through the posterior make the probability a real test.
    features, thresholds = likelihood.features(fit), basis.reference.thresholds
    middle = integrate(likelihood, features, thresholds)
    thresholds = replace(
        thresholds, b_max=middle.b_mean + middle.b_sd, c_min=middle.c_mean - middle.c_sd
    )
    exact = integrate(likelihood, features, thresholds)
    rng = np.random.default_rng(row)
    chain = run_chain(likelihood, features, (fit.b, fit.c), rng, samples=_LONG_CHAIN)
    sampled, p = chain.posterior(thresholds), exact.p_undamaged
    for name, sd in (
        ("b_mean", sampled.b_sd),
        ("c_mean", sampled.c_sd),
        ("p_undamaged", (p - p * p) ** 0.5),
    ):
        yield (getattr(sampled, name) - getattr(exact, name)) / sd * chain.effective_size**0.5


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
    return {"simulator.seed": seed, "simulator.plate.impacts": impacts}


def pooled(scans: list[dict[str, Any]], name: str) -> np.ndarray:
    return np.concatenate([scan[name] for scan in scans])


def faulty_link(pool: Executor, seeds: range) -> Iterator[Row]:
    bad_link = {"simulator.plate.impacts": [], "simulator.fault_rate": 0.2}
    scans = list(pool.map(scan_plate, (bad_link | {"simulator.seed": seed} for seed in seeds)))
    work = "Ideal plates, with 20% of transfers faulty"
    b_error = np.nanmax(np.abs(pooled(scans, "b") - pooled(scans, "true_b")))
    c_error = np.nanmax(np.abs(pooled(scans, "c") / pooled(scans, "true_c") - 1))
    yield Row(
        f"{work}: the worst fit kept", "", f"b off by {b_error:.4f}, c by {c_error:.3%}", None
    )
    not_sound = pooled(scans, "damaged") != 0
    yield Row(
        f"{work}: sound points not shown as sound",
        "",
        f"{not_sound.sum()} of {not_sound.size:,}",
        None,
    )


def papers_test(pool: Executor, seeds: range) -> Iterator[Row]:
    plates = len(seeds)
    yield Row("Ideal plates", "", "scatter 4% in b and 0.3% in c; noise 1.5 counts", None)
    no_damage = ({"simulator.seed": seed, "simulator.plate.impacts": []} for seed in seeds)
    sound = list(pool.map(scan_plate, no_damage))
    patches = (damaged_settings(100 + seed) for seed in seeds)
    damaged = list(pool.map(scan_plate, patches, [True] * plates))

    not_sound = pooled(sound, "damaged") != 0
    yield Row(
        "Points flagged on sound ideal plates",
        "≤ 0.5%",
        f"{not_sound.sum()} of {not_sound.size:,}",
        not_sound.mean() <= 0.005,
    )
    clear = sum(not scan["indications"] for scan in sound)
    yield Row(
        "Sound ideal plates without an indication",
        "≥ 90%",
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
