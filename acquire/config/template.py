"""Writes a configuration as YAML, with each key's explanation above it."""

import sys
from collections.abc import Container, Iterator
from typing import Any

import yaml
from pydantic import BaseModel

from acquire.config.schema import Config
from acquire.outputs import MAKER

_HEADER = f"# {MAKER}. Any key may be left out; the defaults are the paper's."


def render_config(config: Config, advice: str = "") -> str:
    preface = [f"# {line}" for line in advice.splitlines()]
    return "\n".join([_HEADER, *preface, *_lines(config, "")]) + "\n"


def render_sections(config: Config, names: Container[str]) -> str:
    """Without the explanations."""
    lines = _lines(config, "", names)
    return "\n".join(line for line in lines if line and not line.lstrip().startswith("#"))


def _lines(section: BaseModel, indent: str, only: Container[str] | None = None) -> Iterator[str]:
    values = section.model_dump(mode="json")
    for name, field in type(section).model_fields.items():
        if only is not None and name not in only:
            continue
        if not indent:
            yield ""
        yield from (f"{indent}# {line}" for line in (field.description or "").splitlines())
        value = values[name]
        if isinstance(child := getattr(section, name), BaseModel):
            yield f"{indent}{name}:"
            yield from _lines(child, indent + "  ")
        elif value and isinstance(value, list) and isinstance(value[0], dict):
            yield f"{indent}{name}:"
            for item in value:
                for number, (key, setting) in enumerate(item.items()):
                    yield f"{indent}  {' ' if number else '-'} {key}: {_inline(setting)}"
        else:
            yield f"{indent}{name}: {_inline(value)}"
    if section.model_extra:
        yield f"{indent}# Another driver's keys:"
        yield from (f"{indent}{name}: {_inline(values[name])}" for name in section.model_extra)


def _inline(value: Any) -> str:
    style = '"' if isinstance(value, str) and not value.isprintable() else None
    in_list = yaml.safe_dump(
        [value], default_style=style, default_flow_style=True, allow_unicode=True, width=sys.maxsize
    )
    return in_list.strip()[1:-1]
