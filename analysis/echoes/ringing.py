"""Finds out whether the front of a trace shows how well the probe is coupled.

A front wall does. In contact the source does too, but without a free-head reference it is mixed
with the probe's own ringing, which does not. The ringing is what is left as the echoes fade.
"""

from dataclasses import replace

import numpy as np

from analysis.arrays import SD_PER_MAD, Complexes, Flags, Floats, Samples
from analysis.echoes.measure import measure_echoes
from analysis.echoes.sound_trace import SoundTrace
from analysis.signal.band import energy, ramp

_LEAST_FRONT = 0.1  # of the back wall's height
_LEAST_TRACES = 12


def with_coupling(
    sound: SoundTrace, traces: Samples, plain: Flags, has_free_head: bool
) -> SoundTrace:
    front_energy = energy(sound.still)
    if front_energy < _LEAST_FRONT**2 * sound.pulse.energy:
        return sound
    fading = replace(sound, shows_coupling=True)
    if sound.round_trip_us is None:
        return sound if sound.in_contact and not has_free_head else fading
    if sound.in_contact and not has_free_head:
        ringing = _ringing(sound, traces) if len(traces) >= _LEAST_TRACES else None
        if ringing is None:
            return sound
        fading = replace(fading, still=sound.still - ringing, ringing=ringing)
    if sound.wall_is_clipped:
        return fading
    # A front that varies for reasons of its own would only add to the back wall's scatter.
    before, after = (
        _scatter(measure_echoes(each, traces[plain]).wall_height) for each in (sound, fading)
    )
    return fading if after < 1.3 * before + 0.02 else sound


def _ringing(sound: SoundTrace, traces: Samples) -> Complexes | None:
    band, echoes = sound.band, measure_echoes(sound, traces)
    spectra, _ = sound.aligned(traces)
    signals = band.signals(spectra - sound.still)
    assert sound.round_trip_us is not None
    wall_us = sound.surface_us + sound.round_trip_us
    front_end_us = min(wall_us - 2 * sound.pulse.width_us, sound.surface_us + 8 * band.period_us)
    front_end_us = max(front_end_us, sound.surface_us + sound.round_trip_us / 2)
    changes = band.spectra_of(signals * ramp(band.time_us, front_end_us, front_end_us - 1e-3))

    # A flaw's echo would pass for a change of the source, so only traces without one count.
    strongest = echoes.profile[:, echoes.profile.shape[1] // 2 :].max(axis=1)
    quiet = strongest <= np.quantile(strongest, 0.6)
    quiet |= echoes.wall_height + strongest < 0.2
    values = changes[quiet].view(np.float32)
    fade = echoes.wall_height[quiet] - 1
    source = np.linalg.svd(values, full_matrices=False)[2][0]
    amounts = values @ source
    telling = np.abs(amounts) >= np.quantile(np.abs(amounts), 0.7)
    slopes = fade[telling] / amounts[telling]
    slope = float(np.median(slopes))
    is_steady = SD_PER_MAD * np.median(np.abs(slopes - slope)) < 0.6 * abs(slope)
    if not is_steady or 1 / slope**2 < _LEAST_FRONT**2 * sound.pulse.energy:
        return None
    return sound.still - (source / slope).astype(np.float32).view(np.complex64)


def _scatter(heights: Floats) -> float:
    return float(SD_PER_MAD * np.median(np.abs(heights / np.median(heights) - 1)))
