"""Compares each trace of a batch with the sound trace: front wall, back wall, and what is left."""

from typing import NamedTuple, Self

import numpy as np

from analysis.arrays import Complexes, Floats, Indices, Samples
from analysis.echoes.layout import WALL_RANGE
from analysis.echoes.sound_trace import SoundTrace

DEPTHS = 64
"""The profile has this many layers, from the surface to the point's own back wall."""
LEAST_COUPLING = 0.6  # dividing by less would blow noise up into echoes


class Echoes(NamedTuple):
    """An entry for each trace. Heights are in multiples of the sound back wall's.

    They are divided by the coupling, which is 1 for the sound trace. `repeat_height` is of the
    wall's second echo, in multiples of the sound one. `profile` has a row for each trace: the
    height of what neither wall explains, in each layer.
    """

    coupling: Floats
    front_delay_us: Floats
    round_trip_us: Floats
    wall_height: Floats
    repeat_height: Floats
    profile: Floats

    @classmethod
    def unknown(cls, count: int) -> Self:
        numbers = np.full((len(cls._fields) - 1, count), np.nan, np.float32)
        return cls._make([*numbers, np.full((count, DEPTHS), np.nan, np.float16)])

    def put(self, rows: Indices, echoes: "Echoes") -> None:
        for values, new in zip(self, echoes, strict=True):
            values[rows] = new


def measure_echoes(
    sound: SoundTrace, traces: Samples, other_wall_us: Floats | None = None
) -> Echoes:
    """Where the probe straddles a step, `other_wall_us` has both round trips for each trace."""
    band = sound.band
    spectra, front_delay_us = sound.aligned(traces)
    (coupling, _), left = sound.front_shapes.remove(spectra)
    if not sound.shows_coupling:
        coupling = np.ones_like(coupling)

    round_trip_us = np.full(len(traces), sound.depth_us, np.float32)
    wall_height = np.full(len(traces), np.nan, np.float32)
    if other_wall_us is not None:
        round_trip_us, wall_height, left = _remove_two_walls(sound, left, other_wall_us)
    elif sound.round_trip_us is not None:
        round_trip_us, wall_height, left = _remove_back_wall(sound, left)

    heights = np.abs(sound.pulse.match(left))
    divisor = np.maximum(coupling, LEAST_COUPLING)
    profile = (
        _layers(heights, round_trip_us / band.step_us, sound.depth_us / band.step_us)
        / divisor[:, None]
    )
    return Echoes(
        coupling,
        front_delay_us.astype(np.float32),
        round_trip_us.astype(np.float32),
        wall_height / np.maximum(coupling, 0.05),
        _repeat_height(sound, heights) / divisor,
        profile.astype(np.float16),
    )


def _repeat_height(sound: SoundTrace, heights: Floats) -> Floats:
    if sound.second_echo is None:
        return np.full(len(heights), np.nan, np.float32)
    first, last = (sound.band.index_at(trips * sound.depth_us) for trips in (1.9, 2.15))
    return heights[:, first : last + 1].max(axis=1) / np.float32(sound.repeat_ratio)


def same_echoes(sound: SoundTrace, pair: Samples, limits: Floats) -> bool:
    """Whether two traces differ by no more than coupling, backscatter and a slight shift."""
    spectra, _ = sound.aligned(pair)
    (coupling, _), _ = sound.front_shapes.remove(spectra)
    if sound.shows_coupling and coupling.min() > max(LEAST_COUPLING * coupling.max(), 0.2):
        spectra = spectra / coupling[:, None]
    first, second = np.abs(sound.pulse.match(spectra))
    depths_us = (np.arange(DEPTHS) + 0.5) / DEPTHS * sound.depth_us
    noise = np.interp(sound.band.time_us, depths_us, np.maximum(limits, np.median(limits)))
    return bool((np.abs(first - second) <= noise + 0.15 * np.maximum(first, second)).all())


def _remove_back_wall(sound: SoundTrace, spectra: Complexes) -> tuple[Floats, Floats, Complexes]:
    """The strongest echo near the usual round trip is this trace's back wall."""
    band = sound.band
    matches = sound.pulse.match(spectra)
    first, last = (band.index_at((1 + side * WALL_RANGE) * sound.depth_us) for side in (-1, 1))
    peak = first + np.abs(matches[:, first : last + 1]).argmax(axis=1)
    round_trip_us = sound.pulse.delay_us(matches, peak)
    (height, late, _), left = sound.wall_shapes.remove(band.delayed(spectra, -round_trip_us))
    late_us = np.clip(late / np.maximum(height, 1e-6), -band.period_us / 8, band.period_us / 8)
    return round_trip_us + late_us, np.maximum(height, 0), band.delayed(left, round_trip_us)


def _remove_two_walls(
    sound: SoundTrace, spectra: Complexes, walls_us: Floats
) -> tuple[Floats, Floats, Complexes]:
    """The round trip is the thicker wall's, and the height that of both together."""
    band, thinner_us, thicker_us = sound.band, walls_us.min(axis=1), walls_us.max(axis=1)
    repeats = int(np.median(1.1 * thicker_us / thinner_us))
    delays_us = np.column_stack([thicker_us, *(n * thinner_us for n in range(1, repeats + 1))])
    echoes = band.delayed(sound.echo, delays_us)
    tilt = band.omega / sound.pulse.omega - 1
    shapes = np.concatenate([echoes, 1j * (tilt + 1) * echoes, tilt * echoes], axis=1)
    amounts, left = least_squares(shapes, spectra)
    count = delays_us.shape[1]
    return thicker_us, np.hypot(amounts[:, :2], amounts[:, count : count + 2]).sum(axis=1), left


def least_squares(
    shapes: Complexes, targets: Complexes, ridge: Floats | float = 1e-5
) -> tuple[Floats, Complexes]:
    """For each row: the real mix of its own shapes that is nearest to it, and what is left.

    `ridge` holds each amount back, as a share of the first shape's energy.
    """
    gram = np.einsum("rsk,rtk->rst", shapes.conj(), shapes).real.astype(float)
    gram += gram[:, :1, :1] * np.eye(shapes.shape[1]) * ridge + 1e-30 * np.eye(shapes.shape[1])
    products = np.einsum("rsk,rk->rs", shapes.conj(), targets).real
    amounts = np.linalg.solve(gram, products[..., None])[..., 0]
    return amounts, (targets - np.einsum("rs,rsk->rk", amounts, shapes)).astype(np.complex64)


def _layers(heights: Floats, wall: Floats, usual_wall: float) -> Floats:
    """The highest of each row's values in each layer down to `wall`, which is in samples."""
    looks = max(int(np.ceil(usual_wall / DEPTHS / 1.5)), 1)
    shares = (np.arange(DEPTHS * looks) + 0.5) / (DEPTHS * looks)
    index = np.rint(wall[:, None] * shares).astype(int).clip(0, heights.shape[1] - 1)
    return np.take_along_axis(heights, index, axis=1).reshape(-1, DEPTHS, looks).max(axis=2)
