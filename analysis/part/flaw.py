"""One flaw: its kind, size, outline and depth, with their intervals."""

import math
from dataclasses import asdict, replace

import numpy as np
from scipy import ndimage

from analysis.arrays import Flags, Floats, Indices, Samples
from analysis.echoes.reflector import Neighbourhood
from analysis.part.coupling import RESONANT
from analysis.part.footprint import FinePoints, Footprint, footprint
from analysis.part.grid import Grid, grown, robust_sd
from analysis.part.indications import Found, Indication, Judged
from analysis.part.raster import Raster
from analysis.part.shares import Region, Shares, find_shares
from analysis.part.verdicts import Verdict

MOST_RINGS = 4  # of cells round a region, in which its faint rim is looked for
_Z_90 = 1.645
_MOST_GUESSED = 0.25


class Window:
    """The cells round a region. It may reach past the grid, except across a line scan."""

    def __init__(self, grid: Grid, box: tuple[slice, ...]) -> None:
        self.grid = grid
        self._rows, self._columns = (
            np.arange(side.start - MOST_RINGS, side.stop + MOST_RINGS) if size > 1 else np.arange(1)
            for side, size in zip(box, grid.shape, strict=True)
        )
        self.raster = Raster(
            grid.x_mm[0] + self._columns * grid.cell_mm[0],
            grid.y_mm[0] + self._rows * grid.cell_mm[1],
            grid.cell_mm,
            self.cut(grid.owner, -1),
        )

    def cut(self, image: Samples, outside: int) -> Samples:
        rows = self._rows.clip(0, image.shape[0] - 1)
        columns = self._columns.clip(0, image.shape[1] - 1)
        inside = np.outer(rows == self._rows, columns == self._columns)
        return np.where(inside, image[np.ix_(rows, columns)], outside)


