"""Settings under the names that the page gives them, in its forms and in its errors."""

import re

_UNITS = {
    "mm2": "mm²",
    "mm_min": "mm/min",
    "m_s": "m/s",
    "mm": "mm",
    "us": "µs",
    "mhz": "MHz",
    "db": "dB",
    "s": "s",
}
_LABELS = {
    "detector.driver": "Detector",
    "table.driver": "Table",
    "detector.port": "Detector port",
    "table.port": "Table port",
    "detector.frequency_mhz": "Probe (MHz)",
    "scan.area_mm": "The area",
    "gates": "Gates",
    "part.outline_mm": "The outline",
    "part.leave_out_mm": "The left-out area",
    "part.zones_mm": "The zone",
    "damage.reference.area_mm": "The reference",
    "acceptance.max_area_mm2": "Largest area (mm²)",
    "acceptance.max_length_mm": "Greatest length (mm)",
    "acceptance.min_spacing_mm": "Least spacing (mm)",
    "acceptance.min_edge_distance_mm": "Least distance to the edge (mm)",
    "acceptance.min_thickness_mm": "Least thickness (mm)",
    "inspection.probe_diameter_mm": "Probe diameter (mm)",
    "inspection.thickness_mm": "Nominal thickness (mm)",
}
_SECTIONS = "detector|table|scan|refine|inspection|part|calibration|acceptance|damage|gates"
# A problem with a setting starts its line with the key. Elsewhere a line may quote the user.
_KEY_AT_FAULT = re.compile(rf"(?m)^(?:settings: )?((?:{_SECTIONS})(?:\.\w+)*)(?=: | cannot be )")
_SHAPE_AS_GIVEN = re.compile(r" cannot be ['\"][\[(].*?['\"]:")


def label_of(key: str) -> str:
    """`table.feed_mm_min` is "Feed (mm/min)"."""
    if key in _LABELS:
        return _LABELS[key]
    name = key.rpartition(".")[2]
    for suffix, unit in _UNITS.items():
        if name.endswith(f"_{suffix}"):
            return f"{name.removesuffix(f'_{suffix}').replace('_', ' ').capitalize()} ({unit})"
    return name.replace("_", " ").capitalize()


def in_plain_words(message: str) -> str:
    message = _KEY_AT_FAULT.sub(lambda found: _subject(found[1]), message)
    message = message.replace("start_us must be below end_us", "it must start before it ends")
    return _SHAPE_AS_GIVEN.sub(" cannot be used:", message.removeprefix("settings: "))


def _subject(key: str) -> str:
    """`gates.0.name` is "The name of gate 1"."""
    if gate := re.fullmatch(r"gates\.(\d+)(?:\.(\w+))?", key):
        which = f"gate {int(gate[1]) + 1}"
        return f"The {gate[2].removesuffix('_us')} of {which}" if gate[2] else which.capitalize()
    return label_of(re.sub(r"\.\d+\b.*", "", key))
