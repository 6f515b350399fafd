"""What moving during a scope's transfer saves, in real time.

python -m benchmarks.overlap [MODEL ...]

The same scan is made twice on simulators in another process, with a transfer as long as a move.
The second time the scope is wrapped so that it must be read before the table moves.
"""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from acquire import run_scan
from acquire.scanfile.reader import ScanReader
from benchmarks.common import SOUND_AND_CLEAN, Row, print_table, simulators_elsewhere
from drivers import Scope, open_link

_MODELS = ("rigol", "keysight", "tektronix", "siglent_xe", "siglent_hd")
_TARGET = 0.65
_MOVE_S = 0.5  # 5 mm at 700 mm/min, with its ramps and the 0.05 s to settle
_SETTINGS = SOUND_AND_CLEAN | {
    "detector.driver": "scope",
    "table.driver": "marlin",
    "table.feed_mm_min": 700,
    "scan.area_mm": [0, 0, 20, 15],
    "refine.enabled": False,
    "retest.enabled": False,
    "simulator.speed": 1,
    "simulator.transfer_s": _MOVE_S,
}


def measure(folder: Path, models: tuple[str, ...] = _MODELS) -> Iterator[Row]:
    for model in models:
        settings = _SETTINGS | {"simulator.scope.model": model}
        with simulators_elsewhere(settings) as ports:
            settings |= ports | {"free_head.park_mm": None}
            scope = Scope(partial(open_link, ports["detector.port"]))
            in_turn = SimpleNamespace(connect=scope.connect, read=scope.read, close=scope.close)
            together_s = _seconds_per_point(folder / f"{model}.scan", settings, None)
            in_turn_s = _seconds_per_point(folder / f"{model}-in-turn.scan", settings, in_turn)
        ratio = together_s / in_turn_s
        yield Row(
            f"Moving during the transfer ({model})",
            f"at most {_TARGET} of one after the other",
            f"{ratio:.2f} ({together_s:.2f} s a point against {in_turn_s:.2f} s)",
            ratio <= _TARGET,
        )


def _seconds_per_point(path: Path, settings: dict[str, Any], detector: Any) -> float:
    """From the first stored trace to the last, so without connecting and homing."""
    run_scan(path, settings=settings, detector=detector).close()
    with ScanReader(path) as scan:
        times_s = [each.time_s for each in scan.attempts() if each.purpose == "scan"]
    return (times_s[-1] - times_s[0]) / (len(times_s) - 1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        sys.exit(print_table(measure(Path(scratch), tuple(sys.argv[1:]) or _MODELS)))
