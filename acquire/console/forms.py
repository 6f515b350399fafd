"""What the Set up stage shows of the settings. A driver's form is made from its settings model."""

import math
from functools import cache
from pathlib import Path

from acquire.config.devices import settings_model
from acquire.config.drivers import Kind, find_driver, usable_drivers
from acquire.config.fields import SIMULATED_PORT
from acquire.config.load import flat_settings
from acquire.config.schema import Config
from acquire.console.payloads import Json
from acquire.console.wording import label_of
from acquire.control.plan import raster_shape
from acquire.control.pulser import EXTERNAL_PULSER

EDITABLE = (
    *("detector.", "table.", "scan.area_mm", "scan.step_mm", "refine.enabled"),
    *("inspection.", "part.", "calibration.", "acceptance.", "gates"),
)

_FORMS = {"boolean": "flag", "number": "number", "integer": "number", "array": "list"}


def describe_settings(config: Config) -> Json:
    settings = flat_settings(config)
    return {
        "settings": {key: value for key, value in settings.items() if key.startswith(EDITABLE)},
        "forms": [
            *_fields("detector", config.detector.driver),
            *_fields("table", config.table.driver),
        ],
        "pulser_warning": pulser_warning(config),
        "simulated": SIMULATED_PORT in (config.detector.port, config.table.port),
        "free_head": config.free_head.file and Path(config.free_head.file).name,
        "free_head_state": _free_head_state(config),
        "parks": config.free_head.park_mm is not None,
        "point_count": math.prod(raster_shape(config.scan)),
    }


def pulser_warning(config: Config) -> str | None:
    driver = find_driver("detector", config.detector.driver)
    return f"{EXTERNAL_PULSER}." if driver and driver.external_pulser else None


def _free_head_state(config: Config) -> str:
    driver = find_driver("detector", config.detector.driver)
    if config.free_head.file:
        return "recorded"
    if driver and not driver.asks_for_free_head and config.free_head.park_mm is None:
        return "optional"
    is_automatic = config.free_head.park_mm is not None or config.detector.port == SIMULATED_PORT
    return "automatic" if is_automatic else "missing"


@cache
def _fields(kind: Kind, driver: str) -> list[Json]:
    model = settings_model(kind, driver)
    schema = model.model_json_schema()
    fields = {}
    for name in dict.fromkeys(("driver", "port", *model.basic, *model.model_fields)):
        key, described = f"{kind}.{name}", schema["properties"].get(name, {})
        fields[name] = {
            "key": key,
            "label": label_of(key),
            "help": described.get("description", "").replace("null", "Empty"),
            "basic": name in ("driver", "port", *model.basic),
            **_form_of(described, schema.get("$defs", {})),
        }
    titles = {name: each.title or name for name, each in usable_drivers(kind).items()}
    titles.setdefault(driver, f"{driver} (not installed)")
    fields["driver"] |= {"form": "choice", "choices": list(titles.items())}
    return [field for field in fields.values() if field["form"]]


def _form_of(described: Json, definitions: Json) -> Json:
    """A setting that is a whole section has no form, and is left to config.yaml."""
    variants = described.get("anyOf", [described])
    first, optional = variants[0], {"type": "null"} in variants
    first = definitions.get(first.get("$ref", "").rpartition("/")[2], first)
    if first.get("type") == "object":
        return {"form": None}
    if "enum" in first and len(variants) == 1 + optional:
        choices = [(value, str(value).replace("_", " ")) for value in first["enum"]]
        return {"form": "choice", "choices": [(None, "–"), *choices] if optional else choices}
    is_mixed = len(variants) > 1 + optional
    form = "text" if is_mixed else _FORMS.get(first.get("type"), "text")
    return {"form": form, "optional": optional}
