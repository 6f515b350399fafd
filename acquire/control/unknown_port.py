"""Finds out what is on a port, with queries that move nothing and fire nothing."""

import contextlib
import time
from collections.abc import Iterator
from typing import NamedTuple

from acquire.config.devices import DeviceConfig
from acquire.config.drivers import KINDS, Kind, usable_drivers
from acquire.config.fields import SIMULATED_PORT
from acquire.control.run import Run
from acquire.devices.driver import Connection
from drivers import DeviceError, Link
from drivers.channel import quote
from drivers.findings import Finding

_ROUNDS = 3  # opening a port reboots an Arduino, which is deaf for two seconds
_REPLY_WAIT_S = 0.3
_MOST_BYTES = 100_000


class _Found(NamedTuple):
    name: str
    kind: Kind
    driver: str


def identify(kind: Kind, settings: DeviceConfig, run: Run) -> Iterator[Finding]:
    """For a port on which the configured driver has failed.

    Only the configured baud rate is tried: at a wrong one a table hears random commands.
    """
    if settings.port == SIMULATED_PORT:
        return
    heard = bytearray()
    try:
        link = Connection(kind, settings.port, settings.baud, wire_log=run.wire_log).open_link()
    except DeviceError:
        return  # the driver has said so already
    found = None
    with contextlib.closing(link), contextlib.suppress(DeviceError):
        found = _greet(link, heard)
    if found is None:
        what = f"an unknown device, which sent {quote(bytes(heard))}" if heard else "no answer"
        yield Finding("info", kind, f"on {settings.port} there is {what}. Check {kind}.baud too")
    elif (found.kind, found.driver) != (kind, settings.driver):
        yield Finding(
            "info",
            kind,
            f"on {settings.port} there is: {found.name}. "
            f"Use --{found.kind} {settings.port} --set {found.kind}.driver={found.driver}",
        )


def _greet(link: Link, heard: bytearray) -> _Found | None:
    drivers = [(kind, *named) for kind in KINDS for named in usable_drivers(kind).items()]
    greetings = [driver.greeting for _, _, driver in drivers if driver.greeting]
    for greeting in greetings * _ROUNDS:
        link.write(greeting)
        deadline = time.monotonic() + _REPLY_WAIT_S
        while (remaining_s := deadline - time.monotonic()) > 0 and len(heard) < _MOST_BYTES:
            heard += link.read(remaining_s)
        for kind, key, driver in drivers:
            if name := driver.recognise(bytes(heard)):
                return _Found(name, kind, key)
    return None
