"""The fit of a batch of traces whose round trips are roughly known from their echoes.

It is `Fitter`'s fit without the search for the right period, on all traces at once.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from analysis.arrays import Complexes, Flags, Floats, Indices, Samples
from analysis.telegraph.fit import ECHO_WINDOW, WEAKEST_ECHO, Fitter
from analysis.telegraph.fit_setup import EchoSource, ExcitationSource, Fit, Status
from analysis.telegraph.fits import Fits
from analysis.telegraph.model import propagation
from analysis.telegraph.optimisers import CLOSE_ENOUGH, LONGEST_STEP

_MAX_STEPS = 8


class Guide(NamedTuple):
    """For each trace: where to start, and how much later than usual its front wall came."""

    b: Floats
    round_trip_us: Floats
    delay_us: Floats


class _Stretches(NamedTuple):
    """The samples compared, as (trace, echo, sample). `lines` are each echo's two baselines."""

    samples: Indices
    lines: Floats

    def take(self, rows: Indices) -> "_Stretches":
        return _Stretches(self.samples[rows], self.lines[rows])

    def pick(self, signals: Floats) -> Floats:
        """From (trace, row, time) to (trace, row, echo, sample), less the baselines."""
        traces, rows, size = signals.shape
        starts = (np.arange(traces * rows) * size).reshape(traces, 1, rows, 1)
        picked = signals.reshape(-1)[starts + self.samples[:, :, None, :]]
        picked *= self.lines[:, :, :1] > 0
        picked -= picked @ self.lines.transpose(0, 1, 3, 2) @ self.lines
        return picked.transpose(0, 2, 1, 3)


def fit_guided(fitter: Fitter, traces: Samples, guide: Guide) -> Fits:
    """A trace with no guide, or no plain source, is fitted by itself."""
    if not fitter.is_plain:
        return fitter.fit_many(traces)
    signals = fitter.lowpass(traces, np.float32)[:, : fitter.time_us.size]
    first, last, is_usable = _sources(fitter, traces, signals, guide)
    is_usable &= np.isfinite(guide.round_trip_us) & np.isfinite(guide.b)
    starts = (guide.b[is_usable], guide.round_trip_us[is_usable])
    fits = Fits.none(len(traces), Status.NO_ECHO)
    if is_usable.any():
        source = (first[is_usable], last[is_usable])
        fits.put(is_usable, _fit(fitter, signals[is_usable], *source, *starts))
    if not is_usable.all():
        fits.put(~is_usable, fitter.fit_many(traces[~is_usable]))
    return fits


def _sources(
    fitter: Fitter, traces: Samples, signals: Floats, guide: Guide
) -> tuple[Indices, Indices, Flags]:
    """The first sample of each source and the one after its last, and whether it is whole."""
    sampling, window_us, period_us = fitter.sampling, fitter.window_us, 1 / fitter.setup.probe_mhz
    clipped = (sampling.clipped(traces) | fitter.head_clipped)[:, : sampling.index_at(window_us[1])]
    last_clip = clipped.shape[1] - 1 - clipped[:, ::-1].argmax(axis=1)
    clear_us = np.where(
        clipped.any(axis=1), sampling.start_us + last_clip / sampling.rate_mhz, -np.inf
    )
    clear_us = np.maximum(clear_us, window_us[0])

    def index_at(time_us: Floats) -> Indices:
        index = np.ceil((time_us - fitter.time_us[0]) / fitter.lowpass.step_us)
        return index.clip(0, signals.shape[1]).astype(int)

    match fitter.setup.source:
        case ExcitationSource(end, overflow_us):
            start_us, end_us = np.maximum(overflow_us, clear_us), np.full(len(traces), end)
            is_clear = start_us <= end - period_us
        case EchoSource(usual_us, trip_us):
            expected_us = usual_us + np.nan_to_num(guide.delay_us)
            skipped = np.ceil((clear_us + period_us - expected_us) / trip_us).clip(0, None)
            expected_us = expected_us + skipped * trip_us
            reach = math.ceil(0.6 * trip_us / fitter.lowpass.step_us)
            near = index_at(np.maximum(expected_us - 0.3 * trip_us, window_us[0]))[:, None]
            near = np.minimum(near + np.arange(reach), signals.shape[1] - 1)
            peak = np.abs(np.take_along_axis(signals, near, axis=1)).argmax(axis=1)
            peak_us = fitter.time_us[near[np.arange(len(near)), peak]]
            start_us = np.maximum(peak_us + ECHO_WINDOW[0] * trip_us, clear_us)
            end_us = peak_us + ECHO_WINDOW[1] * trip_us
            is_clear = (peak_us > clear_us + period_us) & (
                expected_us + trip_us < fitter.time_us[-1]
            )
    first, last, edge = index_at(start_us), index_at(end_us), fitter.ramp.size
    return first, last, is_clear & (first + 3 * edge < last) & (last < signals.shape[1] - 4 * edge)


