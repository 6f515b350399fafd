"""Whole commands: on large scans, on two cores, at start-up, and with the default settings."""

import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import ALL_CORES, Row, best_times_s, on_cores, run_command

_RASTERS = {10_000: ("0,0,94.05,94.05", 0.95), 100_000: ("0,0,99.75,62.25", 0.25)}


def large_scans(folder: Path) -> Iterator[Row]:
    costs = {}
    for points, (area, step) in _RASTERS.items():
        path = folder / f"{points}.scan"
        instant = ["--set", "simulator.speed=1e6", "--set", "simulator.fault_rate=0"]
        costs["scan", points] = run_command(
            "scan", "--out", path, "--area", area, "--step", step, *instant
        )
        costs["analyze", points] = run_command("analyze", path, "--jobs", 1)
        for suffix in ("csv", "npz", "mat", "nde"):
            costs[f"export {suffix}", points] = run_command(
                "export", path, "--out", folder / f"a.{suffix}"
            )
            (folder / f"a.{suffix}").unlink()
        costs["report", points] = run_command("report", path)

    for command in dict.fromkeys(command for command, _ in costs):
        (small_s, _), (large_s, peak_mb) = costs[command, 10_000], costs[command, 100_000]
        ratio = large_s / 10 / small_s
        yield Row(
            f"`{command}`, 100,000 points against 10,000",
            "time per point ≤ 1.2 ×; under 500 MB",
            f"{ratio:.2f} × ({large_s / 100:.2f} ms a point); {peak_mb:.0f} MB",
            ratio <= 1.2 and peak_mb < 500,
        )
    with on_cores(ALL_CORES[:2]):
        two_s, peak_mb = run_command("analyze", folder / "100000.scan", "--jobs", 2)
    one_s = costs["analyze", 100_000][0]
    yield Row(
        "`analyze` on two cores, 100,000 points",
        "≥ 1.6 × as fast as on one; under 500 MB",
        f"{one_s / two_s:.2f} × ({two_s:.0f} s against {one_s:.0f} s); {peak_mb:.0f} MB",
        one_s / two_s >= 1.6 and peak_mb < 500,
    )


def start_up(folder: Path) -> Iterator[Row]:
    command = shutil.which("backwall", path=sysconfig.get_path("scripts"))
    times = best_times_s(
        {
            "help": lambda: subprocess.run(
                [command, "--help"], stdout=subprocess.DEVNULL, check=True
            ),
            "numpy": lambda: subprocess.run([sys.executable, "-c", "import numpy"], check=True),
        },
        number=1,
    )
    ratio = times["help"] / times["numpy"]
    yield Row(
        "`backwall --help`",
        "≤ 2 × `import numpy`",
        f"{ratio:.2f} × ({1e3 * times['help']:.0f} ms)",
        ratio <= 2,
    )


def default_scans(folder: Path) -> Iterator[Row]:
    with on_cores(ALL_CORES):
        for work, flags, most_s in (
            ("`scan --no-refine`: 440 points and the report", ["--no-refine"], 20),
            ("`scan`: with the rescan too", [], 60),
        ):
            seconds, _ = run_command("scan", "--out", folder / f"default-{most_s}.scan", *flags)
            yield Row(work, f"under {most_s} s", f"{seconds:.1f} s", seconds < most_s)
