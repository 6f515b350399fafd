"""Which dialect a scope speaks."""

import re

from drivers.scope.dialect import Dialect
from drivers.scope.identity import Identity
from drivers.scope.keysight import Keysight
from drivers.scope.rigol import Rigol
from drivers.scope.siglent import SiglentHD, SiglentXE
from drivers.scope.tektronix import Tektronix

_DIALECTS: dict[str, type[Dialect]] = {
    r"Rigol (DS|MSO|DHO|HDO)\d": Rigol,
    r"(Keysight|Agilent) (DSO|MSO|EDU-?X)": Keysight,
    r"Tektronix (TBS|TDS|TPS|DPO|MDO|MSO)": Tektronix,
    r"Siglent SDS(\d+X ?(Plus|\+|HD)|[567]\d{3})": SiglentHD,
    r"Siglent SDS\d+X": SiglentXE,
}


def dialect_of(identity: Identity) -> type[Dialect] | None:
    """The same makers build generators and power supplies, which must be sent nothing."""
    for pattern, dialect in _DIALECTS.items():
        if re.match(pattern, identity.name, re.IGNORECASE):
            return dialect
    return None
