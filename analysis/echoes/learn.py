"""Learns the trace of sound material from a sample of a scan's traces."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.arrays import Complexes, Flags, Floats, Samples
from analysis.echoes.back_wall import with_a_wall
from analysis.echoes.bang import bang_end_us, overflow_us
from analysis.echoes.delay_path import FirstEcho, behind_a_delay, from_the_first_echo
from analysis.echoes.layout import FRONT_SHARE, Layout, find_layout, peaks_of
from analysis.echoes.ringing import with_coupling
from analysis.echoes.sound_trace import SoundTrace, front_delay_us
from analysis.signal.alignment import Pulse
from analysis.signal.band import Band, energy
from analysis.signal.bursts import dominant_mhz
from analysis.signal.sampling import Sampling

_STILL_PERIODS = 0.02  # front walls that scatter by less than this need no aligning
_LEAST_PERIODS = 4


class Learnt(NamedTuple):
    """`plain` flags the traces that show the plain back wall or, with none, any that are on it."""

    sound: SoundTrace
    plain: Flags


def learn_sound_trace(
    traces: Samples,
    sampling: Sampling,
    free_head: Samples | None = None,
    round_trip_us: float | None = None,
) -> Learnt | None:
    """None if the traces are too short, or flat. `round_trip_us` is the user's rough word."""
    centre_mhz = _centre_mhz(traces, sampling, free_head)
    if sampling.duration_us * centre_mhz < _LEAST_PERIODS or not np.ptp(traces):
        return None
    band = Band(sampling, centre_mhz, free_head, overflow_us(traces, sampling, centre_mhz))
    levels = band.envelopes(band.spectra(traces))
    on_part = ~_is_silent(levels)
    bang_us = bang_end_us(band, levels[on_part])
    layout, in_contact = None, False
    if bang_us is not None:  # which is there in the air too
        is_silent = _is_silent(levels[:, band.index_at(bang_us) :])
        on_part &= ~is_silent | (is_silent.mean() > 0.85)
        behind = Band(sampling, centre_mhz, free_head, bang_us)
        after_bang = behind.envelopes(behind.spectra(traces[on_part]))
        if layout := behind_a_delay(behind, after_bang, round_trip_us):
            band = behind
        else:
            # An overflow may leave so little of the bang that the record might have begun later.
            usual = np.median(levels[on_part], axis=0)
            in_contact = usual[: band.index_at(bang_us)].max() > usual.max() * FRONT_SHARE / 2
    if in_contact:
        onsets = np.full(on_part.sum(), band.index_at(band.blank_us))
        layout = find_layout(levels[on_part], onsets, band, round_trip_us)
    layout = layout or from_the_first_echo(band, levels[on_part], round_trip_us)

    plain = on_part.copy()
    if layout.voters.any():
        plain[on_part] = layout.voters
        layout = Layout._make(values[layout.voters] for values in layout)
    sound = _cut_up(band, band.spectra(traces[plain]), layout, in_contact)
    sound = _with_clipping(sound, traces[plain])
    return Learnt(with_coupling(sound, traces, plain, free_head is not None), plain)


