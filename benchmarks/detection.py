"""How well flaws are found and sized, on random panels that have all real effects at once.

python -m benchmarks.detection [PART ...] [--panels N] [--first-seed N] [--jobs N]

The table goes to standard output, and each miss to standard error. To see one again:

    from benchmarks.panels import KINDS, contact_panel, immersed_panel
    panel = contact_panel(seed, KINDS)  # a sound panel has no kinds
"""

import argparse
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the panels already share the cores

import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from acquire import run_scan
from acquire.config.load import load_config
from acquire.pod.result import estimate
from acquire.pod.sources import simulated_source
from benchmarks import ideal_plate, known_answers
from benchmarks.common import Row, print_table
from benchmarks.panels import CONDITIONS, CONTACT, IMMERSED, KINDS, Setup, random_panel
from benchmarks.scoring import Found, Score, score

_ONE_MM_RASTER = 106 * 96
_IDEAL_PLATES_SHARE = 0.2  # they go through the drivers, which is slow
_NAMES = {"delamination": "delaminations", "wall_loss": "wall losses", "impact": "impacts"}


def miss(text: str) -> None:
    print(f"MISS {text}", file=sys.stderr, flush=True)


def share_row(work: str, target: str, flags: Sequence[bool], low: float, high: float = 1) -> Row:
    share = float(np.mean(flags)) if flags else float("nan")
    return Row(work, target, f"{sum(flags)} of {len(flags)} ({share:.1%})", low <= share <= high)


def scored(pool: Executor, setup: Setup, seeds: range, kinds: Sequence[str]) -> list[Score]:
    scores = list(pool.map(score, (random_panel(setup, seed, kinds) for seed in seeds)))
    for each in scores:
        where = f"{setup.name}, {'flawed' if kinds else 'sound'}, seed {each.seed}"
        if not each.has_verdict:
            miss(f"{where}: no verdict")
        for call in each.false_calls:
            place = f"({call.x_mm:.1f}, {call.y_mm:.1f})"
            miss(f"{where}: false {call.kind} of {call.area_mm2:.0f} mm² at {place}")
    return scores


def sound_panels(setup: Setup, pool: Executor, seeds: range) -> Iterator[Row]:
    scores = scored(pool, setup, seeds, ())
    work = f"Sound panels, {setup.name}"
    yield Row(work, "", f"{setup}; {CONDITIONS}", None)
    yield share_row(f"{work}: no indication", "≥ 95%", [not s.false_calls for s in scores], 0.95)
    yield share_row(f"{work}: a verdict", "all", [s.has_verdict for s in scores], 1)
    shares = [each.sound_share for each in scores]
    measured = f"{np.mean(shares):.1%}; {min(shares):.1%} at worst"
    yield Row(f"{work}: points inside the rim shown as sound", "", measured, None)


def flawed_panels(setup: Setup, pool: Executor, seeds: range) -> Iterator[Row]:
    scores = scored(pool, setup, seeds, KINDS)
    found = [each for panel in scores for each in panel.found]
    for each in found:
        faults = each.size_faults()
        if each.centre_is_sound:
            faults.append("its centre is shown as sound")
        if each.indication and not each.has_right_kind():
            faults.append(f"called {each.indication.kind}")
        if faults:
            miss(f"{setup.name}, {each}: {'; '.join(faults)}")

    work = setup.name.capitalize()
    yield Row(f"Flawed panels, {setup.name}", "", f"{setup}; {CONDITIONS}", None)
    for kind in KINDS:
        flaws = [each for each in found if each.flaw.kind == kind]
        what = f"{work}, {_NAMES[kind]} {setup.describe(kind)}"
        yield share_row(f"{what}: found", "≥ 99%", [bool(f.indication) for f in flaws], 0.99)
        what = f"{work}, {_NAMES[kind]}"
        sound = [each.centre_is_sound for each in flaws]
        yield share_row(f"{what}: centre shown as sound", "none", sound, 0, 0)
        limits = "2 mm and 35%" if kind == "impact" else "2 mm, 0.03 of the wall and 25%"
        right = [not each.size_faults() for each in flaws]
        yield share_row(f"{what}: within {limits}, from the first pass", "≥ 90%", right, 0.9)
    kinds = share_row(f"{work}: of the right kind", "", [f.has_right_kind() for f in found], 0)
    yield kinds._replace(met=None)
    extra = sum(len(each.false_calls) for each in scores)
    yield Row(f"{work}: further indications", "", f"{extra} on {len(scores)} panels", None)
    yield from _intervals(work, found)