def _fit(
    fitter: Fitter, signals: Floats, first: Indices, last: Indices, b: Floats, trip_us: Floats
) -> Fits:
    sample, ramp = np.arange(signals.shape[1]), np.concatenate([[0], fitter.ramp, [1]])
    inside = np.minimum(sample - first[:, None], last[:, None] - 1 - sample).clip(-1, ramp.size - 2)
    cut = signals * ramp.astype(np.float32)[inside + 1]
    is_excited = isinstance(fitter.setup.source, ExcitationSource)
    source = fitter.grid.forward_many(2 * cut if is_excited else cut)
    stretches = _stretches(fitter, first, last, trip_us)
    measured = stretches.pick(signals[:, None])[:, 0]

    after = np.where(sample >= last[:, None], signals, signals[:, -1:])
    is_heard = np.ptp(after, axis=1) > 2 * WEAKEST_ECHO * np.abs(cut).max(axis=1)
    is_heard &= stretches.lines.any(axis=(1, 2, 3))
    b, trip_us, model = _descend(fitter, source, stretches, measured, b, trip_us, is_heard)
    energy = np.maximum((measured**2).sum(axis=(1, 2), dtype=float), 1e-300)
    r_squared = 1 - ((measured - model) ** 2).sum(axis=(1, 2), dtype=float) / energy

    setup, c = fitter.setup, 2 / trip_us
    is_ok = is_heard & (r_squared >= setup.min_r_squared)
    for values, (low, high) in ((b, setup.b_bounds), (c, setup.c_bounds)):
        is_ok &= (values > low * (1 + 1e-4)) & (values < high * (1 - 1e-4))
    fits = Fits.none(len(signals), Status.OK)._replace(b=b, c=c, r_squared=r_squared)
    if setup.feature_mhz:
        fits.transfer[is_ok] = _transfer(fitter, measured, model, b, trip_us, is_ok)
    others = [
        fitter.judge(b[row], c[row], r_squared[row], signals[row, last[row] :])
        if is_heard[row]
        else Fit(Status.NO_ECHO)
        for row in np.flatnonzero(~is_ok)
    ]
    fits.put(
        ~is_ok, Fits.of([Fit(Status.AT_BOUND) if f.status is Status.OK else f for f in others])
    )
    return fits


def _stretches(fitter: Fitter, first: Indices, last: Indices, trip_us: Floats) -> _Stretches:
    """Each echo of the source, less the times at which its unrecorded start arrives."""
    count, edge, step_us = fitter.time_us.size, fitter.ramp.size, fitter.lowpass.step_us
    trip = (trip_us / step_us)[:, None]
    first, last = first[:, None], last[:, None]
    end = np.minimum(last - edge, first + trip)
    if isinstance(fitter.setup.source, ExcitationSource):
        end = trip + np.minimum(-fitter.sampling.start_us / step_us, first)
    later = trip * np.arange(1, max(math.ceil(((count - first) / trip).max()), 2))
    starts = np.maximum(np.ceil(first + edge + later), last + edge).astype(int)
    lengths = np.minimum(np.floor(end + later), count).astype(int) - starts
    lengths *= lengths >= 3 * edge
    echoes = max(int(lengths.any(axis=0).sum()), 1)
    starts, lengths = starts[:, :echoes, None], lengths[:, :echoes, None]

    place = np.arange(max(lengths.max(), 1), dtype=np.float32)
    size = np.maximum(lengths, 2).astype(np.float32)
    level = (place < lengths) / np.sqrt(size)
    slope = level * (place - (size - 1) / 2) / np.sqrt((size**2 - 1) / 12)
    index = np.minimum(starts + np.arange(place.size), count - 1)
    return _Stretches(index, np.stack([level, slope], axis=2))


