"""The watchdog alone, walked over simulated panels."""

from dataclasses import replace

import numpy as np
import pytest

from acquire.control.watchdog import BenchFaultError, Watchdog
from acquire.scanfile.records import Point, Transfer
from acquire.simulated_plate import plate_specimen
from analysis import Sampling
from benchmarks.panels import CONTACT, IMMERSED, KINDS, random_panel

COARSE_CONTACT = replace(CONTACT, step_mm=15, past_edge_mm=30, sampling=Sampling(40, 1400))
COARSE_IMMERSED = replace(IMMERSED, step_mm=8, past_edge_mm=16)
BENCHES = {
    "contact": (COARSE_CONTACT, {}),
    "no back wall": (COARSE_CONTACT, {"simulator.plate.c": 0.05}),
    "thin wall": (COARSE_CONTACT, {"simulator.plate.c": 1.5, "simulator.plate.b": 0.5}),
    "a small part": (COARSE_CONTACT, {"simulator.plate.size_mm": [45, 40]}),
    "noisy": (COARSE_CONTACT, {"simulator.noise_counts": 8}),
    "immersed": (COARSE_IMMERSED, {}),
    "frequency not given": (COARSE_IMMERSED, {"detector.frequency_mhz": 1}),
    "immersed, with the main bang": (replace(COARSE_IMMERSED, sampling=Sampling(50, 1200)), {}),
}


class Walk:
    """`coupling` and `pulser` scale the signal, given how many points have been measured."""

    def __init__(self, bench, has_free_head=True, coupling=lambda done: 1, pulser=lambda done: 1):
        setup, settings = BENCHES[bench]
        panel = random_panel(setup, 3, KINDS)
        self.panel = panel = replace(panel, settings=panel.settings | settings)
        self.coupling, self.pulser, self.done, self.checks = coupling, pulser, 0, 0
        self.specimen = plate_specimen(panel.config, lambda: self.position)
        self.points = np.rec.fromarrays(
            [np.arange(panel.x_mm.size), panel.x_mm, panel.y_mm], names="id,x_mm,y_mm"
        )
        self.ringing = self.signal_at((-1000, -1000))
        free_head = panel.free_head() if has_free_head else None
        self.watchdog = Watchdog(
            panel.config, panel.sampling, free_head, self.check, lambda: self.points
        )

    def signal_at(self, position):
        self.position = position
        return self.specimen.signal(self.panel.sampling.time_us(), self.panel.setup.frequency_mhz)

    def read(self, point):
        from_part = self.coupling(self.done) * (self.signal_at(point.position) - self.ringing)
        counts = self.specimen.digitised(self.pulser(self.done) * (self.ringing + from_part))
        return Transfer(counts, 0.0, None)

    def check(self, point):
        self.checks += 1
        return [self.read(point)]

    def run(self):
        for row in self.points.tolist():
            self.watchdog.observe(Point(*row), self.read(Point(*row)))
            self.done += 1
        self.watchdog.end_pass()


@pytest.mark.parametrize("has_free_head", [True, False])
@pytest.mark.parametrize("bench", BENCHES)
def test_air_edges_and_dry_spots_do_not_stop_a_scan(bench, has_free_head):
    walk = Walk(bench, has_free_head)
    walk.run()
    assert 0 < walk.checks < 0.25 * walk.done


@pytest.mark.parametrize("has_free_head", [True, False])
@pytest.mark.parametrize("bench", ["contact", "noisy", "immersed", "immersed, with the main bang"])
@pytest.mark.parametrize(("after", "left"), [(0, 0), (67, 0), (67, 0.04)])
def test_couplant_that_is_gone_stops_it(bench, has_free_head, after, left):
    walk = Walk(bench, has_free_head, coupling=lambda done: 1 if done < after else left)
    with pytest.raises(BenchFaultError, match="couplant") as stop:
        walk.run()
    assert after <= walk.done <= after + 10
    assert stop.value.points[-1].id == walk.done


@pytest.mark.parametrize("has_free_head", [True, False])
@pytest.mark.parametrize("bench", ["contact", "immersed"])
@pytest.mark.parametrize("after", [0, 67])
def test_a_pulser_that_is_off_stops_it(bench, has_free_head, after):
    walk = Walk(bench, has_free_head, pulser=lambda done: done < after)
    with pytest.raises(BenchFaultError, match="pulser"):
        walk.run()
    assert after <= walk.done <= after + 10


def test_couplant_that_runs_out_slowly_stops_it():
    walk = Walk("contact", coupling=lambda done: 0.96 ** max(done - 60, 0))
    with pytest.raises(BenchFaultError, match="couplant"):
        walk.run()
    assert walk.coupling(walk.done) > 0.05


def test_a_pass_that_ends_in_silence_is_checked_once_more():
    last = Walk("contact").points.size
    with pytest.raises(BenchFaultError, match="couplant"):
        Walk("contact", coupling=lambda done: done < last).run()
