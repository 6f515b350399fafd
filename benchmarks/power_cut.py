"""Cuts the power at every moment of a scan, a retest and an analysis, by simulation.

python -m benchmarks.power_cut

strace records each write, sync, rename and unlink of a real run. From that record the folder is
rebuilt as a disk would hold it after a cut: once with only what had been synced, and once with a
random part of the rest as well. It needs Linux.
"""

import os
import random
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from acquire import open_scan, resume_scan, run_scan
from acquire.control.bench import Given
from acquire.control.jobs import continue_scan
from acquire.control.requests import Request
from acquire.control.run import Run
from acquire.evaluate.assessor import reanalyse
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.verify import verify_scan
from benchmarks.common import Row, print_table
from tests.scans import OwnBench

_SCAN = "a.scan"
_SECTOR = 512
_CALLS = "pwrite64,ftruncate,fsync,fdatasync,rename,renameat,renameat2,unlink,unlinkat,/access"
_MARK = "the-table-moves-on"
_NO_EXTRA_POINTS = {"retest.enabled": False, "refine.enabled": False}


@dataclass(eq=False)
class File:
    synced: bytes = b""
    unsynced: list[tuple[int, bytes | None]] = field(default_factory=list)  # None truncates

    def content(self, luck: random.Random | None = None, share: float = 1.0) -> bytes:
        """With this share of the unsynced sectors."""
        data = bytearray(self.synced)
        for offset, written in self.unsynced:
            if luck and luck.random() >= share:
                continue
            end = offset + len(written or b"")
            data.extend(bytes(max(end - len(data), 0)))
            data[offset : end if written else None] = written or b""
        return bytes(data)


@dataclass
class Disk:
    """`listings` are the folder's names since it was last synced, the oldest first."""

    listings: list[dict[str, File]] = field(default_factory=lambda: [{}])
    traces_promised: int = 0

    def apply(self, call: str, names: list[str], data: bytes, number: int) -> None:
        files = dict(self.listings[-1])
        if call == "pwrite64":
            sectors = range(0, len(data), _SECTOR)
            pieces = [(number + start, data[start : start + _SECTOR]) for start in sectors]
            files.setdefault(names[0], File()).unsynced.extend(pieces)
        elif call == "ftruncate":
            files.setdefault(names[0], File()).unsynced.append((number, None))
        elif call.startswith("rename"):
            files[names[1]] = files.pop(names[0])
        elif call.startswith("unlink"):
            files.pop(names[0], None)
        elif call.endswith("sync") and names == ["."]:
            self.listings = [files]
        elif call.endswith("sync"):
            file = files.setdefault(names[0], File())
            file.synced, file.unsynced = file.content(), []
        if files != self.listings[-1]:
            self.listings.append(files)

    def write_out(self, folder: Path, luck: random.Random, only_synced: bool) -> None:
        listing = self.listings[0] if only_synced else luck.choice(self.listings)
        share = 0.0 if only_synced else luck.choice([0.5, 0.98])
        folder.mkdir()
        for name, file in listing.items():
            (folder / name).write_bytes(file.content(luck, share))


def work(folder: Path, area_mm: list[float]) -> None:
    """What strace watches. Each move of the table leaves a mark with the traces read so far."""
    bench = OwnBench()
    move_to = bench.devices["table"].move_to

    def marking_move(x_mm: float, y_mm: float) -> tuple[float, float]:
        on_plate = [place for place in bench.visits if place[0] >= 0]
        os.access(folder / f"{_MARK}-{len(on_plate)}", os.F_OK)
        return move_to(x_mm, y_mm)

    bench.devices["table"].move_to = marking_move
    path, settings = folder / _SCAN, OwnBench.PARKED | _NO_EXTRA_POINTS | {"scan.area_mm": area_mm}
    run_scan(path, settings=settings, **bench.devices).close()
    retest = Request(retest_points=((0, 0), (5, 0)))
    continue_scan(path, Run(), retest, {}, Given(**bench.devices))
    reanalyse(path, {"inspection.part": "Analysed again"})


