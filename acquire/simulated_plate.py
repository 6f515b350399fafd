"""Builds the simulated plate that the configuration describes."""

from collections.abc import Callable
from typing import Any

from acquire.config.schema import Config
from simulators.features import Delamination, DrySpot, Immersion, PlyDrop, WallLoss
from simulators.plate import Impact, Plate
from simulators.realistic_plate import Build, RealisticPlate
from simulators.specimens import PlateSpecimen


def plate_specimen(
    config: Config, position: Callable[[], tuple[float, float]], seed: int | list[int] = 0
) -> PlateSpecimen:
    """`seed` is for the noise. The plate itself follows `simulator.seed`."""
    return PlateSpecimen(plate_of(config), position, config.simulator.noise_counts, seed)


def plate_of(config: Config) -> Plate | RealisticPlate:
    plate, seed = config.simulator.plate, config.simulator.seed
    impacts = [Impact(**impact.model_dump()) for impact in plate.impacts]
    if plate.ideal:
        scatter = plate.b_scatter, plate.c_scatter
        return Plate(plate.size_mm, plate.b, plate.c, *scatter, impacts, seed)
    water = Immersion(**plate.immersion.model_dump(exclude={"enabled"}))
    features: dict[str, Any] = {
        "impacts": impacts,
        "delaminations": [Delamination(**each.model_dump()) for each in plate.all_delaminations()],
        "wall_losses": [WallLoss(**each.model_dump()) for each in plate.wall_losses],
        "ply_drops": [PlyDrop(**each.model_dump()) for each in plate.ply_drops],
        "dry_spots": [DrySpot(**each.model_dump()) for each in plate.dry_spots],
        "immersion": water if plate.immersion.enabled else None,
    }
    return RealisticPlate(Build(**plate.model_dump(exclude={"ideal"}) | features), seed)