def _centre_mhz(traces: Samples, sampling: Sampling, free_head: Samples | None) -> float:
    some = traces[:: max(len(traces) // 32, 1)]
    return dominant_mhz(sampling.normalise(some, free_head), sampling.rate_mhz)


def _is_silent(levels: Floats) -> Flags:
    """Which traces hold next to nothing, as in the air, where others have echoes."""
    loudest, noise = levels.max(axis=1), np.quantile(levels, 0.2, axis=1)
    usual = np.quantile(loudest, 0.9)
    return (loudest < 0.25 * usual) & ((loudest < 10 * noise) | (loudest < 0.05 * usual))


def _cut_up(band: Band, spectra: Complexes, layout: Layout, in_contact: bool) -> SoundTrace:
    """Aligns the plain traces, and parts their median into the front and the wall's echoes."""
    front = None
    if not in_contact:
        spectra, front = _aligned(band, spectra, layout)
    usual = band.median(spectra)
    level = band.envelopes(usual)
    onset = int(np.median(layout.onsets))
    peaks = peaks_of(level, band.period)
    peaks = peaks[(peaks >= onset) & (level[peaks] > level.max() * FRONT_SHARE / 2)]
    first_peak = int(peaks[0]) if peaks.size else onset
    if not layout.voters.any():
        return _without_a_wall(band, spectra, usual, first_peak, front, in_contact)

    walls_us = (onset + layout.walls) * band.step_us
    sound = with_a_wall(band, spectra, first_peak * band.step_us, walls_us)
    assert sound.round_trip_us is not None
    # A record that starts after the bang shows only back-wall echoes, at whole round trips.
    lead_us = band.sampling.start_us + sound.surface_us - sound.round_trip_us
    latest_us = sound.round_trip_us * (0.25 if sound.second_echo is None else 0.7)
    on_the_beat = -0.5 * band.period_us < lead_us < min(6 * band.period_us, latest_us)
    on_the_beat &= sound.second_echo is None or _falls_evenly(sound)
    if on_the_beat and not in_contact and _keeps_the_beat(band, layout):
        unaligned = spectra if front is None else band.delayed(spectra, _onsets_us(band, layout))
        walls_us = first_peak * band.step_us + _onsets_us(band, layout)
        return with_a_wall(band, unaligned, None, walls_us, sound.round_trip_us)
    return replace(sound, front=front, in_contact=in_contact)


def _onsets_us(band: Band, layout: Layout) -> Floats:
    return (layout.onsets - np.median(layout.onsets)) * band.step_us


def _falls_evenly(sound: SoundTrace) -> bool:
    """Back-wall echoes each lose the same share. From a front wall to the next, it is another."""
    first_ratio = np.sqrt(sound.pulse.energy / energy(sound.still))
    return bool(abs(sound.repeat_ratio / first_ratio - 1) < 0.15)


def _keeps_the_beat(band: Band, layout: Layout) -> bool:
    """A front wall moves with the water path, and a back wall only with the thickness."""
    return bool(layout.onsets.std() < 2 * layout.walls.std() + band.period / 4)


def _aligned(band: Band, spectra: Complexes, layout: Layout) -> tuple[Complexes, Complexes | None]:
    """The spectra with their front walls together, and that front wall if they had to move."""
    onset_us = float(np.median(layout.onsets)) * band.step_us
    end_us = onset_us + 4 * band.period_us
    if layout.voters.any():
        end_us = min(end_us, onset_us + 0.6 * np.median(layout.walls) * band.step_us)
    window = band.window(onset_us - 1.5 * band.period_us, end_us)

    front = band.typical(band.delayed(spectra, -_onsets_us(band, layout)), window)
    for _ in range(2):
        delay_us = front_delay_us(spectra, Pulse(band, front), onset_us)
        aligned = band.delayed(spectra, np.median(delay_us) - delay_us)
        front = band.cut_out(band.median(aligned), window)
    if np.quantile(np.abs(delay_us - np.median(delay_us)), 0.8) < _STILL_PERIODS * band.period_us:
        return spectra, None
    return aligned, front


def _without_a_wall(
    band: Band,
    spectra: Complexes,
    usual: Complexes,
    first_peak: int,
    front: Complexes | None,
    in_contact: bool,
) -> SoundTrace:
    """The one usual echo is the front wall if it is early, a back wall if late, or mere texture."""
    levels, period = band.envelopes(spectra), band.period
    heights = levels[:, max(first_peak - period, 0) : first_peak + period + 1].max(axis=1)
    low, middle, high = np.quantile(heights, [0.16, 0.5, 0.84])
    is_even = high - low < 0.5 * middle and middle > 4 * np.quantile(levels, 0.2)
    peak_us = first_peak * band.step_us
    first = FirstEcho.at(band, levels, max(first_peak - 2 * period, 0))
    if is_even and peak_us > band.sampling.share_us(0.6) and not first.has_flaws_behind():
        return with_a_wall(band, spectra, None, np.full(len(spectra), peak_us), peak_us)
    is_front = is_even and middle > 0.3 * levels.max()
    surface_us = peak_us if is_front else 0.0
    harmonic = band.omega / (2 * np.pi * band.centre_mhz)
    plain = band.shape * np.exp(-2 * (harmonic - 1) ** 2)
    height = middle if is_front else 1.0
    echo = band.delayed((height * plain / plain.sum()).astype(np.complex64), surface_us)
    if not is_front:
        return SoundTrace(band, np.zeros_like(usual), echo, surface_us, None)
    sound = SoundTrace(band, usual, echo, surface_us, None, front=front, in_contact=in_contact)
    return replace(sound, path_repeat_us=None if in_contact else first.repeat_begins_us)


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
