"""Groups the flagged points into flaws, and has each one measured."""

import numpy as np
from scipy import ndimage

from analysis.arrays import Flags, Floats
from analysis.part.flaw import MOST_RINGS, Flaw, Window
from analysis.part.grid import Grid, grown
from analysis.part.indications import Found, Judged
from analysis.part.regions import find_regions, nearest_region

_MOST_SIZED = 300


def find_flaws(judged: Judged, grid: Grid, is_free: Flags) -> list[Found]:
    """Among the points of one grid that are still free. Fine points join the region near them."""
    places, evidence = judged.places, judged.evidence
    strength, depth = _strength(judged)
    flagged = grid.flags(judged.is_flagged & is_free)
    labels = find_regions(flagged, grid.paint(strength), grid.paint(depth))
    nearest, distance_mm = nearest_region(labels, grid.cell_mm)
    # Points that share a cell with another count as fine ones.
    others = np.ones(is_free.size, bool)
    others[grid.owner[grid.owner >= 0]] = False
    others = np.flatnonzero(others & is_free & np.isfinite(evidence.score) & ~evidence.is_faded)
    cells = grid.cell_of(places.x_mm[others], places.y_mm[others])
    is_close = distance_mm[cells] <= 1.5 * grid.step_mm
    others, their_region = others[is_close], nearest[cells][is_close]

    # A flaw at the edge still has an echo where half the probe is in the air.
    is_off = (evidence.is_faded | (evidence.coupling < 0.5)) & ~evidence.is_within
    edge_mm = grid.distance_mm(grid.flags(is_off) | (grid.owner < 0)) - grid.step_mm / 2
    found = []
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        window = Window(grid, box)
        own = window.cut(labels, 0) == number
        mine = (window.cut(nearest, number) == number) & grown(own, MOST_RINGS)
        flaw = Flaw(judged, window, own, mine, others[their_region == number], strength)
        found.append(flaw.found(flaw.shares(number <= _MOST_SIZED), edge_mm))
    return found


def _strength(judged: Judged) -> tuple[Floats, Floats]:
    """How much each trace differs from the sound one, and its echo's depth in pulse widths."""
    evidence = judged.evidence
    width_us, omega, usual_limit = np.ones((3, evidence.coupling.size), np.float32)
    for number, zone in judged.part.zones.items():
        rows, pulse = judged.places.zone == number, zone.sound.pulse
        width_us[rows], omega[rows] = pulse.width_us, pulse.omega
        usual_limit[rows] = np.median(zone.echo_limits)
    # Beside a wall the limit is high, and an echo that barely passes it is mostly the wall's.
    of_echo = np.fmin(evidence.echo_height, 2 * evidence.echo_score * usual_limit).clip(None, 1)

    moved = np.fmax(evidence.early_score, evidence.late_score)
    turn = np.where(moved >= 1, omega * (evidence.round_trip_us - evidence.sound_trip_us), 0)
    drop = np.where(evidence.weak_score > 0.4, 1 - evidence.wall_height, 0)
    near_wall = evidence.echo_depth_us > evidence.sound_trip_us - width_us
    is_clear = (evidence.echo_score >= 1) & ~near_wall & ~(moved >= 1)
    of_wall = np.where(is_clear, 0, np.minimum(np.hypot(drop, turn), 1))

    strength = np.where(evidence.is_faded, 0, np.nan_to_num(np.fmax(of_echo, of_wall)))
    is_certain = is_clear & (evidence.echo_score >= 1.5)
    return strength, np.where(is_certain, evidence.echo_depth_us / width_us, np.nan)
