"""Whole commands: on large scans, on two cores, at start-up, and with the default settings."""

import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path

from acquire import open_scan
from benchmarks import short_traces
from benchmarks.common import (
    ALL_CORES,
    BACKWALL,
    Cost,
    Row,
    best_times_s,
    metering,
    on_cores,
    run_command,
)
from tests import browser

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
        small, large = costs[command, 10_000], costs[command, 100_000]
        ratio = large.wall_s / 10 / small.wall_s
        yield Row(
            f"`{command}`, 100,000 points against 10,000",
            "time per point ≤ 1.2 ×; under 500 MB",
            f"{ratio:.2f} × ({large.wall_s / 100:.2f} ms a point); {large.peak_mb:.0f} MB",
            ratio <= 1.2 and large.peak_mb < 500,
        )
    with on_cores(ALL_CORES[:2]):
        on_two = run_command("analyze", folder / "100000.scan", "--jobs", 2)
    one_s, two_s, peak_mb = costs["analyze", 100_000].wall_s, on_two.wall_s, on_two.peak_mb
    yield Row(
        "`analyze` on two cores, 100,000 points",
        "≥ 1.6 × as fast as on one; under 500 MB",
        f"{one_s / two_s:.2f} × ({two_s:.0f} s against {one_s:.0f} s); {peak_mb:.0f} MB",
        one_s / two_s >= 1.6 and peak_mb < 500,
    )


def million_short_traces(folder: Path, sides: tuple[int, int] = (316, 1000)) -> Iterator[Row]:
    """CPU time, which a busy computer or a slow disk moves less than the clock."""
    small, large = (_costs_of_short_traces(folder, side) for side in sides)
    few, many = (side**2 for side in sides)
    for work, cost in large.items():
        ratio = (cost.cpu_s / many) / (small[work].cpu_s / few)
        yield Row(
            f"`{work}`, {many:,} short traces against {few:,}",
            "CPU per point ≤ 1.2 ×; under 1 GB",
            f"{ratio:.2f} × ({cost.cpu_s:.0f} s of CPU, {cost.wall_s:.0f} s in all); "
            f"{cost.peak_mb:.0f} MB",
            ratio <= 1.2 and cost.peak_mb < 1000,
        )


def _costs_of_short_traces(folder: Path, side: int) -> dict[str, Cost]:
    cube, path = folder / "short.npy", folder / f"short-{side}.scan"
    short_traces.write_cube(cube, side)
    layout = ["--axes", "y,x,t", "--step", short_traces.STEP_MM]
    layout += ["--sample-rate-mhz", short_traces.RATE_MHZ]
    costs = {"import": run_command("import", cube, "--out", path, *layout, "--jobs", 1)}
    cube.unlink()
    costs["analyze"] = run_command("analyze", path, "--jobs", 1)
    costs["report"] = run_command("report", path)
    costs["console"] = _open_in_console(path, centre_mm=side * short_traces.STEP_MM / 2)
    costs["verify"] = run_command("verify", path)
    with open_scan(path) as scan:  # an analysis that gave up would be quick too
        if (found := len(scan.info["indications"])) != short_traces.FLAWS:
            raise RuntimeError(f"{found} indications were found of {short_traces.FLAWS} flaws")
    path.unlink()
    return costs


def _open_in_console(path: Path, centre_mm: float) -> Cost:
    """The server's cost, from its start until the browser has drawn the map."""
    from playwright.sync_api import sync_playwright

    command = [*BACKWALL, "console", str(path), "--no-browser", "--port", "0"]
    with sync_playwright() as playwright:
        page = browser.launch(playwright).new_page(viewport=browser.VIEWPORT)
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                with metering(server.pid) as cost:
                    page.goto(server.stdout.readline().split()[-1])
                    browser.colour_at(page, "#map", [centre_mm, centre_mm])
            finally:
                server.kill()
    return cost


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
            seconds = run_command("scan", "--out", folder / f"{most_s}.scan", *flags).wall_s
            yield Row(work, f"under {most_s} s", f"{seconds:.1f} s", seconds < most_s)