class Flaw:
    """`own` are the region's cells in the window, and `mine` those nearer to it than to others."""

    def __init__(
        self,
        judged: Judged,
        window: Window,
        own: Flags,
        mine: Flags,
        fine: Indices,
        strength: Floats,
    ) -> None:
        self._judged, self._window, self._own, self._mine = judged, window, own, mine
        owner, evidence = window.raster.owner, judged.evidence
        self._usable = mine & (owner >= 0)
        self._usable &= ~evidence.is_faded[owner] & np.isfinite(evidence.echo_score[owner])
        self._usable |= own
        self._coarse = owner[self._usable]
        self.rows = np.concatenate([self._coarse, fine])
        self._is_flagged = np.concatenate([own[self._usable], judged.is_flagged[fine]])
        self._strength = np.where(self._is_flagged, np.maximum(strength[self.rows], 1e-6), 0)
        self._evidence = evidence.take(self.rows)
        self._rings = bool((self._evidence.coupling[self._is_flagged] > 1.2 * RESONANT).any())
        self._zone = judged.part.zones[int(judged.places.zone[self.rows[self._strength.argmax()]])]

    def shares(self, from_traces: bool) -> Shares:
        part, evidence, sound = self._judged.part, self._evidence, self._zone.sound
        if evidence.score[self._is_flagged].max() < 0.5:  # only the paper's test sees it
            return Shares(Verdict.DAMAGED, self._is_flagged.astype(float), math.inf, None)
        if not from_traces:
            is_early = (evidence.echo_score >= 1) | (evidence.early_score >= 1)
            kind = Verdict.EARLY_ECHO if is_early[self._strength.argmax()] else Verdict.DAMAGED
            return Shares(kind, self._strength / self._strength.max(), math.inf, None)
        x_mm, y_mm, zone = self._judged.places.take(self.rows)
        wall = part.wall_at(x_mm, y_mm, zone)
        sound_height = np.nan_to_num(part.surface_at("close_height", x_mm, y_mm, wall), nan=1)
        walls_us = np.nan_to_num(evidence.sound_trip_us, nan=sound.depth_us)[:, None]
        if evidence.straddles.any():
            other = part.other_wall_at(x_mm, y_mm, wall)
            other_us = part.surface_at("close_trip", x_mm, y_mm, other)
            walls_us = np.column_stack([walls_us, other_us])

        def look_at(rows: Indices) -> Neighbourhood:
            spectra, _ = sound.aligned(self._judged.read(self.rows[rows]))
            return Neighbourhood(sound, spectra, walls_us[rows])

        middle_mm = np.average([x_mm, y_mm], axis=1, weights=self._strength)
        centre = int(np.hypot(x_mm - middle_mm[0], y_mm - middle_mm[1]).argmin())
        region = Region(evidence, self._strength, sound_height, centre, look_at, self._is_wide)
        return find_shares(sound, region)

    def _is_wide(self, shares: Floats) -> bool:
        """Whether the flaw certainly fills the beam somewhere."""
        probe_mm, image = self._judged.part.rules.probe_mm, self._image(shares)
        if probe_mm is None or self._window.grid.is_a_line:
            return False
        room_mm = ndimage.distance_transform_edt(image > 0.5, self._window.grid.cell_mm[::-1])
        return bool(room_mm.max() > 0.7 * probe_mm + self._window.grid.step_mm / 2)

    def _image(self, shares: Floats) -> Floats:
        image = np.full(self._own.shape, np.nan)
        image[self._usable] = shares[: self._coarse.size]
        return image

    def found(self, shares: Shares, edge_mm: Floats) -> Found:
        judged, grid = self._judged, self._window.grid
        # Over an edge, the share is of a face that is only partly on the part.
        near_edge = grid.nearest(edge_mm, *judged.places.take(self.rows)[:2]) <= 1.5 * grid.step_mm
        on_part = np.where(near_edge, np.minimum(self._evidence.coupling, 1), 1)
        values = shares.values * on_part
        image, noise = self._down_to_its_rim(self._image(values))
        fine = self.rows[self._coarse.size :]
        fine_points = FinePoints(*judged.places.take(fine)[:2], values[self._coarse.size :])
        is_true = math.isfinite(shares.scale_sd) and not grid.is_a_line and not self._rings
        size = footprint(self._window.raster, image, fine_points, is_true)

        # Whatever a single trace says, no point under the flaw is sound.
        self._is_flagged |= (values > np.nanmax(image) / 2) & self._is_within(size)
        flagged = self.rows[self._is_flagged]
        silent = judged.evidence.is_silent[flagged] & (shares.kind is Verdict.LOST_BACK_WALL)
        indication = Indication(
            **asdict(replace(size.extent, edge_distance_mm=_edge_distance_mm(grid, size, edge_mm))),
            kind=shares.kind.value,
            lost_back_wall_mm2=self._area_mm2(silent, size),
            worst_b=None,
            worst_c=None,
            step_mm=float(judged.step_mm[fine].min(initial=grid.cell_mm[0])),
            apparent_area_mm2=size.apparent_area_mm2,
            outline_mm=size.outline_mm,
            sized=is_true and shares.scale_sd < 0.35 and size.guessed < _MOST_GUESSED,
        )
        if is_true:
            cells = size.extent.area_mm2 / grid.cell_mm2
            coarseness = 0.35 / cells if (image > 0.15 * np.nanmax(image)).sum() < 6 else 0
            sd = math.hypot(0.7 * shares.scale_sd, noise, 0.5 * size.guessed, min(coarseness, 1))
            area_mm2, factor = size.extent.area_mm2, math.exp(_Z_90 * min(sd, 2))
            indication = replace(
                indication, area_interval_mm2=(area_mm2 / factor, area_mm2 * factor)
            )
        return Found(self._with_depth(indication, shares), flagged, shares.values[self._is_flagged])

    def _is_within(self, size: Footprint) -> Flags:
        x_mm, y_mm, _ = self._judged.places.take(self.rows)
        (x0, y0, x1, y1), half_mm = size.extent.bounds_mm, self._window.grid.step_mm / 2
        return (
            (x0 - half_mm <= x_mm)
            & (x_mm <= x1 + half_mm)
            & (y0 - half_mm <= y_mm)
            & (y_mm <= y1 + half_mm)
        )

    def _down_to_its_rim(self, image: Floats) -> tuple[Floats, float]:
        """Zero beyond the ring in which the shares die out. Also the doubt that noise leaves."""
        peak, inside = np.nanmax(image), self._own
        for _ in range(MOST_RINGS):
            ring = image[grown(inside) & ~inside & self._usable]
            inside = grown(inside)
            if not ring.size or ring.mean() < 0.04 * peak:
                break
        beyond = image[~inside & self._usable]
        total = np.nansum(image[inside])
        scatter = math.hypot(robust_sd(beyond), np.median(beyond)) if beyond.size else 0.0
        # Neighbouring points see the same material, so their noise does not average out.
        noise = 0.4 * scatter * (image > 0.15 * peak).sum() / max(total, 1e-9)
        return np.where(inside & self._mine, image, 0), float(noise)

    def _area_mm2(self, chosen: Flags, size: Footprint) -> float:
        """That these flagged points stand for."""
        step_mm = self._judged.step_mm[self.rows[self._is_flagged]][chosen]
        cell_mm2 = self._window.grid.cell_mm2 / self._window.grid.cell_mm[0] ** 2 * step_mm**2
        return float(min(cell_mm2.sum(), size.extent.area_mm2))

    def _with_depth(self, indication: Indication, shares: Shares) -> Indication:
        reflector, sound = shares.reflector, self._zone.sound
        if reflector is None:
            return indication
        indication = replace(indication, depth_us=reflector.depth_us)
        if not self._zone.walls:
            return indication
        doubt_periods = 0.028 + 0.25 * (1 - reflector.explained)
        sd = doubt_periods * sound.band.period_us / sound.depth_us
        if sound.second_echo is None:  # the surface's own time is then known less well
            sd = math.hypot(sd, 0.2 * sound.band.period_us / sound.depth_us)
        share = reflector.depth_share
        interval = (max(share - _Z_90 * sd, 0), min(share + _Z_90 * sd, 1))
        if self._rings:  # under the pulse itself, a repeat may have been taken for the first echo
            interval = (0, interval[1])
        return replace(indication, depth_share=share, depth_interval_share=interval)


def _edge_distance_mm(grid: Grid, size: Footprint, edge_mm: Floats) -> float:
    """To the end of the scan or the part's edge, whichever is nearer."""
    x0, y0, x1, y1 = size.extent.bounds_mm
    margins_mm = [
        min(low - axis[0], axis[-1] - high)
        for low, high, axis in ((x0, x1, grid.x_mm), (y0, y1, grid.y_mm))
        if axis.size > 1
    ]
    if np.isfinite(edge_mm).all():
        margins_mm.append(grid.between(edge_mm, *np.transpose(size.outline_mm)).min())
    return float(max(min(margins_mm, default=0), 0))
