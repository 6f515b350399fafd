"""The model, the fit and the posterior, against the paper's route and against one FFT."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.fft import rfft

from acquire import run_scan
from acquire.evaluate.analyser import Analyser
from acquire.scanfile.reader import ScanReader
from analysis import paper_response
from benchmarks.common import Row, best_times_s
from simulators.waves import Probe


def measure(folder: Path) -> Iterator[Row]:
    run_scan(folder / "default.scan", settings={"refine.enabled": False}).close()
    with ScanReader(folder / "default.scan") as scan:
        analyser = Analyser(scan.basis, scan.header.sampling, scan.free_head)
        traces = [scan.samples(attempt) for _, attempt in scan.accepted()[::4]]
    fitter, floats = analyser.fitter, traces[0].astype(float)
    compared = fitter.compare(traces[0])
    model = fitter._model(compared.measured, compared.source)  # the very one that the fit uses

    time_us = np.arange(14_000) / 400
    pulse = Probe(1.0, time_us).pulse(time_us)
    times = best_times_s(
        {
            "paper": lambda: paper_response(pulse, 400, 0.12, 0.224, padded=False),
            "fft": lambda: [rfft(floats).size for _ in traces],  # at its best: all in the cache
            "model": lambda: [model(0.12, 8.93).size for _ in traces],
            "fit": lambda: [fitter.fit(trace) for trace in traces],
            "all": lambda: [analyser.judge(analyser.measure(1, 1, trace)) for trace in traces],
        },
        number=1,
    )
    paper_s = times.pop("paper")
    fft_s, model_s, fit_s, all_s = (seconds / len(traces) for seconds in times.values())

    yield Row(
        "One model evaluation in a fit",
        "≥ 20,000 × faster than the paper's route",
        f"{paper_s / model_s:,.0f} × ({1e6 * model_s:.0f} µs against {paper_s:.2f} s)",
        paper_s / model_s >= 20_000,
    )
    for work, seconds, most in (
        ("A fit, from raw counts", fit_s, 12),
        ("Fit, posterior and probability", all_s, 35),
    ):
        measured = f"{seconds / fft_s:.1f} × ({1e6 * seconds:.0f} µs against {1e6 * fft_s:.0f} µs)"
        yield Row(work, f"≤ {most} × one `rfft`", measured, seconds / fft_s <= most)
