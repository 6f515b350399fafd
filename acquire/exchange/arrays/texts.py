"""What a file says in words beside its arrays: "50 MHz", a variable's unit, or settings as JSON."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from acquire.exchange.variables import Variable, Variables, in_memory

LONGEST_TEXT = 100_000  # characters

_QUANTITY = re.compile(r"\s*([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)\s*([^\W\d_]+(?:/s)?)?\s*")
_UNIT_NAME = re.compile(r"(?i)(.+?)[_ ./]?units?")
_DEEPEST_JSON = 5


def with_texts_read(variables: Variables) -> Variables:
    """Texts that give no number and no unit are dropped."""
    texts = {name: str(each.load().item()) for name, each in variables.items() if _is_text(each)}
    found = {name: each for name, each in variables.items() if name not in texts}
    units = {}
    for name, value in (pair for each in texts.items() for pair in _settings(*each)):
        if not isinstance(value, str):
            found[name] = in_memory(value)
        elif quantity := _QUANTITY.fullmatch(value):
            found[name] = in_memory(float(quantity[1]), quantity[2] or "")
        elif owner := _UNIT_NAME.fullmatch(name):
            units[owner[1].lower()] = value
    return {
        name: replace(each, unit=each.unit or units[name.lower()])
        if name.lower() in units
        else each
        for name, each in found.items()
    }


def _is_text(variable: Variable) -> bool:
    dtype = variable.dtype
    return dtype.kind == "U" and variable.size == 1 and dtype.itemsize <= 4 * LONGEST_TEXT


def _settings(name: str, text: str) -> Iterator[tuple[str, str | float]]:
    try:
        settings = json.loads(text) if text.lstrip().startswith("{") else text
    except (ValueError, RecursionError):
        return
    yield from _flattened(name, settings, _DEEPEST_JSON)


def _flattened(name: str, value: object, depth: int) -> Iterator[tuple[str, str | float]]:
    if isinstance(value, dict) and depth:
        for key, inner in value.items():
            yield from _flattened(f"{name}/{key}", inner, depth - 1)
    elif isinstance(value, str | int | float) and not isinstance(value, bool):
        yield name, value if isinstance(value, str) else float(np.clip(value, -1e30, 1e30))
