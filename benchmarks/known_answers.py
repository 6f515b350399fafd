"""Other labs' scans and the awkward cases in ../shared, through the command line, with no gate."""

import json
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from benchmarks.common import BACKWALL, Row

SHARED = Path(__file__).parents[2] / "shared"

Place = tuple[float, float]


def backwall(*arguments: object) -> str:
    command = [*BACKWALL, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=600).stdout


def imported(name: str, flags: str, gate: str | None = None) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "import.scan"
        backwall("import", SHARED / name, "--out", path, "--step", 1, *flags.split())
        command = ["analyze", path, "--gate", gate] if gate else ["info", path]
        return dict(json.loads(backwall(*command, "--json")))


def matched(
    indications: Sequence[dict[str, Any]], places: Sequence[Place], within_mm: float
) -> tuple[int, int]:
    """How many of the places have an indication of their own, and how many indications are left."""
    left = list(indications)
    for x_mm, y_mm in places:
        near = (
            each
            for each in left
            if abs(each["x_mm"] - x_mm) <= within_mm and abs(each["y_mm"] - y_mm) <= within_mm
        )
        if first := next(near, None):
            left.remove(first)
    return len(indications) - len(left), len(left)


def measured_scans() -> Iterator[Row]:
    if not SHARED.is_dir():
        yield Row("Measured scans", "", f"not run: {SHARED} is missing", None)
        return
    info = imported("real/pmma-raster.mat", "--axes t,x,y --sample-rate-mhz 12.5 --start-us 81")
    found, more = matched(info["indications"], [(19, 11), (39, 11), (59, 11), (79, 12)], 3)
    measured = f"{found} of 4, and {more} more"
    yield Row("pmma-raster.mat", "4 of 4, and nothing else", measured, (found, more) == (4, 0))

    info = imported("real/copper-tilted.mat", "--axes t,x --sample-rate-mhz 100 --start-us 55")
    found, more = matched(info["indications"], [(38 + 14.4 * n, 0) for n in range(15)], 4)
    measured, met = f"{found} of 15, and {more} more", found == 15 and more <= 2
    yield Row("copper-tilted.mat", "15 of 15, and at most 2 more", measured, met)


def cases() -> Iterator[Row]:
    if not SHARED.is_dir():
        yield Row("Cases 1 to 3b", "", f"not run: {SHARED} is missing", None)
        return
    info = imported("cases/1-sound-laminate.npz", "--axes x,t")
    met = not info["indications"] and info["outcome"] != "no_verdict"
    yield Row("Case 1, a sound laminate", "no indication", info["headline"], met)

    for name, axes, gate, places in (
        ("2a-texture.npy", "x,y,t", "mid=0.1,2.3", [(8, 8)]),
        ("2b-ten-holes.npy", "x,t", "inner=3.2,21", [(20 + 12 * n, 0) for n in range(10)]),
    ):
        for given, key in ((None, "indications"), (gate, "gate_indications")):
            info = imported(f"cases/{name}", f"--axes {axes} --sample-rate-mhz 25", given)
            found, more = matched(info[key], places, 2)
            yield Row(
                f"Case {name}, {'with a' if given else 'with no'} gate",
                f"{len(places)} found, and nothing else",
                f"{found}, and {more} more",
                (found, more, info["outcome"]) == (len(places), 0, "indications"),
            )

    for name, right_us in (("3-focused.csv", 3.3), ("3b-lossy.csv", 20.0)):
        trip_us = json.loads(backwall("fit", SHARED / "cases" / name, "--json"))["round_trip_us"]
        measured = "no round trip" if trip_us is None else f"{trip_us:.3f} µs"
        met = trip_us is not None and abs(trip_us / right_us - 1) <= 0.015
        yield Row(f"Case {name}", f"{right_us} µs within 1.5%", measured, met)
