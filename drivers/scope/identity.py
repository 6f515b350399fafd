"""The answer to *IDN?."""

import re
from typing import NamedTuple

_FOUR_FIELDS = re.compile(rb"([A-Za-z][A-Za-z &.-]*),([\w /+.-]+),([\w .-]*),([ -~]*)\r?\n")
MAKERS = ("Rigol", "Keysight", "Agilent", "Tektronix", "Siglent")


class Identity(NamedTuple):
    maker: str
    model: str
    serial_number: str
    firmware: str

    @property
    def name(self) -> str:
        return f"{self.maker} {self.model}"


def find_identity(reply: bytes) -> Identity | None:
    """Other bytes may come before it, such as the rest of a reply that nobody read."""
    if not (found := _FOUR_FIELDS.search(reply[-1000:])):
        return None
    maker, *others = (field.decode().strip() for field in found.groups())
    known = [name for name in MAKERS if name.upper() in maker.upper()]
    return Identity(known[0] if known else maker, *others)
