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
    "analysis.window_us": "The stretch to fit",
    "part.outline_mm": "The outline",
    "damage.reference.area_mm": "The reference",
    "acceptance.max_area_mm2": "Largest area (mm²)",
    "acceptance.max_length_mm": "Greatest length (mm)",
    "acceptance.min_spacing_mm": "Least spacing (mm)",
    "acceptance.min_edge_distance_mm": "Least distance to the edge (mm)",
    "acceptance.min_thickness_mm": "Least thickness (mm)",
    "inspection.probe_diameter_mm": "Probe diameter (mm)",
    "inspection.thickness_mm": "Nominal thickness (mm)",
}
_SECTIONS = (
    "detector|table|scan|refine|inspection|part|calibration|acceptance|analysis|damage|gates"
)
# A problem with a setting starts its line with the key. Elsewhere a line may quote the user.
_KEY_AT_FAULT = re.compile(rf"(?m)^(?:settings: )?((?:{_SECTIONS})(?:\.\w+)*)(?=: | cannot be )")
_KEY_ADVISED = re.compile(r"(?i)\b(set|raise|lower|check) ((?:detector|table)\.[a-z_]+)")
_REWORDED = {
    r"^settings: ": "",
    r"^.* of part\.leave_out_mm(?= cannot be )": "the left-out area",
    r"^.* of part\.zones_mm(?= cannot be )": "the zone",
    r" cannot be '\[.*?':": " cannot be used:",  # a list of numbers that the user never typed
    r"start_us must be below end_us": "it must start before it ends",
    r"\.?\n.* has all the traces\. Run .*": ". All the traces are stored: press Analyse again",
    r"^the (start|end)_us of": r"the \1 of",
}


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
    message = _KEY_AT_FAULT.sub(lambda found: label_of(found[1]), message)
    message = _KEY_ADVISED.sub(lambda found: f"{found[1]} “{label_of(found[2])}”", message)
    for technical, plain in _REWORDED.items():
        message = re.sub(technical, plain, message)
    return message
