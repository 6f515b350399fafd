"""Every speed and memory target, as ratios in one run on one core.

python -m benchmarks.speed [PART ...]

All parts take about an hour, and 14 GB of disk.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks import acquisition_speed, analysis_speed, scale
from benchmarks.common import ALL_CORES, on_cores, print_table

PARTS = {
    "analysis": analysis_speed.measure,
    "acquisition": acquisition_speed.against_others,
    "real-time": acquisition_speed.against_devices,
    "scale": scale.large_scans,
    "million": scale.million_short_traces,
    "start-up": scale.start_up,
    "default": scale.default_scans,
}


def main(names: list[str]) -> int:
    if set(names) - set(PARTS):
        sys.exit(f"The parts are: {', '.join(PARTS)}")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, on_cores(ALL_CORES[:1]):
        return print_table(row for name in names or PARTS for row in PARTS[name](Path(folder)))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
