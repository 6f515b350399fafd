"""Reads settings from a file and from overrides, and says what is wrong with them."""

import difflib
import os
import re
import typing
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from acquire.config.schema import Config
from acquire.config.yaml_text import parse_yaml
from acquire.errors import InputError
from acquire.text import read_text

Settings = Mapping[str, Any]  # by dotted key, such as "scan.step_mm"

_MAX_BYTES = 1_000_000
_PATH_KEYS = ("free_head.file", "damage.reference.scan", "simulator.trace_file")
_TEXT_KEYS = ("inspection.part", "inspection.operator", "detector.port", "table.port", *_PATH_KEYS)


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
    tree, known = config.model_dump(), _keys(Config)
    for key, value in _flatten(settings):
        if key not in known:
            raise InputError(f"{origin}: {_unknown(key, known)}")
        if value is None and known[key] is not None:
            continue  # a section with nothing under it
        if key in _PATH_KEYS and isinstance(value, str | os.PathLike):
            value = str(Path(value).absolute())
        *sections, name = key.split(".")
        branch = tree
        for section in sections:
            branch = branch[section]
        if not isinstance(branch, dict) or (known[key] is not None and value != {}):
            raise InputError(f"{origin}: {key} is a section. Give its keys, indented below it")
        if known[key] is None:
            branch[name] = _EMPTY.get(key) if value is None else value
    try:
        return Config.model_validate(tree)
    except ValidationError as invalid:
        problems = dict.fromkeys(_explain(error) for error in invalid.errors())
        raise InputError(f"{origin}: " + "\n".join(list(problems)[:5])) from None


def merged_gates(config: Config, gates: Iterable[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """The config's gates, with these added, or in place of those of the same name."""
    everyone = [*(gate.model_dump() for gate in config.gates), *gates]
    return list({gate.get("name"): gate for gate in everyone}.values())


def changed_keys(before: Config, after: Config) -> list[str]:
    old, new = flat_settings(before), flat_settings(after)
    return [key for key in new if new[key] != old[key]]


def flat_settings(config: Config) -> dict[str, Any]:
    return dict(_flatten(config.model_dump(mode="json")))


# What a key means when nothing follows it, where that is not null.
_EMPTY: dict[str, Any] = {
    "inspection.part": "",
    "inspection.operator": "",
    "gates": (),
    "refine.regions_mm": (),
    "simulator.plate.impacts": (),
}


def _flatten(tree: Settings, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, Mapping) and value:
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _keys(model: type[BaseModel], prefix: str = "") -> dict[str, type[BaseModel] | None]:
    """Every dotted key, with its model if it is a section."""
    keys: dict[str, type[BaseModel] | None] = {}
    for name, field in model.model_fields.items():
        section = type(field.default) if isinstance(field.default, BaseModel) else None
        keys[prefix + name] = section
        keys |= _keys(section, f"{prefix}{name}.") if section else {}
    return keys


def _unknown(key: str, known: Iterable[str]) -> str:
    name = key.rpartition(".")[2].lower()
    similar = [each for each in known if each.startswith(f"{key}_")]
    similar += difflib.get_close_matches(key.lower(), list(known), 1, 0.8)
    similar += [each for each in known if each.rpartition(".")[2] == name]
    similar += difflib.get_close_matches(key.lower(), list(known), 1, 0.5)
    hint = f"Did you mean {similar[0]}?" if similar else "`backwall init` writes every key"
    return f"unknown key {key}. {hint}"


def _explain(error: ErrorDetails) -> str:
    key = ".".join(str(part) for part in error["loc"])
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    value = error["input"]
    if error["type"] == "extra_forbidden":
        return _unknown(key, _item_keys(error["loc"]))
    if error["type"] in ("tuple_type", "too_long", "missing") and isinstance(value, str | list):
        message = "it should be a list in square brackets, as long as in `backwall init`'s file"
        key = re.sub(r"\.\d+$", "", key)
    if error["type"] == "string_pattern_mismatch":
        message = "use plain letters, digits and underscores, and start with a letter"
    if re.search(r"\d,\d", str(value)) and "parsing" in error["type"]:
        message += ". Write decimals with a point"
    if isinstance(value, dict):
        return f"{key}: {message}" if key else message
    return f"{key} cannot be {str(value)[:80]!r}: {message}"


def _item_keys(location: tuple[int | str, ...]) -> list[str]:
    """The keys allowed beside an unknown one in a list's item, such as a gate."""
    model: Any = Config
    for part in location[:-1]:
        is_item = isinstance(part, int)
        model = typing.get_args(model)[0] if is_item else model.model_fields[part].annotation
    return [".".join(map(str, (*location[:-1], name))) for name in model.model_fields]
