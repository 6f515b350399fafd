"""The list of drivers. Other packages add theirs through entry points of the same form."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from acquire.errors import InputError

Kind = Literal["detector", "table"]

KINDS: tuple[Kind, ...] = ("detector", "table")
BUILT_IN: dict[Kind, dict[str, str]] = {
    "detector": {
        "epoch": "acquire.devices.epoch:EpochDriver",
        "scope": "acquire.devices.scope:ScopeDriver",
    },
    "table": {
        "grbl": "acquire.devices.grbl:GrblDriver",
        "marlin": "acquire.devices.marlin:MarlinDriver",
    },
}


def driver_names(kind: Kind) -> list[str]:
    added = {point.name for point in entry_points(group=f"backwall.{kind}s")}
    return [*BUILT_IN[kind], *sorted(added - set(BUILT_IN[kind]))]


@cache
def load_driver(kind: Kind, name: str) -> Any:
    """An `acquire.devices.Driver`, which lies above this layer."""
    group = f"backwall.{kind}s"
    if name in BUILT_IN[kind]:
        return EntryPoint(name, BUILT_IN[kind][name], group).load()()
    for point in entry_points(group=group, name=name):
        try:
            driver = point.load()()
            driver.settings.model_rebuild()
        except Exception as error:  # another package's code can raise anything
            raise InputError(
                f"the {kind} driver {name} ({point.value}) cannot be loaded: {error!r}. "
                "Install its package again"
            ) from error
        return driver
    raise InputError(
        f"{kind}.driver cannot be {name!r}: choose {' or '.join(driver_names(kind))}, "
        "or install the package that brings it"
    )


def find_driver(kind: Kind, name: str) -> Any:
    """None if it is not installed, or broken."""
    try:
        return load_driver(kind, name)
    except InputError:
        return None


def usable_drivers(kind: Kind) -> dict[str, Any]:
    return {name: driver for name in driver_names(kind) if (driver := find_driver(kind, name))}
