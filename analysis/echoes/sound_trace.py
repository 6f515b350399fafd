"""The trace of sound material, in the pieces that other traces are compared with."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.arrays import Complexes, Floats, Samples
from analysis.echoes.delay_path import REPEAT_IN_METAL, SHORTEST_PATH_PERIODS
from analysis.echoes.layout import FRONT_SHARE
from analysis.signal.alignment import Pulse, Shapes, first_peak
from analysis.signal.band import Band, energy


@dataclass(frozen=True)
class SoundTrace:
    """The spectra are of the band. Times count from the record's start.

    `still` is all that comes before the back wall: the front wall, or in contact the source,
    and whatever structure every trace shows. `echo` is the back wall's first echo, moved to no
    depth, so that an echo from a depth of t µs is `echo` delayed by t. With no back wall in the
    record, `round_trip_us` is None, and `echo` is a plain pulse.
    """

    band: Band
    still: Complexes
    echo: Complexes
    surface_us: float
    round_trip_us: float | None
    second_echo: Complexes | None = None
    front: Complexes | None = None
    """The front wall alone, if it comes at different times and traces must be aligned on it."""
    ringing: Complexes | None = None
    """The probe's own ringing, where there is no free-head reference and the scan shows it."""
    path_repeat_us: float | None = None
    """With no back wall: how long after the front wall the water path's repeat begins."""
    shows_coupling: bool = False
    """Whether `still` fades with the coupling."""
    in_contact: bool = False
    front_is_clipped: bool = False
    wall_is_clipped: bool = False

    @cached_property
    def pulse(self) -> Pulse:
        return Pulse(self.band, self.echo)

    @property
    def depth_us(self) -> float:
        """How deep echoes are looked for."""
        recorded_us = self.band.sampling.duration_us - self.surface_us
        return self.round_trip_us or min(self.path_repeat_us or math.inf, recorded_us)

    @property
    def wall_may_be_a_front(self) -> bool:
        """Nothing but the bang comes before it, and it does not ring on as in a metal."""
        is_far = self.depth_us > SHORTEST_PATH_PERIODS * self.band.period_us
        begins_with_the_bang = self.band.sampling.start_us + self.surface_us < self.depth_us / 4
        return bool(is_far and begins_with_the_bang and not self.repeat_ratio > REPEAT_IN_METAL)

    @cached_property
    def repeat_ratio(self) -> float:
        """The height of the wall's second echo, as a share of its first. NaN if there is none."""
        if self.second_echo is None:
            return math.nan
        return math.sqrt(energy(self.second_echo) / self.pulse.energy)

    @cached_property
    def loss_tilt(self) -> float:
        """How much more a round trip keeps at twice the centre frequency, as a logarithm."""
        if self.second_echo is None:
            return 0.0
        first, second = np.abs(self.echo), np.abs(self.second_echo)
        strong = (first > 0.3 * first.max()) & (second > 0)
        if strong.sum() < 3:
            return 0.0
        tilt = self.band.omega[strong] / self.pulse.omega - 1
        slope = np.polyfit(tilt, np.log(second[strong] / first[strong]), 1, w=second[strong])[0]
        return float(np.clip(slope, -2, 0))

    @cached_property
    def front_shapes(self) -> Shapes:
        """The front, and what a slight delay adds to it."""
        return Shapes(self.still, -1j * self.band.omega * self.still)

    @cached_property
    def wall_shapes(self) -> Shapes:
        """The echo, and what a slight delay and a loss that grows with frequency add to it."""
        omega = self.band.omega
        return Shapes(self.echo, -1j * omega * self.echo, (omega - self.pulse.omega) * self.echo)

    def aligned(self, traces: Samples) -> tuple[Complexes, Floats]:
        """Spectra with their front walls at the usual time, and how much later each one came."""
        spectra = self.band.spectra(traces)
        if self.ringing is not None:
            spectra -= self.ringing
        if self.front is None:
            return spectra, np.zeros(len(spectra), np.float32)
        delay_us = front_delay_us(spectra, Pulse(self.band, self.front), self.surface_us)
        return self.band.delayed(spectra, -delay_us), delay_us


def front_delay_us(spectra: Complexes, front: Pulse, surface_us: float) -> Floats:
    """How much later than `front`, which is near `surface_us`, each trace's front wall comes."""
    band = front.band
    surface = band.index_at(surface_us)
    matches = np.roll(front.match(spectra), surface, axis=1)
    recorded = np.abs(matches[:, : band.index_at(band.sampling.duration_us)])
    # An echo that is taller than the front wall must not be taken for it.
    peak = first_peak(np.minimum(recorded, 1.0) + 1e-3 * recorded, 2 * FRONT_SHARE, _reach(front))
    return front.delay_us(matches, peak) - surface * band.step_us


def _reach(front: Pulse) -> int:
    return max(round(0.8 * front.width_us / front.band.step_us), 2)
