"""Makes a scan file from other people's data."""

import math
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquire.config.acquisition import MAX_POINTS
from acquire.config.load import Settings, with_settings
from acquire.config.schema import Config
from acquire.errors import InputError
from acquire.evaluate.assessor import recompute
from acquire.evaluate.method import jump_limits, require_windows_in_record
from acquire.exchange.cubes import CUBE_SUFFIXES, read_cube
from acquire.exchange.folder import read_folder
from acquire.exchange.free_head_file import is_scan_file, read_free_head
from acquire.exchange.positions import positions_from_hints, steps_of
from acquire.exchange.screen import probe_mhz_of
from acquire.exchange.trace_file import read_traces
from acquire.exchange.traces import Hints, Traces
from acquire.scanfile.database import require_unused
from acquire.scanfile.records import Header, State, Transfer
from acquire.scanfile.writer import ScanWriter, new_scan
from analysis import Sampling
from analysis.arrays import Floats, Samples
from analysis.signal.jumps import find_jump
from analysis.signal.sampling import EPOCH_RAILS, EPOCH_RATE_MHZ


def read_source(source: Path, hints: Hints) -> Traces:
    if source.is_dir():
        return read_folder(source, hints)
    if is_scan_file(source):
        raise InputError(f"{source} is a scan file already. Use `analyze` or `replay` on it")
    if source.suffix.lower() == ".nde":
        from acquire.exchange.nde_import import read_nde

        return read_nde(source, hints)
    return (read_cube if source.suffix.lower() in CUBE_SUFFIXES else read_traces)(source, hints)


def import_scan(source: Path, path: Path, hints: Hints, settings: Settings, cores: int = 1) -> None:
    require_unused(path)
    traces = read_source(source, hints)
    sampling = traces.sampling(hints)
    positions = _positions(traces, hints)
    step_x, step_y = steps_of(positions) if traces.step_mm is None else (traces.step_mm.max(),) * 2
    steps_mm = np.full(len(positions), step_x) if traces.step_mm is None else traces.step_mm

    config = _config_for(traces, sampling, positions, float(step_x), settings)
    require_windows_in_record(config, sampling)
    if config.free_head.file:
        traces.free_head = read_free_head(Path(config.free_head.file), sampling, hints)
    jumps = _jumps(traces, sampling, config)
    if 2 * len(jumps) > len(positions):
        traces.notes.append("Most traces have steps beyond the jump limit, so it was not applied.")
        config, jumps = with_settings(config, {"checks.jumps": False}), {}
    if failed := len(jumps | traces.defects):
        traces.notes.append(
            f"Scrambled or incomplete, and marked failed: {failed:,} of the traces."
        )

    def fill(scan: ScanWriter) -> None:
        for row, step_mm in enumerate(steps_mm.tolist()):
            scan.plan([positions[row].tolist()], step_mm, fine=bool(step_mm < step_x))
            _store_trace(scan, row + 1, _as_transfer(traces, row, jumps.get(row)))
        for note in traces.notes:
            scan.log("note", note)
        scan.store("finished", True)

    header = Header("import", sampling, _storage_type(traces), traces.simulated, source=source.name)
    header = replace(header, y_per_x_step=float(step_y / step_x))
    with new_scan(path, header, config, traces.free_head, fill) as scan:
        recompute(scan, config, cores)


def _config_for(
    traces: Traces, sampling: Sampling, positions: Floats, step_mm: float, settings: Settings
) -> Config:
    """The user's settings, over those derived from the data, under those that the data fixes."""
    derived = {
        "detector.frequency_mhz": probe_mhz_of(traces, sampling),
        "inspection.probe_diameter_mm": None,
        "checks.jumps": (sampling.rate_mhz, sampling.rails) == (EPOCH_RATE_MHZ, EPOCH_RAILS),
    }
    # Scattered points must not count as a raster of more points than a scan may have.
    least_step_mm = math.sqrt(np.ptp(positions, axis=0).prod() / MAX_POINTS) * 1.1
    fixed = {
        "scan.area_mm": [*positions.min(axis=0).tolist(), *positions.max(axis=0).tolist()],
        "scan.step_mm": max(step_mm, least_step_mm),
        **dict.fromkeys(("checks.repeats", "retest.enabled", "refine.enabled"), False),
    }
    return with_settings(Config(), {**derived, **settings, **fixed}, origin=str(traces.origin))


def _as_transfer(traces: Traces, row: int, jump: str | None) -> Transfer:
    if defect := traces.defects.get(row):
        # The text stands in for the bytes received, so that a replay rejects it too.
        return Transfer(None, time.time(), None, "framing", defect, f"{defect}\r\n".encode())
    return Transfer(traces.samples[row], time.time(), None, jump and "jump", jump)


def _store_trace(scan: ScanWriter, point_id: int, transfer: Transfer) -> None:
    attempt_id = scan.add_attempt(point_id, "scan", transfer)
    if transfer.fault:
        scan.set_point(point_id, State.FAILED)
    else:
        scan.set_point(point_id, State.MEASURED, attempt_id)


def _positions(traces: Traces, hints: Hints) -> Floats:
    positions = traces.positions_mm
    if positions is None or (hints.positions and not traces.origin.is_dir()):
        positions = positions_from_hints(traces.origin, len(traces.samples), hints, traces.notes)
    if not np.isfinite(positions).all():
        raise InputError(f"{traces.origin} has a position that is not a number")
    positions = np.round(positions.astype(float), 6) + 0.0
    places, counts = np.unique(positions, axis=0, return_counts=True)
    if counts.max() > 1:
        x_mm, y_mm = places[counts.argmax()]
        raise InputError(
            f"{traces.origin} has {counts.max()} traces at ({x_mm:g}, {y_mm:g}) mm. Keep one"
        )
    if len(positions) > 1 and min(steps_of(positions)) < 0.01:
        raise InputError(
            f"{traces.origin} has points under 0.01 mm apart. Are its positions in mm?"
        )
    return positions


def _jumps(traces: Traces, sampling: Sampling, config: Config) -> dict[int, str]:
    """Only EPOCH data is held to the jump check by default: other digitisers do not scramble."""
    if not config.checks.jumps:
        return {}
    limits = jump_limits(config, sampling)
    whole = (row for row in range(len(traces.samples)) if row not in traces.defects)
    found = ((row, find_jump(traces.samples[row], sampling, limits)) for row in whole)
    return {row: str(jump) for row, jump in found if jump}


def _storage_type(traces: Traces) -> str:
    """Two bytes a sample where that loses nothing."""

    def fits_int16(trace: Samples) -> bool:
        return bool(trace.min() >= -(2**15) and trace.max() < 2**15 and (trace % 1 == 0).all())

    whole = (trace for row, trace in enumerate(traces.samples) if row not in traces.defects)
    if all(fits_int16(trace.astype(float)) for trace in whole):
        return "int16"
    return "float32" if traces.samples.dtype == np.float32 else "float64"
