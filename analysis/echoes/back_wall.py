"""Cuts the back wall's echoes out of the sound traces, and times them."""

import numpy as np

from analysis.arrays import Complexes, Floats
from analysis.echoes.sound_trace import SoundTrace
from analysis.signal.alignment import Pulse
from analysis.signal.band import Band, energy, ramp


def with_a_wall(
    band: Band,
    spectra: Complexes,
    front_us: float | None,
    walls_us: Floats,
    trip_us: float | None = None,
) -> SoundTrace:
    """From aligned spectra, the time of their front wall, and roughly that of each back wall.

    With no front wall in the record, give the round trip.
    """
    wall_us = float(np.median(walls_us))
    trip_us = trip_us or wall_us - (front_us or 0.0)
    stacked = band.delayed(spectra, wall_us - walls_us)
    level = np.median(np.abs(band.signals(stacked)), axis=0)
    start_us, end_us = _extent_us(band, level, wall_us, trip_us)
    window = band.window(start_us, end_us)

    wall = band.typical(stacked, window)
    for _ in range(2):
        late_us = _late_us(band, spectra, wall, walls_us - wall_us)
        late_us -= np.median(late_us)
        wall = band.cut_out(band.median(band.delayed(spectra, -late_us)), window)

    before_wall = ramp(band.time_us, start_us + band.period_us / 2, start_us - band.period_us / 2)
    heights = np.einsum("rk,k->r", band.delayed(spectra, -late_us), wall.conj()).real
    walls = band.delayed(wall, late_us) * (heights / energy(wall))[:, None]
    still = band.cut_out(band.median(spectra - walls), before_wall)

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
    lags = np.arange(-band.period * 3 // 2, band.period * 3 // 2 + 1)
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
    pulse, usual = Pulse(band, wall), band.median(spectra)
    later = band.signals(usual) * ramp(band.time_us, end_us - band.period_us, end_us)
    matches = pulse.match(band.spectra_of(later))
    slack_us = max(0.06 * trip_us, 0.6 * pulse.width_us)
    lags = np.arange(band.index_at(trip_us - slack_us), band.index_at(trip_us + slack_us))
    wall_us = float(band.time_us[np.abs(band.signals(wall)).argmax()])
    if lags.size < 3 or wall_us + trip_us + pulse.width_us > band.sampling.duration_us:
        return None
    peak = lags[np.abs(matches[lags]).argmax()]
    height = abs(matches[peak])
    before = np.median(np.abs(matches[lags[0] // 2 : peak]))
    if peak in lags[[0, -1]] or height < 0.75 * before:
        return None
    # A reflection may invert the echo, so either sign will do.
    either = np.array([matches, -matches])
    delays_us = pulse.delay_us(either, np.array([peak, peak]))
    trip_us = float(delays_us[np.abs(delays_us - peak * band.step_us).argmin()])
    envelope = np.abs(band.signals(band.delayed(wall, trip_us)))
    second = band.spectra_of(later * ramp(envelope / envelope.max(), 0.005, 0.03))
    likeness = height * np.sqrt(pulse.energy / energy(second))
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

    # A front that is tallest where the overflow ends began with the bang.
    in_bang = band.blank_us and np.abs(band.signals(still)).argmax() * band.step_us < (
        band.blank_us + band.period_us
    )
    rise_to_rise_us = rise_us(wall) - (
        band.period_us - band.sampling.start_us if in_bang else rise_us(still)
    )
    return rise_to_rise_us if rise_to_rise_us > trip_us / 2 else trip_us