def record(folder: Path, area_mm: list[float]) -> list[tuple[str, list[str], bytes, int]]:
    """Each call that touched the folder: its name, its files, its data and its last number."""
    watched, log = folder / "watched", folder / "calls.txt"
    watched.mkdir()
    program = f"from {__spec__.name} import *; work(Path({str(watched)!r}), {area_mm})"
    strace = ["strace", "-o", log, "-qq", "-y", "-xx", "-s", "1000000", "-e", f"trace={_CALLS}"]
    command = [*strace, sys.executable, "-c", program]
    subprocess.run(command, check=True, timeout=150, cwd=Path(__file__).parents[1])

    calls = []
    for line in log.read_text().splitlines():
        call, _, arguments = line.rpartition(") ")[0].partition("(")
        texts = [
            bytes.fromhex(x.replace(r"\x", ""))
            for x in re.findall(r'[<"]([\\x0-9a-f]+)', arguments)
        ]
        data = texts.pop() if call == "pwrite64" else b""
        paths = [Path(text.decode()) for text in texts]
        names = [str(path.relative_to(watched)) for path in paths if path.is_relative_to(watched)]
        failed = " = -1" in line[-60:] and "access" not in call
        if names and not failed and not names[0].endswith("-shm"):
            number = int(arguments.rpartition(" ")[2]) if call in ("pwrite64", "ftruncate") else 0
            calls.append((call, names, data, number))
    return calls


def problems_after_cut(path: Path, traces_promised: int, truth: dict[int, bytes]) -> Iterator[str]:
    if not path.exists():
        if traces_promised:
            yield "the file is gone"
        return
    yield from verify_scan(path).problems
    with ScanReader(path) as scan:
        kept = _traces(scan)
    if len(kept) < traces_promised:
        yield f"{len(kept)} traces are left of {traces_promised}"
    if not kept.items() <= truth.items():
        yield "a trace has changed"
    resume_scan(path, **OwnBench().devices).close()
    with open_scan(path) as scan:
        if not scan.info["complete"]:
            yield "the resume did not complete it"
    with ScanReader(path) as scan:
        firsts = [each.point_id for each in scan.attempts() if each.purpose == "scan"]
    if len(firsts) != len(set(firsts)):
        yield "a point was measured twice"


def _traces(scan: ScanReader) -> dict[int, bytes]:
    attempts = [each for each in scan.attempts() if each.point_id]
    return {each.id: scan.samples(each.id).tobytes() for each in attempts}


def run_cuts(folder: Path, area_mm: list[float], most_moments: int) -> tuple[int, list[str]]:
    """Returns the number of cuts, and all that went wrong."""
    calls, luck = record(folder, area_mm), random.Random(0)
    with ScanReader(folder / "watched" / _SCAN) as scan:
        truth = _traces(scan)
    # Just before a sync the most is at stake, and at a mark the most has been promised.
    moments = [index for index, (call, *_) in enumerate(calls) if call != "pwrite64"]
    moments = set(luck.sample(moments, min(most_moments, len(moments))))

    disk, cuts, problems = Disk(), 0, []
    for index, (call, names, data, number) in enumerate(calls):
        if names[0].startswith(_MARK):
            disk.traces_promised = int(names[0].rpartition("-")[2])
        for only_synced in (True, False) if index in moments else ():
            cuts += 1
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                after = Path(scratch, "after")
                disk.write_out(after, luck, only_synced)
                found = problems_after_cut(after / _SCAN, disk.traces_promised, truth)
                problems += [f"before {call} of {names[0]} ({index}): {each}" for each in found]
        disk.apply(call, names, data, number)
    assert disk.traces_promised > 0, "strace saw no mark"
    return cuts, problems


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        cuts, problems = run_cuts(Path(folder).resolve(), [0, 0, 45, 45], most_moments=1000)
    print(*problems, sep="\n")
    work_done = "Power cuts in a scan of 100 points, a retest and `analyze`"
    measured = f"{len(problems)} problems in {cuts} cuts"
    return print_table([Row(work_done, "No point lost; each resumes", measured, not problems)])


if __name__ == "__main__":
    sys.exit(main())
