"""Hints from text, as it is typed after a flag or into the console's form."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from acquire.errors import InputError
from acquire.exchange.traces import Hints
from acquire.text import numbers, positive

FLAGS = {each.name: "--" + each.name.replace("_", "-") for each in fields(Hints)}

_CHOICES = {
    "time_unit": ("s", "ms", "us", "ns"),
    "decimal": ("point", "comma"),
    "layout": ("rows", "columns"),
}


def parse_hints(typed: Mapping[str, object]) -> Hints:
    """The keys are the fields of `Hints`. None or an empty text stands for nothing given."""
    texts = {name: str(value).strip() for name, value in typed.items() if value is not None}
    return Hints(**{name: _value(name, text) for name, text in texts.items() if text})


def _value(name: str, text: str) -> Any:
    if name not in FLAGS:
        raise InputError(f"there is no hint {name!r}. Choose from {', '.join(FLAGS)}")
    flag = FLAGS[name]
    match name:
        case "sample_rate_mhz":
            return positive(text, flag, "RATE")[0]
        case "start_us":
            return numbers(text, flag, "TIME")[0]
        case "step":
            steps_mm = positive(text, flag, "DX,DY" if "," in text else "MM")
            return steps_mm[0], steps_mm[-1]
        case "shape":
            return _counts(text, flag, "NX,NY", least=1)
        case "trace":
            return _counts(text, flag, "N", least=1)[0]
        case "skip":
            return _counts(text if "," in text else f"{text},0", flag, "FIRST,LAST", least=0)
        case "positions":
            return Path(text)
    if name in _CHOICES and text not in _CHOICES[name]:
        raise InputError(f"{flag} {text}: choose from {', '.join(_CHOICES[name])}")
    return text


def _counts(text: str, flag: str, form: str, least: int) -> tuple[int, ...]:
    values = numbers(text, flag, form)
    if not all(least <= value <= 1e7 and value.is_integer() for value in values):
        raise InputError(f"{flag} {text}: give {form} in whole numbers, from {least}")
    return tuple(map(int, values))
