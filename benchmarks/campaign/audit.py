"""Checks a scan file against what the simulated probe really saw."""

import math
import zlib
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from acquire.scanfile.reader import ScanReader
from acquire.scanfile.records import Attempt, State
from analysis.arrays import Floats
from benchmarks.campaign.bench import POINTS, WatchedBench

MOST_ALTERED = 20 / 256  # of full scale: the jump check passes a step of up to 20 EPOCH counts
UNALTERED = 3 / 256
_SAME_PLACE_MM = 0.03


@dataclass
class Audit:
    """`alterations` has how far each accepted trace is from the true one, in full scales.

    `kept` has the same for those that a finished scan showed, after its retests.
    """

    problems: list[str]
    alterations: dict[int, float] = field(default_factory=dict)
    kept: dict[int, float] = field(default_factory=dict)
    _seen: dict[int, tuple[Attempt, int]] = field(default_factory=dict)

    def after_a_job(self, path: Path, spoilt_on_purpose: int, log_was_lost: bool) -> None:
        """Whatever was once in the file must still be there."""
        with ScanReader(path) as scan:
            attempts = {attempt.id: attempt for attempt in scan.attempts()}
            now = {
                number: (attempts[number], zlib.crc32(trace.samples or b""))
                for number, trace in scan.stored_traces(list(attempts))
                if trace
            }
            spoilt = set(scan.spoilt_attempts)
        lost = [n for n, seen in self._seen.items() if now.get(n) != seen and n not in spoilt]
        if not log_was_lost:
            self._note("attempts lost or changed", lost)
        if len(spoilt) > spoilt_on_purpose:
            self._note("more traces spoilt than were struck", sorted(spoilt))
        self._seen = now

    def when_finished(self, path: Path, bench: WatchedBench) -> None:
        with ScanReader(path) as scan:
            scan.check_traces()
            points, sampling = scan.points(), scan.header.sampling
            good = [attempt for attempt, _ in self._seen.values() if not attempt.fault]
            good = [attempt for attempt in good if attempt.point_id]
            traces = [scan.samples(attempt.id) for attempt in good]
            if not scan.finished or points.size != POINTS:
                self.problems.append("the scan is not whole")
        firsts = Counter(attempt.point_id for attempt in good if attempt.purpose == "scan")
        self._note("points measured twice", [point for point, n in firsts.items() if n > 1])
        unmeasured = np.isin(points["status"], [State.UNMEASURED, State.FAILED])
        unmeasured |= ~np.isin(points["attempt_id"], [attempt.id for attempt in good])
        self._note("points without a trace", points["id"][unmeasured].tolist())

        served = [each for each in bench.served if each[1].size == sampling.count]
        noises = np.array([_noise_of(signal) for _, signal in served])
        misplaced, altered = [], []
        for attempt, samples in zip(good, traces, strict=True):
            trace = sampling.normalise(samples)
            place, signal = served[_source_of(trace, noises)]
            if math.dist(place, (attempt.x_mm, attempt.y_mm)) > _SAME_PLACE_MM:
                misplaced.append((attempt.id, place))
            self.alterations[attempt.id] = alteration = _alteration(trace, signal)
            if attempt.id in points["attempt_id"]:
                self.kept[attempt.id] = alteration
                if alteration > MOST_ALTERED:
                    altered.append((attempt.id, round(alteration, 3)))
        self._note("traces under a wrong position", misplaced)
        self._note("bad traces kept", altered)

    def _note(self, what: str, which: list[object]) -> None:
        if which and f"{what}: {which}" not in self.problems:
            self.problems.append(f"{what}: {which}")


def _noise_of(trace: Floats) -> Floats:
    """Echoes are smooth, so the sign of the second difference is the noise's."""
    return np.sign(np.diff(trace, 2)).astype(np.float32)


def _source_of(trace: Floats, noises: Floats) -> int:
    """The served trace whose noise this one has. A scramble may have moved it in time."""
    likeness = noises @ _noise_of(trace)
    if likeness.max() < trace.size / 5:
        spectra = np.fft.rfft(noises) * np.fft.rfft(_noise_of(trace)).conj()
        likeness = np.fft.irfft(spectra).max(axis=1)
    return int(likeness.argmax())


def _alteration(trace: Floats, signal: Floats) -> float:
    """The largest departure from the signal, after the gain and offset that fit it best."""
    unclipped = np.abs(signal) < 0.9
    gain, offset = np.polyfit(signal[unclipped], trace[unclipped], 1)
    expected = np.clip(gain * signal + offset, -1, 1)
    return float(np.abs(trace - expected).max())
