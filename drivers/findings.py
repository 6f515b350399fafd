"""What a bench check has to say."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    level: Literal["ok", "info", "warning", "error"]
    topic: str
    text: str
