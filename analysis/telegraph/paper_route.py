"""The paper's own solution, kept as the reference for the fast one.

A Fourier transform in time gives the state at every depth when the excitation ends. A cosine
series in depth carries that state on.
"""

import math

import numpy as np
from scipy import fft

from analysis.arrays import Floats

_DEPTHS_PER_BLOCK = 16  # keeps the working arrays in the processor's cache
_WRAP_AROUND = 1e-3


def paper_response(
    excitation: Floats,
    rate_mhz: float,
    b: float,
    c: float,
    excitation_end_us: float = 11.8,
    depth_step: float = 0.001,
    padded: bool = True,
) -> Floats:
    """u(0, t) like `surface_response`, by way of the whole depth of the plate.

    The transform is periodic, so it is `padded` until the plate has rung out. Without that it
    has the paper's own size, and late echoes wrap round.
    """
    time_us = np.arange(excitation.size) / rate_mhz
    driven = time_us <= excitation_end_us
    response = np.where(driven, excitation, 0.0)
    depth = np.linspace(0, 1, round(1 / depth_step) + 1)
    ring_out = math.ceil(-2 * math.log(_WRAP_AROUND) / max(b, 0.02) * rate_mhz) if padded else 0
    periodic = np.pad(response, (0, max(ring_out - response.size, 0)))
    state = _state_at_release(periodic, rate_mhz, b, c, excitation_end_us, depth)
    response[~driven] = _free_surface(state, b, c, time_us[~driven] - excitation_end_us)
    return response


def _state_at_release(
    excitation: Floats, rate_mhz: float, b: float, c: float, release_us: float, depth: Floats
) -> Floats:
    """Displacement and velocity at each depth, as two rows."""
    size = fft.next_fast_len(excitation.size)
    tau = 2 * np.pi * fft.rfftfreq(size, 1 / rate_mhz)
    wavenumber = np.sqrt(-(tau**2) + 1j * b * tau) / c
    weights = fft.rfft(excitation, size) * np.exp(1j * tau * release_us) * 2 / size
    weights[0] /= 2
    weights /= 1 + np.exp(-2 * wavenumber)
    both = np.stack([weights, 1j * tau * weights], axis=1)

    state = np.empty((depth.size, 2))
    for first in range(0, depth.size, _DEPTHS_PER_BLOCK):
        z = depth[first : first + _DEPTHS_PER_BLOCK, None]
        shapes = np.exp(-wavenumber * z) + np.exp(-wavenumber * (2 - z))
        state[first : first + _DEPTHS_PER_BLOCK] = (shapes @ both).real
    return state.T


def _free_surface(state: Floats, b: float, c: float, elapsed_us: Floats) -> Floats:
    """The sum of the free plate's damped cosine modes at z = 0."""
    modes = fft.dct(state, type=1) / (state.shape[1] - 1)
    modes[:, [0, -1]] /= 2
    displacement, velocity = modes
    omega = np.sqrt((c * np.pi * np.arange(displacement.size)) ** 2 - b**2 / 4 + 0j)
    omega[omega == 0] = 1e-9  # critical damping
    in_quadrature = (velocity + b / 2 * displacement) / omega

    surface = np.zeros(elapsed_us.size)
    for mode in range(displacement.size):
        phase = elapsed_us * (omega[mode] if omega[mode].imag else omega[mode].real)
        surface += (displacement[mode] * np.cos(phase) + in_quadrature[mode] * np.sin(phase)).real
    return surface * np.exp(-b / 2 * elapsed_us)
