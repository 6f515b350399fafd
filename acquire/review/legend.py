"""The names, units and colours of verdicts and maps, for the report and the console alike."""

from typing import NamedTuple

from acquire.scanfile.records import Verdict


class VerdictLook(NamedTuple):
    label: str
    colour: str


class Quantity(NamedTuple):
    """`palette` is a Matplotlib name, chosen so that damage is at the dark end."""

    name: str
    unit: str
    palette: str

    @property
    def title(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


# They differ in lightness as well as in hue. Only sound is blue, and what was not judged is grey.
VERDICTS = {
    Verdict.SOUND: VerdictLook("sound", "#bfe0f5"),
    Verdict.IRREGULAR: VerdictLook("irregular", "#dcae00"),
    Verdict.DAMAGED: VerdictLook("damaged", "#cc5200"),
    Verdict.EARLY_ECHO: VerdictLook("early echo", "#7a1a86"),
    Verdict.LOST_BACK_WALL: VerdictLook("lost back wall", "#17111f"),
    Verdict.POOR_COUPLING: VerdictLook("poor coupling: not inspected", "#5f5b52"),
    Verdict.OFF_PART: VerdictLook("off the part, or at its edge", "#a0a0a0"),
}

QUANTITIES = {
    "thickness_mm": Quantity("Thickness", "mm", "viridis"),
    "round_trip_us": Quantity("Round trip", "µs", "viridis"),
    "back_wall_height": Quantity("Back-wall height", "1 is the sound wall", "cividis"),
    "inner_echo_height": Quantity("Inner echo height", "1 is the sound wall", "cividis_r"),
    "inner_echo_depth_mm": Quantity("Inner echo depth", "mm", "plasma"),
    "inner_echo_depth_share": Quantity("Inner echo depth", "share of the wall", "plasma"),
    "inner_echo_depth_us": Quantity("Inner echo depth", "µs", "plasma"),
    "c": Quantity("Wave speed c", "thicknesses/µs", "viridis"),
    "b": Quantity("Damping b", "1/µs", "viridis_r"),
    "c_mean": Quantity("Posterior mean of c", "thicknesses/µs", "viridis"),
    "b_mean": Quantity("Posterior mean of b", "1/µs", "viridis_r"),
    "p_undamaged": Quantity("Probability of being undamaged", "", "cividis"),
    "r_squared": Quantity("R² of the fit", "", "cividis"),
}


def quantity(column: str) -> Quantity:
    """Also of a gate's columns."""
    if column in QUANTITIES:
        return QUANTITIES[column]
    if column.endswith("_amplitude"):
        gate = column.removesuffix("_amplitude")
        return Quantity(f"Gate {gate}: amplitude", "of full scale", "viridis")
    return Quantity(f"Gate {column.removesuffix('_time_us')}: time of flight", "µs", "cividis")
