"""Learns the trace of sound material from a sample of a scan's traces."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from analysis.arrays import Complexes, Flags, Floats, Samples
from analysis.echoes.layout import FRONT_SHARE, Layout, find_layout, onsets_of, peaks_of
from analysis.echoes.ringing import with_coupling
from analysis.echoes.sound_trace import SoundTrace, front_delay_us
from analysis.signal.alignment import Pulse
from analysis.signal.band import Band, ramp
from analysis.signal.bursts import dominant_mhz
from analysis.signal.sampling import Sampling

_BANG_PERIODS = 2.5  # a pulse that begins this soon after time zero is the main bang
_STILL_PERIODS = 0.02  # front walls that scatter by less than this need no aligning
_LEAST_PERIODS = 4


class Lesson(NamedTuple):
    """`plain` flags the traces that show the plain back wall or, with none, any that are on it."""

    sound: SoundTrace
    plain: Flags


def learn_sound_trace(
    traces: Samples, sampling: Sampling, free_head: Samples | None = None
) -> Lesson | None:
    """None if the traces are too short, or flat."""
    centre_mhz = _centre_mhz(traces, sampling, free_head)
    if sampling.duration_us * centre_mhz < _LEAST_PERIODS or not np.ptp(traces):
        return None
    band = Band(sampling, centre_mhz, free_head, _overflow_us(traces, sampling, centre_mhz))
    levels = _envelopes(band, band.spectra(traces))
    on_part = ~_is_silent(levels)
    bang_us = _bang_end_us(band, levels[on_part])
    if bang_us is not None:  # which is there in the air too
        is_silent = _is_silent(levels[:, band.index_at(bang_us) :])
        on_part &= ~is_silent | (is_silent.mean() > 0.85)
    layout = None
    if bang_us is not None:
        behind = Band(sampling, centre_mhz, free_head, bang_us)
        if layout := _behind_a_delay(behind, traces[on_part]):
            band, bang_us = behind, None
    spectra = band.spectra(traces)
    if layout is None:
        onsets = onsets_of(levels[on_part])
        if bang_us is not None:
            onsets = np.full_like(onsets, band.index_at(band.blank_us))
        layout = find_layout(levels[on_part], onsets, _period(band))

    plain = on_part.copy()
    if layout.voters.any():
        plain[on_part] = layout.voters
        layout = Layout(*(values[layout.voters] for values in layout))
    sound = _cut_up(band, spectra[plain], layout, in_contact=bang_us is not None)
    sound = _with_clipping(sound, traces[plain])
    return Lesson(with_coupling(sound, traces, plain, free_head is not None), plain)


def _centre_mhz(traces: Samples, sampling: Sampling, free_head: Samples | None) -> float:
    some = traces[:: max(len(traces) // 32, 1)]
    return dominant_mhz(sampling.normalise(some, free_head), sampling.rate_mhz)


def _overflow_us(traces: Samples, sampling: Sampling, centre_mhz: float) -> float:
    """How long the main bang keeps most traces at the digitiser's rails."""
    period_us = 1 / centre_mhz
    clipped_us = np.flatnonzero(sampling.clipped(traces).mean(axis=0) > 0.5) / sampling.rate_mhz
    if not clipped_us.size or sampling.start_us + clipped_us[0] > _BANG_PERIODS * period_us:
        return 0.0
    gaps = np.flatnonzero(np.diff(clipped_us) > 1.5 * period_us)
    end_us = float(clipped_us[gaps[0] if gaps.size else -1]) + period_us / 4
    return min(end_us, sampling.duration_us / 3)


def _period(band: Band) -> int:
    return max(round(band.period_us / band.step_us), 2)


