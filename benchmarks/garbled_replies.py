"""Garbles each byte in turn of all that a table says, and checks that nothing comes of it.

python -m benchmarks.garbled_replies

The talk is a connection, homing, moves and a new origin. It runs in simulated time.
"""

import random
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import pytest

from drivers import DeviceError, GrblTable
from drivers.marlin import MarlinTable
from simulators.grbl import GrblSimulator
from simulators.marlin import MarlinSimulator
from simulators.marlin_frame import Build
from tests.wire import Wire

_NIMBLE = {22: 1, 24: 600, 25: 6000, 26: 25, 110: 6000, 111: 6000, 120: 500, 121: 500}
_GRBL = partial(GrblSimulator, true_mm=(80, 80), offset_mm=(-125, -125))
_MARLIN = partial(MarlinSimulator, true_mm=(5, 5))
TABLES: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "GRBL": (GrblTable, partial(_GRBL, settings=_NIMBLE)),
    "grblHAL": (GrblTable, partial(_GRBL, settings=_NIMBLE | {10: 0}, hal=True)),
    "Marlin": (MarlinTable, partial(_MARLIN, build=Build(home_offset_mm=-7))),
    "Marlin with options": (
        MarlinTable,
        partial(_MARLIN, build=Build(options=True, reboots_when_opened=False)),
    ),
}


def harmful_bytes(name: str, most: int | None = None) -> tuple[int, list[str]]:
    """How many bytes were garbled, and those that changed anything."""
    expected, said = _talk(name, -1, b"")
    rng, harmful = random.Random(0), []
    indices = rng.sample(range(len(said)), most) if most else range(len(said))
    for index in indices:
        flipped = bytes([said[index] ^ 1 << rng.randrange(8)])
        replacement = rng.choice([b"", flipped, b"%d" % rng.randrange(10), b"\n"])
        if (outcome := _talk(name, index, replacement)[0]) != expected:
            harmful.append(f"{replacement!r} after {said[:index][-40:]!r}: {outcome}")
    return len(indices), harmful


def _talk(name: str, index: int, replacement: bytes) -> tuple[object, bytes]:
    driver, simulator = TABLES[name]
    with pytest.MonkeyPatch.context() as monkeypatch:
        wire = Wire(monkeypatch, simulator)
        wire.garble(index, replacement)
        table = driver(wire.open)
        try:
            learnt = [table.connect(), table.machine, table.warnings()]
            table.home()
            learnt += [table.state(), table.move_to(12, 11)]
            table.set_position(2, 1)
            learnt += [table.jog(1, 1), table.move_to(4, 2), table.state()]
        except DeviceError as error:
            learnt = [error]
    stored = getattr(wire.device, "stored_offsets_mm", None)
    return (learnt, stored, wire.device.true_position_mm(), wire.openings), wire.received


def main() -> int:
    print("| Table | Bytes garbled | Changed anything |\n|---|---|---|")
    all_harmful = []
    for name in TABLES:
        count, harmful = harmful_bytes(name)
        print(f"| {name} | {count:,} | {len(harmful)} |", flush=True)
        all_harmful += harmful
    print(*all_harmful, sep="\n")
    return int(bool(all_harmful))


if __name__ == "__main__":
    sys.exit(main())