def _intervals(work: str, found: Sequence[Found]) -> Iterator[Row]:
    """A flaw that was found but has no interval counts against it."""

    def holds(interval: tuple[float, float] | None, truth: float) -> bool:
        return interval is not None and interval[0] <= truth <= interval[1]

    seen = [(each.flaw, each.indication) for each in found if each.indication]
    areas = [holds(call.area_interval_mm2, flaw.area_mm2) for flaw, call in seen]
    depths = [
        holds(call.depth_interval_share, flaw.depth_share)
        for flaw, call in seen
        if flaw.depth_share is not None
    ]
    for name, held in (("area", areas), ("depth", depths)):
        yield share_row(
            f"{work}: 90% intervals that hold the {name}", "85 to 95%", held, 0.85, 0.95
        )


def rescan() -> Iterator[Row]:
    settings = {"simulator.plate.delaminations": []}
    with (
        tempfile.TemporaryDirectory() as folder,
        run_scan(Path(folder) / "plate.scan", settings=settings) as scan,
    ):
        points, indications = scan.info["points"], len(scan.info["indications"])
    share = points / _ONE_MM_RASTER
    yield Row(
        "Points in both passes for one 24 mm impact on the default panel",
        "≤ 8% of a 1 mm raster, and one indication",
        f"{share:.1%} ({points:,}), and {indications}",
        share <= 0.08 and indications == 1,
    )


def pod() -> Iterator[Row]:
    config = load_config()
    result, plate = estimate(simulated_source(config, None)), config.simulator.plate
    curve = result.study.curve
    yield Row(
        f"a90/95 on the default panel: {plate.probe_mm:g} mm probe, grain {plate.grain:.1%}, "
        f"coupling {plate.coupling_scatter:.0%}, noise {config.simulator.noise_counts:g} counts",
        "≤ 5 mm",
        f"{curve.a90_95_mm:.2f} mm; blind at {result.study.blind_depths}"
        if curve
        else result.headline,
        curve is not None and curve.a90_95_mm <= 5,
    )


def _fewer(seeds: range) -> range:
    return seeds[: max(round(_IDEAL_PLATES_SHARE * len(seeds)), 1)]


PARTS: dict[str, Callable[[Executor, range], Iterator[Row]]] = {
    "sound": partial(sound_panels, CONTACT),
    "flaws": partial(flawed_panels, CONTACT),
    "immersed-sound": partial(sound_panels, IMMERSED),
    "immersed-flaws": partial(flawed_panels, IMMERSED),
    "rescan": lambda pool, seeds: rescan(),
    "measured": lambda pool, seeds: known_answers.measured_scans(),
    "cases": lambda pool, seeds: known_answers.cases(),
    "pod": lambda pool, seeds: pod(),
    "ideal": lambda pool, seeds: ideal_plate.papers_test(pool, _fewer(seeds)),
    "link": lambda pool, seeds: ideal_plate.faulty_link(pool, _fewer(seeds)),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(PARTS)}")
    parser.add_argument("--panels", type=int, default=100, help="for each part")
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}. Choose from {', '.join(PARTS)}")
    if min(given.panels, given.jobs) < 1:
        parser.error("--panels and --jobs must be at least 1")
    seeds = range(given.first_seed, given.first_seed + given.panels)
    with ProcessPoolExecutor(given.jobs) as pool:
        return print_table(row for part in given.parts or PARTS for row in PARTS[part](pool, seeds))


if __name__ == "__main__":
    sys.exit(main())
