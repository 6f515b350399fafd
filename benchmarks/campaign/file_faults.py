"""What can happen to a scan file."""

from dataclasses import replace
from functools import partial

from acquire.scanfile.reader import ScanReader
from benchmarks.campaign.job import Job
from benchmarks.campaign.scene import Scene


def full_disk(scene: Scene) -> bool:
    scene.job.send("fill the disk", scene.rng.randrange(100_000))
    scene.until_the_end()
    return True


def unwritable_out(scene: Scene) -> bool:
    def try_it() -> None:
        bench, nowhere = scene.bench, scene.path.with_name(300 * "x" + ".scan")
        served = len(bench.served)
        status, message = Job(replace(scene.job.order, command="scan", path=nowhere)).finish()
        if status != 2 or len(bench.served) > served:
            scene.problems.append(f"an unwritable --out was not refused at once: {message}")

    scene.afterwards.append(try_it)
    return scene.stop()


def spoilt_trace(whole_page: bool, scene: Scene) -> bool:
    scene.stop()
    if not scene.path.exists() or scene.path.with_name(f"{scene.path.name}-wal").exists():
        return False
    with ScanReader(scene.path) as scan:
        scan.check_traces()
        kept = [int(n) for n in scan.points()["attempt_id"] if n and n not in scan.spoilt_attempts]
        trace = scan.samples(scene.rng.choice(kept)).tobytes() if kept else b""
    data = bytearray(scene.path.read_bytes())
    start = scene.rng.randrange(len(trace) // 2, len(trace) - 200) if trace else 0
    if not trace or (at := data.find(trace[start : start + 200])) < 0:
        return False
    if whole_page:
        page_bytes = int.from_bytes(data[16:18])
        at -= at % page_bytes
        data[at : at + page_bytes] = bytes(page_bytes)
    else:
        data[at] ^= 1 << scene.rng.randrange(8)
    scene.afterwards.append(partial(scene.path.write_bytes, data))
    scene.traces_spoilt += 1
    return True


def lost_log(scene: Scene) -> bool:
    """A killed scan is copied without its write-ahead log."""
    if not scene.until_the_probe_is_elsewhere():
        return False
    scene.kill()
    log = scene.path.with_name(f"{scene.path.name}-wal")
    if not (log.exists() and log.stat().st_size):
        return False
    log.unlink()
    scene.path.with_name(f"{scene.path.name}-shm").unlink(missing_ok=True)
    scene.log_was_lost = True
    with ScanReader(scene.path) as scan:
        if not scan.log_is_missing:
            scene.problems.append("a scan without its log does not say so")
    return True


def power_cut(scene: Scene) -> bool:
    """The table stops dead and reboots, and the scan's log ends in a torn write.

    `benchmarks.power_cut` does the disk's part exactly, from a record of every write and sync.
    """
    with scene.bench.table_server.paused():
        scene.job.kill()
        scene.bench.table.reboot()
    scene.until_the_end()
    log, index = (scene.path.with_name(f"{scene.path.name}-{end}") for end in ("wal", "shm"))
    if log.exists() and log.stat().st_size:
        with log.open("ab") as file:
            file.write(scene.rng.randbytes(scene.rng.randrange(1, 70_000)))
    if index.exists():  # it is never synced
        index.write_bytes(bytes(index.stat().st_size))
    return True