def _envelopes(band: Band, spectra: Complexes) -> Floats:
    recorded = np.abs(band.signals(spectra))[..., : band.index_at(band.sampling.duration_us)]
    return ndimage.uniform_filter1d(recorded, _period(band) // 2 * 2 + 1, mode="nearest")


def _is_silent(levels: Floats) -> Flags:
    """Which traces hold next to nothing, as in the air, where others have echoes."""
    loudest, noise = levels.max(axis=1), np.quantile(levels, 0.2, axis=1)
    usual = np.quantile(loudest, 0.9)
    return (loudest < 0.25 * usual) & ((loudest < 10 * noise) | (loudest < 0.05 * usual))


def _bang_end_us(band: Band, levels: Floats) -> float | None:
    """When the main bang and its ringing have died down. None if the record does not hold it."""
    usual, onsets = np.median(levels, axis=0), onsets_of(levels)
    early = band.sampling.start_us + np.median(onsets) * band.step_us
    is_fixed = np.subtract(*np.quantile(onsets, [0.9, 0.1])) <= _period(band) / 2
    if not band.blank_us and not (early < _BANG_PERIODS * band.period_us and is_fixed):
        return None
    first = band.index_at(band.blank_us + 1.5 * band.period_us)
    reach = max(first, int(np.median(onsets)) + 2 * _period(band) if not band.blank_us else 0)
    quiet = usual[reach:] < max(0.03 * usual.max(), 2 * np.quantile(usual, 0.1))
    end = reach + int(quiet.argmax()) if quiet.any() else reach
    return end * band.step_us if end < usual.size - 4 * _period(band) else None


def _behind_a_delay(band: Band, traces: Samples) -> Layout | None:
    """The layout, if the first echo after the bang is the front wall behind water or a wedge."""
    levels, period = _envelopes(band, band.spectra(traces)), _period(band)
    layout = find_layout(levels, onsets_of(levels), period)
    onset = int(np.median(layout.onsets))
    fronts = np.array(
        [levels[row, at : at + 4 * period].max() for row, at in enumerate(layout.onsets)]
    )
    if not layout.voters.any():
        # In contact, so tall an echo would repeat within the record.
        would_repeat = 2.1 * onset + 4 * period < levels.shape[1]
        return layout if would_repeat and np.median(fronts) > 0.3 else None
    voters = np.flatnonzero(layout.voters)
    walls = np.minimum(layout.onsets + layout.walls, levels.shape[1] - 1)[voters]
    is_tall = np.median(levels[voters, walls] / fronts[voters]) > 0.05
    trip_us = np.median(layout.walls[voters]) * band.step_us
    # In contact the first echo comes one round trip after the bang.
    delay_us = onset * band.step_us - trip_us
    since_zero_us = band.sampling.start_us + onset * band.step_us
    is_delayed = delay_us > band.blank_us or trip_us > 1.3 * since_zero_us + 4 * band.period_us
    return layout if is_tall and is_delayed else None


def _cut_up(band: Band, spectra: Complexes, layout: Layout, in_contact: bool) -> SoundTrace:
    """Aligns the plain traces, and parts their median into the front and the wall's echoes."""
    front = None
    if not in_contact:
        spectra, front = _aligned(band, spectra, layout)
    usual = _median(band, spectra)
    level = _envelopes(band, usual)
    onset = int(np.median(layout.onsets))
    peaks = peaks_of(level, _period(band))
    peaks = peaks[(peaks >= onset) & (level[peaks] > level.max() * FRONT_SHARE / 2)]
    first_peak = int(peaks[0]) if peaks.size else onset
    if not layout.voters.any():
        return _without_a_wall(band, spectra, usual, first_peak, front, in_contact)

    walls_us = (onset + layout.walls) * band.step_us
    sound = _with_a_wall(band, spectra, first_peak * band.step_us, walls_us, layout)
    assert sound.round_trip_us is not None
    # A record that starts after the bang shows only back-wall echoes, at whole round trips.
    lead_us = band.sampling.start_us + sound.surface_us - sound.round_trip_us
    latest_us = sound.round_trip_us * (0.7 if _falls_evenly(sound) else 0.25)
    on_the_beat = -0.5 * band.period_us < lead_us < min(6 * band.period_us, latest_us)
    if on_the_beat and not in_contact and _keeps_the_beat(band, layout):
        unaligned = spectra if front is None else band.delayed(spectra, _onsets_us(band, layout))
        walls_us = first_peak * band.step_us + _onsets_us(band, layout)
        return _with_a_wall(band, unaligned, None, walls_us, layout, sound.round_trip_us)
    return replace(sound, front=front, in_contact=in_contact)


def _onsets_us(band: Band, layout: Layout) -> Floats:
    return (layout.onsets - np.median(layout.onsets)) * band.step_us


def _falls_evenly(sound: SoundTrace) -> bool:
    """Back-wall echoes each lose the same share. From a front wall to the next, it is another."""
    first_ratio = np.sqrt(sound.pulse.energy / max(np.vdot(sound.still, sound.still).real, 1e-30))
    return bool(abs(sound.repeat_ratio / first_ratio - 1) < 0.12)


def _keeps_the_beat(band: Band, layout: Layout) -> bool:
    """A front wall moves with the water path, and a back wall only with the thickness."""
    return bool(layout.onsets.std() < 2 * layout.walls.std() + _period(band) / 4)


def _aligned(band: Band, spectra: Complexes, layout: Layout) -> tuple[Complexes, Complexes | None]:
    """The spectra with their front walls together, and that front wall if they had to move."""
    onset_us = float(np.median(layout.onsets)) * band.step_us
    end_us = onset_us + 4 * band.period_us
    if layout.voters.any():
        end_us = min(end_us, onset_us + 0.6 * np.median(layout.walls) * band.step_us)
    window = _window(band, onset_us - 1.5 * band.period_us, end_us)

    rough = band.delayed(spectra, -_onsets_us(band, layout))
    heights = (np.abs(band.signals(rough)) * window).max(axis=1)
    front = band.spectra_of(band.signals(rough[np.argsort(heights)[len(heights) // 2]]) * window)
    for _ in range(2):
        delay_us = front_delay_us(spectra, Pulse(band, front), onset_us)
        aligned = band.delayed(spectra, np.median(delay_us) - delay_us)
        front = band.spectra_of(band.signals(_median(band, aligned)) * window)
    if np.quantile(np.abs(delay_us - np.median(delay_us)), 0.8) < _STILL_PERIODS * band.period_us:
        return spectra, None
    return aligned, front


def _with_a_wall(
    band: Band,
    spectra: Complexes,
    front_us: float | None,
    walls_us: Floats,
    layout: Layout,
    trip_us: float | None = None,
) -> SoundTrace:
    wall_us = float(np.median(walls_us))
    trip_us = trip_us or wall_us - (front_us or 0.0)
    stacked = band.delayed(spectra, wall_us - walls_us)
    level = np.median(np.abs(band.signals(stacked)), axis=0)
    start_us, end_us = _extent_us(band, level, wall_us, trip_us)
    window = _window(band, start_us, end_us)

    heights = (np.abs(band.signals(stacked)) * window).max(axis=1)
    wall = band.spectra_of(band.signals(stacked[np.argsort(heights)[len(heights) // 2]]) * window)
    for _ in range(2):
        late_us = _late_us(band, spectra, wall, walls_us - wall_us)
        late_us -= np.median(late_us)
        wall = band.spectra_of(
            band.signals(_median(band, band.delayed(spectra, -late_us))) * window
        )

    before_wall = ramp(band.time_us, start_us + band.period_us / 2, start_us - band.period_us / 2)
    heights = np.einsum("rk,k->r", band.delayed(spectra, -late_us), wall.conj()).real
    walls = band.delayed(wall, late_us) * (heights / np.vdot(wall, wall).real)[:, None]
    still = band.spectra_of(band.signals(_median(band, spectra - walls)) * before_wall)

    second = _second_echo(band, band.delayed(spectra, -2 * late_us), wall, trip_us, end_us)
    if second is not None:
        trip_us = second[1]
    elif front_us is not None:
        matched_us = _front_to_wall_us(band, still, wall, trip_us)
        trip_us = matched_us or _rise_to_rise_us(band, still, wall, trip_us)
    echo = band.delayed(wall, -trip_us)
    second_echo = None if second is None else band.delayed(second[0], -2 * trip_us)
    return SoundTrace(band, still, echo, wall_us - trip_us, trip_us, second_echo)


def _late_us(band: Band, spectra: Complexes, wall: Complexes, roughly_us: Floats) -> Floats:
    pulse = Pulse(band, wall)
    matches = pulse.match(band.delayed(spectra, -roughly_us))
    lags = np.arange(-_period(band) * 3 // 2, _period(band) * 3 // 2 + 1)
    peak = lags[np.abs(matches[:, lags]).argmax(axis=1)]
    return roughly_us + pulse.delay_us(matches, peak)


def _extent_us(band: Band, level: Floats, peak_us: float, trip_us: float) -> tuple[float, float]:
    """From where an echo rises out of the signal before it, to where it has died down."""
    peak = min(band.index_at(peak_us), level.size - 1)
    before = level[max(band.index_at(peak_us - 0.45 * trip_us), 0) : peak + 1][::-1]
    after = level[peak : band.index_at(peak_us + 0.7 * trip_us) + 1]

    def reach_us(side: Floats) -> float:
        quiet = side <= max(0.01 * side[0], 1.3 * side.min())
        return min(int(quiet.argmax()) * band.step_us, 8 * band.period_us)

    return peak_us - reach_us(before), peak_us + reach_us(after)


def _second_echo(
    band: Band, spectra: Complexes, wall: Complexes, trip_us: float, end_us: float
) -> tuple[Complexes, float] | None:
    """The wall's repeat, if the record holds it, and the round trip from echo to echo."""
    pulse, usual = Pulse(band, wall), _median(band, spectra)
    later = band.signals(usual) * ramp(band.time_us, end_us - band.period_us, end_us)
    matches = pulse.match(band.spectra_of(later))
    slack_us = max(0.06 * trip_us, 0.6 * pulse.width_us)
    lags = np.arange(band.index_at(trip_us - slack_us), band.index_at(trip_us + slack_us))
    wall_us = float(band.time_us[np.abs(band.signals(wall)).argmax()])
    if lags.size < 3 or wall_us + trip_us + pulse.width_us > band.sampling.duration_us:
        return None
    peak = lags[np.abs(matches[lags]).argmax()]
    height = abs(matches[peak])
    if (
        peak in lags[[0, -1]]
        or not 3 * np.median(np.abs(matches[lags[0] // 2 : peak])) < 4 * height
    ):
        return None
    # A reflection may invert the echo, so either sign will do.
    either = np.array([matches, -matches])
    delays_us = pulse.delay_us(either, np.array([peak, peak]))
    trip_us = float(delays_us[np.abs(delays_us - peak * band.step_us).argmin()])
    envelope = np.abs(band.signals(band.delayed(wall, trip_us)))
    second = band.spectra_of(later * ramp(envelope / envelope.max(), 0.005, 0.03))
    likeness = height * np.sqrt(pulse.energy / max(np.vdot(second, second).real, 1e-30))
    return (second, trip_us) if 0.03 < height < 1.5 and likeness > 0.7 else None


def _front_to_wall_us(
    band: Band, still: Complexes, wall: Complexes, trip_us: float
) -> float | None:
    """The delay at which the wall's echo is the front's image. None if it is no good likeness."""
    trips_us = trip_us + np.linspace(-2, 2, 129) * band.period_us
    seen = ramp(band.time_us, band.blank_us, band.blank_us + band.period_us / 2)
    images = band.signals(band.delayed(wall, -trips_us)).real * (seen if band.blank_us else 1)
    front = band.signals(still).real
    norms = np.linalg.norm(images, axis=1) * np.linalg.norm(front)
    likeness = np.abs(images @ front) / np.maximum(norms, 1e-30)
    return float(trips_us[likeness.argmax()]) if likeness.max() > 0.95 else None


def _rise_to_rise_us(band: Band, still: Complexes, wall: Complexes, trip_us: float) -> float:
    """From the front's rising edge to the wall's. A clipped or ringing front has no sharp peak."""

    def rise_us(spectrum: Complexes) -> float:
        level = np.abs(band.signals(spectrum))
        onset = int(np.argmax(level >= level.max() / 2))
        below, above = level[onset - 1], level[onset]
        return (onset - (above - level.max() / 2) / max(above - below, 1e-30)) * band.step_us

    front_us = -band.sampling.start_us + band.period_us if band.blank_us else rise_us(still)
    in_bang = band.blank_us and np.abs(band.signals(still)).argmax() * band.step_us < (
        band.blank_us + band.period_us
    )
    rise_to_rise_us = rise_us(wall) - (front_us if in_bang else rise_us(still))
    return rise_to_rise_us if rise_to_rise_us > trip_us / 2 else trip_us


def _without_a_wall(
    band: Band,
    spectra: Complexes,
    usual: Complexes,
    first_peak: int,
    front: Complexes | None,
    in_contact: bool,
) -> SoundTrace:
    """The one usual echo is the front wall if it is early, a back wall if late, or mere texture."""
    levels, period = _envelopes(band, spectra), _period(band)
    heights = levels[:, max(first_peak - period, 0) : first_peak + period + 1].max(axis=1)
    low, middle, high = np.quantile(heights, [0.16, 0.5, 0.84])
    is_even = high - low < 0.5 * middle and middle > 4 * np.quantile(levels, 0.2)
    peak_us = first_peak * band.step_us
    if is_even and peak_us > 0.6 * band.sampling.duration_us:
        layout = Layout(*np.zeros((2, 1), int), np.ones(1, bool))
        return _with_a_wall(band, spectra, None, np.full(len(spectra), peak_us), layout, peak_us)
    is_front = is_even and middle > 0.3 * levels.max()
    surface_us = peak_us if is_front else 0.0
    harmonic = band.omega / (2 * np.pi * band.centre_mhz)
    plain = band.shape * np.exp(-2 * (harmonic - 1) ** 2)
    height = middle if is_front else 1.0
    echo = band.delayed((height * plain / plain.sum()).astype(np.complex64), surface_us)
    if not is_front:
        return SoundTrace(band, np.zeros_like(usual), echo, surface_us, None)
    return SoundTrace(band, usual, echo, surface_us, None, front=front, in_contact=in_contact)


def _with_clipping(sound: SoundTrace, traces: Samples) -> SoundTrace:
    sampling, (_, delay_us) = sound.band.sampling, sound.aligned(traces)
    rows, samples = np.nonzero(sampling.clipped(traces))
    time_us = samples / sampling.rate_mhz
    depth_us = time_us - sound.surface_us - delay_us[rows]

    def is_clipped(at_us: float) -> bool:
        near = (np.abs(depth_us - at_us) < sound.pulse.width_us) & (time_us > sound.band.blank_us)
        return 2 * np.unique(rows[near]).size > len(traces)

    wall_is_clipped = sound.round_trip_us is not None and is_clipped(sound.round_trip_us)
    return replace(sound, front_is_clipped=is_clipped(0), wall_is_clipped=wall_is_clipped)


def _median(band: Band, spectra: Complexes) -> Complexes:
    """Sample by sample, so that a flaw's echo in some of the traces leaves no mark."""
    signals = band.signals(spectra)
    return band.spectra_of(np.median(signals.real, axis=0) + 1j * np.median(signals.imag, axis=0))


def _window(band: Band, start_us: float, end_us: float) -> Floats:
    half_us = band.period_us / 2
    rise = ramp(band.time_us, start_us - half_us, start_us + half_us)
    return rise * ramp(band.time_us, end_us + half_us, end_us - half_us)
