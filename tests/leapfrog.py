"""A finite-difference solver of the paper's equations. It shares nothing with the product."""

import numpy as np

RATE_MHZ = 400.0
TIME_US = np.arange(14_000) / RATE_MHZ


def burst(time_us, start_us=3.0, length_us=6.0, mhz=1.0, height=0.5):
    """A smooth tone burst of compact support."""
    phase = np.clip((time_us - start_us) / length_us, 0, 1)
    return height * np.sin(np.pi * phase) ** 4 * np.sin(2 * np.pi * mhz * (time_us - start_us))


def ring_down(time_us, start_us=3.0):
    """A struck resonator: its tail looks the same one period later, only smaller."""
    age = np.maximum(time_us - start_us, 0)
    fade = np.cos(np.pi / 2 * np.clip((time_us - 9) / 2.5, 0, 1)) ** 2
    return (
        0.8 * (1 - np.exp(-((age / 0.3) ** 2))) * np.exp(-age / 2) * np.sin(2 * np.pi * age) * fade
    )


def leapfrog(pulse, b, c, excitation_end_us=11.8, cells=600):
    """u(0, t) on TIME_US, for arrays of b and one c, or scalars.

    The time step is dz/c, at which the scheme has no numerical dispersion.
    """
    from scipy.interpolate import CubicSpline

    step_us = 1 / cells / c
    # The grid is shifted so that the release falls on a time step.
    release = int(np.ceil(excitation_end_us / step_us))
    time_us = excitation_end_us + (np.arange(int(35.1 / step_us) + 2) - release) * step_us
    drive = pulse(time_us)
    loss = np.atleast_1d(b) * step_us / 2
    gain, memory = 1 / (1 + loss), (1 - loss) / (1 + loss)
    before, now = np.zeros((2, cells + 1, loss.size))
    surface = np.zeros((time_us.size, loss.size))
    for n in range(1, time_us.size):
        after = np.empty_like(now)
        np.add(now[2:], now[:-2], out=after[1:-1])
        after[0], after[-1] = 2 * now[1], 2 * now[-2]
        after *= gain
        after -= memory * before
        if n <= release:
            after[0] = drive[n]
        elif n == release + 1:
            # Half of this step's flux is still the driven surface's; a full one would excite
            # the grid's sawtooth mode.
            after[0] = (after[0] + drive[n]) / 2
        before, now = now, after
        surface[n] = now[0]
    signals = CubicSpline(time_us, surface)(TIME_US).T
    return signals if np.ndim(b) else signals[0]


def head_ringing():
    """The probe's own signal: it overflows the digitiser until 4 µs."""
    age = np.maximum(TIME_US - 0.6, 0)
    envelope = 6 / (1 + np.exp(np.minimum((TIME_US - 3.55) / 0.12, 50))) + 0.3 * np.exp(-age / 3)
    return envelope * np.sin(2 * np.pi * 1.15 * age)


def digitise(signal, rng, noise_counts=1.5):
    counts = 256 + 256 * signal + rng.normal(0, noise_counts, signal.size)
    return np.clip(np.round(counts), 0, 511).astype(np.int16)