def _descend(
    fitter: Fitter,
    source: Complexes,
    stretches: _Stretches,
    measured: Floats,
    b: Floats,
    trip_us: Floats,
    wanted: Flags,
) -> tuple[Floats, Floats, Floats]:
    """Gauss-Newton. A trace drops out of the batch as soon as it has arrived."""
    b, trip_us, model = b.astype(float), trip_us.astype(float), np.zeros_like(measured)
    rows = np.flatnonzero(wanted)
    for _ in range(_MAX_STEPS):
        if not rows.size:
            break
        curves = stretches.take(rows).pick(_trains(fitter, source[rows], b[rows], trip_us[rows]))
        flat = curves.reshape(rows.size, 3, -1)
        slopes, residual = flat[:, 1:], measured[rows].reshape(rows.size, -1) - flat[:, 0]
        (bb, bt), (_, tt) = (slopes @ slopes.transpose(0, 2, 1)).astype(float).transpose(1, 2, 0)
        along_b, along_trip = (slopes @ residual[..., None])[..., 0].astype(float).T
        determinant = np.where(bb * tt > bt * bt, bb * tt - bt * bt, np.inf)
        step_b = np.maximum((tt * along_b - bt * along_trip) / determinant, -b[rows])
        step_trip = (bb * along_trip - bt * along_b) / determinant
        # The change in the first echo, in nepers and radians.
        change = np.hypot(
            step_b * trip_us[rows] / 2, 2 * np.pi * step_trip * fitter.setup.probe_mhz
        )
        steps = np.array([step_b, step_trip]) * LONGEST_STEP / np.maximum(change, LONGEST_STEP)
        b[rows] += steps[0]
        trip_us[rows] += steps[1]
        model[rows] = curves[:, 0] + np.einsum(
            "kr,rkes->res", steps.astype(np.float32), curves[:, 1:]
        )
        rows = rows[change >= CLOSE_ENOUGH]
    return b, trip_us, model


def _trains(fitter: Fitter, source: Complexes, b: Floats, trip_us: Floats) -> Floats:
    """For each trace, the three rows of `EchoTrain.with_slopes`."""
    s, trips = fitter.grid.s.astype(np.complex64), trip_us[:, None].astype(np.float32)
    gamma = propagation(s, b[:, None].astype(np.float32))
    turn = gamma.imag * trips
    trip = np.exp(gamma.real * -trips) * (np.cos(turn) - np.complex64(1j) * np.sin(turn))
    repeats = 1 / (1 - trip)
    rows = np.zeros((len(source), 3, fitter.grid.size // 2 + 1), np.complex64)
    signal, by_b, by_trip = rows[..., : s.size].transpose(1, 0, 2)
    signal[:] = source * trip * repeats
    by_exponent = signal * repeats
    by_b[:] = by_exponent * (s * (-trips / 2)) / gamma
    by_trip[:] = by_exponent * -gamma
    signals = fft.irfft(rows, fitter.grid.size, norm="forward", overwrite_x=True)
    signals[..., : fitter.grid.count] *= fitter.grid.growth.astype(np.float32)
    return signals


def _transfer(
    fitter: Fitter,
    measured: Floats,
    model: Floats,
    b: Floats,
    trip_us: Floats,
    rows: Flags,
) -> Complexes:
    """What one round trip did to each feature frequency, as measured on the first echo."""
    s = 2j * np.pi * np.array(fitter.setup.feature_mhz)
    # The echo's start turns both sums alike, so the phasors may count from it.
    phasors = np.exp(-s * fitter.lowpass.step_us * np.arange(measured.shape[2])[:, None])
    excess = (measured[rows, 0] @ phasors) / (model[rows, 0] @ phasors)
    return excess * np.exp(propagation(s, b[rows, None]) * -trip_us[rows, None])
