"""The oscilloscopes' side of the wire, each with the traps that are known of it."""

from simulators.scope.acquisition import Picture
from simulators.scope.instrument import ScopeSimulator
from simulators.scope.keysight import KeysightSimulator
from simulators.scope.rigol import RigolDhoSimulator, RigolSimulator
from simulators.scope.siglent import SiglentHdSimulator, SiglentXeSimulator
from simulators.scope.tektronix import TektronixSimulator, TektronixTbsSimulator

MODELS: dict[str, type[ScopeSimulator]] = {
    "rigol": RigolSimulator,
    "rigol_dho": RigolDhoSimulator,
    "keysight": KeysightSimulator,
    "tektronix": TektronixSimulator,
    "tektronix_tbs": TektronixTbsSimulator,
    "siglent_xe": SiglentXeSimulator,
    "siglent_hd": SiglentHdSimulator,
}

__all__ = ["MODELS", "Picture", "ScopeSimulator"]
