"""Plants flat flaws in sound traces. It shares no code with the analysis that looks for them.

A flaw takes its share of the probe's face. It sends back that share of the trace's own back-wall
echo, earlier, and hides that share of all that comes later. It has no repeats.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.signal import hilbert

from acquire.pod.patch import Patch
from analysis.arrays import Floats, Samples

# In round trips, from the peak of the back wall's echo.
_ECHO_BEGINS, _ECHO_ENDS, _TAPER = -0.42, 0.55, 0.08
_PEAK_WITHIN = 0.2
_MOST_CREDIT = 2.0
_ENTRY_LEVEL = 0.3  # of the trace's highest


@dataclass(frozen=True)
class Flaw:
    """A flat disc, parallel to the wall."""

    x_mm: float
    y_mm: float
    size_mm: float
    depth_share: float


def face_share(distance_mm: Floats, size_mm: float, probe_mm: float) -> Floats:
    """The share of an evenly sensitive probe's face that a disc covers."""
    r, big_r = size_mm / 2, probe_mm / 2
    d = np.maximum(distance_mm, 1e-9)
    flaw_angle = np.arccos(np.clip((d**2 + r**2 - big_r**2) / (2 * d * r), -1, 1))
    face_angle = np.arccos(np.clip((d**2 + big_r**2 - r**2) / (2 * d * big_r), -1, 1))
    lens_mm2 = _segment(flaw_angle) * r**2 + _segment(face_angle) * big_r**2
    return np.asarray(lens_mm2 / (np.pi * big_r**2))


def planted(patch: Patch, round_trip_us: Floats, flaws: Iterable[Flaw], probe_mm: float) -> Samples:
    """A copy of the patch's traces, with the flaws in it."""
    traces = patch.traces.copy()
    for flaw in flaws:
        distance_mm = np.hypot(patch.x_mm - flaw.x_mm, patch.y_mm - flaw.y_mm)
        share = face_share(distance_mm, flaw.size_mm, probe_mm)
        for row in np.flatnonzero((share > 0) & np.isfinite(round_trip_us)):
            trip = round_trip_us[row] * patch.sampling.rate_mhz
            change = _change_by_wide_flaw(patch, traces[row], trip, flaw.depth_share)
            traces[row] = _as_recorded(patch, traces[row], share[row] * change)
    return traces


def _segment(half_angle: Floats) -> Floats:
    return half_angle - np.sin(2 * half_angle) / 2


def _change_by_wide_flaw(patch: Patch, trace: Samples, trip: float, depth_share: float) -> Floats:
    """`trip` is the wall's round trip in samples."""
    signal = trace.astype(float) - (0 if patch.free_head is None else patch.free_head)
    signal -= np.median(signal)
    envelope = np.abs(hilbert(signal))
    entry, back_wall = _peaks(envelope, trip)
    age = (np.arange(signal.size) - back_wall) / trip
    beyond_flaw = signal * _ramp((age - _ECHO_BEGINS) / _TAPER)
    wall_echo = beyond_flaw * _ramp((_ECHO_ENDS - age) / _TAPER)
    # Behind a water path or a delay line the wall's echoes also fade by reflection, so there the
    # material's loss is unknown, and the flaw gets no credit for its shorter path.
    if patch.is_contact and entry < trip:
        wall_echo *= _loss_per_trip(envelope, age) ** (1 - depth_share)
    return _advanced(wall_echo, (1 - depth_share) * trip) - beyond_flaw


def _peaks(envelope: Floats, trip: float) -> tuple[int, int]:
    """The samples at which the source or the front wall peaks, and then the back wall."""
    onset = int(np.argmax(envelope > _ENTRY_LEVEL * envelope.max()))
    entry = onset + int(envelope[onset : onset + round(trip / 2) + 1].argmax())
    first, last = entry + round(0.6 * trip), entry + round(1.4 * trip)
    if entry + trip >= envelope.size:
        return entry, entry  # the record begins after the source, so this is the back wall
    return entry, first + int(envelope[first : last + 1].argmax())


def _loss_per_trip(envelope: Floats, age: Floats) -> float:
    """The first back-wall echo over the second, or 1 if the record ends before that."""
    if age[-1] < 1 + _PEAK_WITHIN:
        return 1.0
    first, second = (envelope[np.abs(age - trips) <= _PEAK_WITHIN].max() for trips in (0, 1))
    return float(np.clip(first / second, 1, _MOST_CREDIT))


def _ramp(progress: Floats) -> Floats:
    return np.sin(np.pi / 2 * np.clip(progress, 0, 1)) ** 2


def _advanced(signal: Floats, samples: float) -> Floats:
    padded = scipy.fft.next_fast_len(signal.size + int(samples) + 1, real=True)
    shift = np.exp(2j * np.pi * scipy.fft.rfftfreq(padded) * samples)
    advanced: Floats = scipy.fft.irfft(scipy.fft.rfft(signal, padded) * shift, padded)
    return advanced[: signal.size]


def _as_recorded(patch: Patch, trace: Samples, change: Floats) -> Floats:
    """What was clipped stays clipped, and so hides the flaw."""
    changed = np.where(patch.sampling.clipped(trace), trace, trace + change)
    low, high = patch.sampling.rails
    if trace.dtype.kind != "f":
        # The trace is already rounded: without dither, a change under half a count would vanish.
        dither = np.random.default_rng(0).random(trace.size)
        limits = np.iinfo(trace.dtype)
        changed = np.floor(changed + dither).clip(limits.min, limits.max)
    return changed.clip(-np.inf if low is None else low, np.inf if high is None else high)
