"""Reads settings from a file and from overrides, and says what is wrong with them."""

import os
import typing
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from acquire.config.devices import DeviceConfig, settings_model
from acquire.config.drivers import KINDS, Kind, find_driver, load_driver, usable_drivers
from acquire.config.fields import Section
from acquire.config.inspection import TEXT_KEYS
from acquire.config.problems import explain, unknown_key
from acquire.config.schema import Config
from acquire.config.yaml_text import parse_yaml
from acquire.errors import InputError
from acquire.text import read_text

Settings = Mapping[str, Any]  # by dotted key, such as "scan.step_mm"

_MAX_BYTES = 1_000_000
_PATH_KEYS = ("free_head.file", "damage.reference.scan", "simulator.trace_file")
_TEXT_KEYS = (*TEXT_KEYS, "detector.port", "table.port", *_PATH_KEYS)


def load_config(
    path: str | os.PathLike[str] | None = None, settings: Settings | None = None
) -> Config:
    """The defaults, overridden by the file at `path`, overridden by `settings`."""
    config = Config()
    if path is not None:
        config = with_settings(config, read_settings(Path(path)), origin=str(path))
    return with_settings(config, settings or {})


def read_settings(path: Path) -> dict[str, Any]:
    """Only what the file says. Its relative paths count from its own folder."""
    text = read_text(path, _MAX_BYTES)
    tree = parse_yaml(text.content, str(path)) or {}
    if not isinstance(tree, dict):
        raise InputError(f"{path} does not hold settings. `backwall init` writes an example")
    settings = dict(_flatten(tree))
    for key, value in settings.items():
        if text.legacy and not str(value).isascii():
            raise InputError(
                f"{path} is in a legacy code page, so {key} ({value!r}) may be misread. "
                "Save the file as UTF-8"
            )
        if key in _PATH_KEYS and isinstance(value, str):
            settings[key] = str(path.parent / Path(value).expanduser())
    return settings


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """From the command line's key=value."""
    settings = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set {assignment}: write key=value, such as scan.step_mm=2")
        is_text = key in _TEXT_KEYS and value != "null"
        settings[key] = value if is_text else parse_yaml(value, f"--set {key}")
    return settings


def with_settings(config: Config, settings: Settings, origin: str = "settings") -> Config:
    """Another driver's keys are allowed, and have no effect. So one file serves two benches."""
    changes = dict(_flatten(settings))
    tree, fields = config.model_dump(), _fields(Config)
    try:
        for kind in KINDS:
            tree[kind] = _with_device_settings(kind, getattr(config, kind), changes)
        for key, value in changes.items():
            if key.partition(".")[0] in KINDS and key not in KINDS:
                continue
            if key not in fields:
                raise InputError(unknown_key(key, [*fields, *_device_keys(config)]))
            _put(tree, key, value, fields[key])
        return Config.model_validate(tree)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    except ValidationError as invalid:
        raise InputError(f"{origin}: {explain(invalid, Config)}") from None


def idle_keys(config: Config) -> list[str]:
    """A sentence for each setting that is there, but belongs to a driver that is not chosen."""
    sections: dict[Kind, DeviceConfig] = {"detector": config.detector, "table": config.table}
    return [
        f"{kind}.{key} has no effect with the {section.driver} driver"
        for kind, section in sections.items()
        if find_driver(kind, section.driver)
        for key in section.model_extra or ()
    ]


def merged_gates(config: Config, gates: Iterable[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """The config's gates, with these added, or in place of those of the same name."""
    everyone = [*(gate.model_dump() for gate in config.gates), *gates]
    return list({gate.get("name"): gate for gate in everyone}.values())


def changed_keys(before: Config, after: Config) -> list[str]:
    old, new = flat_settings(before), flat_settings(after)
    return [key for key in new if key not in old or new[key] != old[key]]


def flat_settings(config: Config) -> dict[str, Any]:
    return dict(_flatten(config.model_dump(mode="json")))


def _flatten(tree: Settings, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, Mapping) and value:
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _fields(model: type[Section], prefix: str = "") -> dict[str, FieldInfo]:
    """By dotted key, with the sections, but without what is in a device's."""
    fields = {}
    for name, field in model.model_fields.items():
        fields[prefix + name] = field
        if isinstance(field.default, Section):
            fields |= _fields(type(field.default), f"{prefix}{name}.")
    return fields


def _put(tree: dict[str, Any], key: str, value: Any, field: FieldInfo) -> None:
    if key in KINDS or isinstance(field.default, Section):
        if value is not None and value != {}:
            raise InputError(f"{key} is a section. Give its keys, indented below it")
        return
    if key in _PATH_KEYS and isinstance(value, str | os.PathLike):
        value = str(Path(value).absolute())
    *sections, name = key.split(".")
    for section in sections:
        tree = tree[section]
    tree[name] = _empty(field) if value is None else value


def _empty(field: FieldInfo) -> Any:
    """What a key means when nothing follows it: no text, a list of nothing, or null."""
    if field.annotation is str:
        return ""
    return () if typing.get_args(field.annotation)[1:] == (...,) else None


def _with_device_settings(kind: Kind, before: DeviceConfig, changes: Settings) -> DeviceConfig:
    prefix = f"{kind}."
    given = {key.removeprefix(prefix): changes[key] for key in changes if key.startswith(prefix)}
    if not given:
        return before
    name = str(given.get("driver", before.driver))
    if name == before.driver:
        model, values = settings_model(kind, name), before.model_dump()
    else:  # the new driver has defaults of its own
        model, values = load_driver(kind, name).settings, before.model_dump(exclude_defaults=True)
    for key, value in given.items():
        if key in model.model_fields or _is_worth_keeping(kind, model, key, value, values):
            values[key] = value
        else:
            values.pop(key, None)
    try:
        return model.model_validate(values | {"driver": name})
    except ValidationError as invalid:
        raise InputError(explain(invalid, model, prefix)) from None


def _is_worth_keeping(
    kind: Kind, model: type[DeviceConfig], key: str, value: Any, kept: Settings
) -> bool:
    """For a key that the chosen driver lacks. Another's default says nothing, and is dropped."""
    others = [driver.settings.model_fields for driver in usable_drivers(kind).values()]
    if owners := [fields[key] for fields in others if key in fields]:
        return all(value != field.default for field in owners)
    if key in kept:  # from a driver that is not installed here
        return True
    known = [*(f"{kind}.{name}" for name in model.model_fields), *_fields(Config)]
    raise InputError(unknown_key(f"{kind}.{key}", known))


def _device_keys(config: Config) -> list[str]:
    return [f"{kind}.{name}" for kind in KINDS for name in type(getattr(config, kind)).model_fields]
