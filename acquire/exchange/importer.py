"""Makes a scan file from other people's data."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from acquire.config.acquisition import MAX_POINTS
from acquire.config.load import Settings, with_settings
from acquire.config.schema import Config
from acquire.errors import BackwallError
from acquire.evaluate.assessor import recompute
from acquire.evaluate.method import jump_limits, require_windows_in_record
from acquire.exchange.free_head_file import read_free_head
from acquire.exchange.placing import positions_of
from acquire.exchange.positions import steps_of
from acquire.exchange.screen import find_jumps, probe_mhz_of
from acquire.exchange.trace_file import read_traces
from acquire.exchange.traces import Hints, Traces
from acquire.scanfile.database import require_unused
from acquire.scanfile.records import Header, State, Transfer
from acquire.scanfile.writer import ScanWriter, new_scan, writing_scan
from analysis import Sampling
from analysis.arrays import Floats, Samples
from analysis.signal.sampling import EPOCH_RAILS, EPOCH_RATE_MHZ

Progress = Callable[[int, int], None]  # traces done, and traces in all


def import_scan(
    source: Path,
    path: Path,
    hints: Hints,
    settings: Settings,
    cores: int = 1,
    progress: Progress | None = None,
    on_analysis: Progress | None = None,
) -> None:
    """The scan file appears once it has every trace, and stays if their analysis then fails."""
    require_unused(path)
    config = _store(read_traces(source, hints), path, hints, settings, progress)
    kept = f"{path} has all the traces. Run `backwall analyze {path}` to analyse them"
    try:
        with writing_scan(path, check_traces=False) as scan:
            recompute(scan, config, cores, on_analysis)
    except BackwallError as error:
        raise type(error)(f"{error}\n{kept}") from error
    except Exception as error:
        raise BackwallError(f"the analysis failed with {error!r}.\n{kept}") from error


def _store(
    traces: Traces, path: Path, hints: Hints, settings: Settings, progress: Progress | None
) -> Config:
    positions = positions_of(traces, hints)
    sampling = traces.sampling(hints)
    step_x, step_y = steps_of(positions) if traces.step_mm is None else (traces.step_mm.max(),) * 2
    config = _config_for(traces, sampling, positions, float(step_x), settings)
    require_windows_in_record(config, sampling)
    if free_head_file := config.free_head.file or traces.free_head_file:
        traces.notes.append(f"{Path(free_head_file).name} was taken as the free-head reference.")
        traces.free_head = read_free_head(Path(free_head_file), sampling, hints, traces.notes)

    # Only EPOCH data is held to the jump check by default: other digitisers do not scramble.
    found = (
        find_jumps(traces, sampling, jump_limits(config, sampling)) if config.checks.jumps else {}
    )
    jumps = {row: str(jump) for row, jump in found.items()}
    if 2 * len(jumps) > len(positions):
        traces.notes.append("Most traces have steps beyond the jump limit, so it was not applied.")
        config, jumps = with_settings(config, {"checks.jumps": False}), {}

    def fill(scan: ScanWriter) -> None:
        _plan(scan, positions, traces.step_mm, float(step_x))
        _add_traces(scan, traces, jumps, progress)
        for note in traces.remarks:
            scan.log("note", note)
        scan.store("finished", True)

    header = Header("import", sampling, _storage_type(traces), traces.simulated)
    header = replace(header, source=traces.origin.name, y_per_x_step=float(step_y / step_x))
    with new_scan(path, header, config, traces.free_head, fill):
        return config


def _config_for(
    traces: Traces, sampling: Sampling, positions: Floats, step_mm: float, settings: Settings
) -> Config:
    """The user's settings, over those derived from the data, under those that the data fixes."""
    derived = {
        "detector.frequency_mhz": probe_mhz_of(traces, sampling),
        "inspection.probe_diameter_mm": None,
        "checks.jumps": (sampling.rate_mhz, sampling.rails) == (EPOCH_RATE_MHZ, EPOCH_RAILS),
    }
    fixed = {
        "scan.area_mm": [*positions.min(axis=0).tolist(), *positions.max(axis=0).tolist()],
        "scan.step_mm": _permitted_step_mm(np.ptp(positions, axis=0).tolist(), step_mm),
        **dict.fromkeys(("checks.repeats", "retest.enabled", "refine.enabled"), False),
    }
    return with_settings(Config(), {**derived, **settings, **fixed}, origin=str(traces.origin))


def _permitted_step_mm(extent_mm: list[float], step_mm: float) -> float:
    """Scattered points must not count as a raster of more points than a scan may have."""
    while math.prod(side // step_mm + 1 for side in extent_mm) > MAX_POINTS:
        step_mm *= 1.02
    return step_mm


def _plan(scan: ScanWriter, positions: Floats, steps_mm: Floats | None, coarse_mm: float) -> None:
    """Point n + 1 is row n. Only Backwall's own exports have points of a finer step."""
    if steps_mm is None:
        steps_mm = np.full(len(positions), coarse_mm)
    rows = zip(map(float, steps_mm), *(map(float, axis) for axis in positions.T), strict=True)
    for step_mm, run in groupby(rows, key=lambda row: row[0]):
        scan.plan((row[1:] for row in run), step_mm, fine=step_mm < coarse_mm)


def _add_traces(
    scan: ScanWriter, traces: Traces, jumps: dict[int, str], progress: Progress | None
) -> None:
    def fail(row: int, transfer: Transfer) -> None:
        scan.add_attempt(row + 1, "scan", transfer)
        scan.set_point(row + 1, State.FAILED)

    now, done, scrambled_rows = time.time(), 0, np.array(list(jumps), int)
    for rows, block in traces.blocks():
        scrambled = np.isin(rows, scrambled_rows)
        scan.add_traces(rows[~scrambled] + 1, block[~scrambled], now)
        for row, samples in zip(rows[scrambled].tolist(), block[scrambled], strict=True):
            fail(row, Transfer(samples, now, None, "jump", jumps[row]))
        done += rows.size
        if progress:
            progress(done + len(traces.defects), len(traces.samples))
    for row, defect in traces.defects.items():
        # The text stands in for the bytes received, so that a replay rejects it too.
        fail(row, Transfer(None, now, None, "framing", defect, f"{defect}\r\n".encode()))
    if failed := jumps | traces.defects:
        first = min(failed)
        traces.notes.append(
            f"Scrambled or incomplete, and marked failed: {len(failed):,} of the traces. "
            f"The first is trace {first + 1}: {failed[first]}."
        )


def _storage_type(traces: Traces) -> str:
    """Two bytes a sample where that loses nothing."""

    def fits_int16(block: Samples) -> bool:
        in_range = int(block.min(initial=0)) >= -(2**15) and int(block.max(initial=0)) < 2**15
        return in_range and (block.dtype.kind != "f" or bool((block == block.round()).all()))

    dtype = traces.samples.dtype
    if np.can_cast(dtype, np.int16) or all(fits_int16(block) for _, block in traces.blocks()):
        return "int16"
    return "float32" if np.can_cast(dtype, np.float32) else "float64"
