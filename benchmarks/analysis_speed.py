"""The whole of `analyze` against one FFT or envelope, and the model against the paper's route."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy.fft import rfft
from scipy.signal import hilbert

from acquire import run_scan
from acquire.evaluate.assessor import reanalyse
from acquire.scanfile.reader import ScanReader
from analysis import Fitter, paper_response
from benchmarks import short_traces
from benchmarks.common import Row, best_times_s, run_command
from simulators.waves import Probe

_SHORT_SIDE = 200
_ROUNDS = 5
_PAPERS_SCAN = {"scan.area_mm": [0, 0, 245, 195], "simulator.plate.size_mm": [300, 250]}


def measure(folder: Path) -> Iterator[Row]:
    papers, short = folder / "papers.scan", folder / "short.scan"
    run_scan(papers, settings=_PAPERS_SCAN | {"refine.enabled": False}).close()
    yield _model(papers)
    yield _analyze(papers, "at the paper's settings", "`rfft`", rfft)

    short_traces.write_cube(folder / "short.npy", _SHORT_SIDE)
    timing = ("--step", short_traces.STEP_MM, "--sample-rate-mhz", short_traces.RATE_MHZ)
    run_command("import", folder / "short.npy", "--out", short, "--axes", "y,x,t", *timing)
    yield _analyze(short, "immersed", "envelope", lambda trace: np.abs(hilbert(trace)))


def _first_trace(scan: ScanReader) -> np.ndarray:
    return scan.samples(int(scan.measured()["attempt_id"][0]))


def _analyze(path: Path, what: str, unit: str, work: Callable[[np.ndarray], object]) -> Row:
    """From reading the traces to storing the results, on one core."""
    with ScanReader(path) as scan:
        trace, points = _first_trace(scan).astype(float), len(scan.measured())
    point_s = unit_s = np.inf
    for _ in range(_ROUNDS):
        started_s = time.process_time()
        reanalyse(path, {})
        point_s = min(point_s, (time.process_time() - started_s) / points)
        unit_s = min(unit_s, best_times_s({unit: lambda: work(trace)}, number=20)[unit])
    return Row(
        f"The whole of `analyze`, {what}: {points:,} traces of {trace.size:,} samples",
        f"≤ 20 × one {unit} a trace",
        f"{point_s / unit_s:.1f} × ({1e6 * point_s:.0f} µs against {1e6 * unit_s:.0f} µs)",
        point_s / unit_s <= 20,
    )


def _model(path: Path) -> Row:
    with ScanReader(path) as scan:
        fitter = Fitter(scan.header.sampling, scan.basis.setup, scan.free_head)
        compared = fitter.compare(_first_trace(scan))
    model = fitter._model(compared.measured, compared.source)  # the very one that the fit uses
    time_us, calls = np.arange(14_000) / 400, 100
    pulse = Probe(1.0, time_us).pulse(time_us)
    works = {
        "paper": lambda: paper_response(pulse, 400, 0.12, 0.224, padded=False),
        "model": lambda: [model(0.12, 8.93).size for _ in range(calls)],
    }
    times = best_times_s(works, number=1, rounds=_ROUNDS)
    paper_s, model_s = times["paper"], times["model"] / calls
    return Row(
        "One model evaluation in a fit",
        "≥ 20,000 × faster than the paper's route",
        f"{paper_s / model_s:,.0f} × ({1e6 * model_s:.0f} µs against {paper_s:.2f} s)",
        paper_s / model_s >= 20_000,
    )
