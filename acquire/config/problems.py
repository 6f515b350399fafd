"""Says in plain words what is wrong with a setting."""

import difflib
import re
import typing
from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

Location = tuple[int | str, ...]

_MOST_PROBLEMS = 5
_ITEM_NAMES = {
    "gates": "gate",
    "impacts": "impact",
    "flaws": "flaw",
    "spots": "spot",
    "regions_mm": "region",
    "zones_mm": "zone",
    "leave_out_mm": "shape",
    "outline_mm": "corner",
}


def explain(invalid: ValidationError, model: type[BaseModel], prefix: str = "") -> str:
    """`prefix` is the key of the section that `model` describes."""
    problems = dict.fromkeys(_explain(error, model, prefix) for error in invalid.errors())
    return "\n".join(list(problems)[:_MOST_PROBLEMS])


def unknown_key(key: str, known: Sequence[str], where: str = "") -> str:
    name = key.rpartition(".")[2].lower()
    similar = [each for each in known if each.startswith(f"{key}_")]
    similar += difflib.get_close_matches(key.lower(), known, 1, 0.8)
    similar += [each for each in known if each.rpartition(".")[2] == name]
    similar += difflib.get_close_matches(key.lower(), known, 1, 0.5)
    hint = f"Did you mean {similar[0]}?" if similar else "`backwall init` writes every key"
    return f"unknown key {key}{where}. {hint}"


def _explain(error: ErrorDetails, model: type[BaseModel], prefix: str) -> str:
    location, kind, value = error["loc"], error["type"], error["input"]
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if kind == "extra_forbidden":
        where = f" in {_place(location[:-1], prefix)}"
        return unknown_key(str(location[-1]), _keys_beside(location, model), where)
    if kind == "missing" and isinstance(value, dict):
        return f"{_place(location, prefix)} is missing"
    if kind in ("tuple_type", "too_long", "missing") and isinstance(value, str | list):
        message = "it should be a list in square brackets, as long as in `backwall init`'s file"
        if kind == "missing":
            location = location[:-1]
    if kind == "model_type":
        message = "it should be keys and values in curly brackets"
    if kind == "string_pattern_mismatch":
        message = "use plain letters, digits and underscores, and start with a letter"
    if re.search(r"\d,\d", str(value)) and "parsing" in kind:
        message += ". Write decimals with a point"
    place = _place(location, prefix)
    if isinstance(value, dict):
        return f"{place}: {message}" if place else message
    return f"{place} cannot be {str(value)[:80]!r}: {message}"


def _place(location: Location, prefix: str) -> str:
    """("gates", 0, "name") is "the name of gate 1". Items count from one, as people do."""
    first_item = next((i for i, part in enumerate(location) if isinstance(part, int)), None)
    place = (prefix + ".".join(map(str, location[:first_item]))).rstrip(".")
    for index in range(first_item or len(location), len(location)):
        part = location[index]
        if isinstance(part, str):
            place = f"the {part} of {place}"
        else:
            item = f"{_ITEM_NAMES.get(str(location[index - 1]), 'entry')} {part + 1}"
            place = item if place == "gates" else f"{item} of {place}"
    return place


def _keys_beside(location: Location, model: Any) -> list[str]:
    """The keys allowed in a list's item, such as a gate."""
    for part in location[:-1]:
        is_item = isinstance(part, int)
        model = typing.get_args(model)[0] if is_item else model.model_fields[part].annotation
    return list(model.model_fields)
