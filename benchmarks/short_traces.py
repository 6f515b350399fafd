"""Writes a large immersion scan as a .npy cube. It is quick to make, and only fit to be timed."""

from pathlib import Path

import numpy as np

SAMPLES, RATE_MHZ, STEP_MM = 1200, 100, 0.5
FLAWS = 9

_PROBE_MHZ = 5
_FRONT_WALL_US, _ROUND_TRIP_US = 2.0, 2.7
_THICKNESSES = np.linspace(0.99, 1.01, 41)
_FLAW_RADIUS_MM = 5
_NOISE_COUNTS = 8


def write_cube(path: Path, side: int) -> None:
    """The axes are y, x and time. The wall wanders by 1%, and has delaminations at mid-depth."""
    sound = np.array([_echo_train(_ROUND_TRIP_US * share) for share in _THICKNESSES])
    delaminated = _echo_train(_ROUND_TRIP_US / 2)
    random = np.random.default_rng(0)
    noise = random.normal(0, _NOISE_COUNTS, 4_000_000).astype(np.float32)
    noise_records = np.lib.stride_tricks.sliding_window_view(noise, SAMPLES)
    along_mm = np.arange(side) * STEP_MM
    centres_mm = np.array([0.2, 0.5, 0.8]) * along_mm[-1]
    from_flaw_mm = np.abs(along_mm[:, None] - centres_mm).min(axis=1)

    with path.open("wb") as file:
        header = {"descr": "<i2", "fortran_order": False, "shape": (side, side, SAMPLES)}
        np.lib.format.write_array_header_1_0(file, header)
        for y_mm, across_mm in zip(along_mm, from_flaw_mm, strict=True):
            wander = np.sin(along_mm / 60) * np.cos(y_mm / 45)
            row = sound[np.rint((wander + 1) / 2 * (len(sound) - 1)).astype(int)]
            row[np.hypot(from_flaw_mm, across_mm) < _FLAW_RADIUS_MM] = delaminated
            row += noise_records[random.integers(len(noise_records), size=side)]
            file.write(np.rint(row).astype("<i2").tobytes())


def _echo_train(round_trip_us: float) -> np.ndarray:
    time_us = np.arange(SAMPLES) / RATE_MHZ

    def pulse(at_us: float) -> np.ndarray:
        periods = (time_us - at_us) * _PROBE_MHZ
        return np.exp(-(periods**2)) * np.cos(2 * np.pi * periods)

    echoes = (-0.4 * 0.45**n * pulse(_FRONT_WALL_US + (n + 1) * round_trip_us) for n in range(7))
    return (1600 * (pulse(_FRONT_WALL_US) + sum(echoes))).astype(np.float32)
