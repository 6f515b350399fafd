"""The free-head reference: the probe's own ringing, with nothing under it."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from acquire.config.schema import Config
from acquire.control.meters import EchoMeter
from acquire.control.run import Operator, Run
from acquire.control.station import Station
from acquire.control.watchdog import likely_cause
from acquire.exchange.free_head_file import read_free_head
from acquire.scanfile.records import Transfer
from analysis.arrays import Floats

_TRANSFERS = 5  # their median drops a scramble that is too small for the jump check
_ECHO_LEVEL = 0.05


@dataclass
class FreeHead:
    samples: Floats | None
    notes: list[str]
    transfers: list[Transfer] = field(default_factory=list)


def take_free_head(station: Station, config: Config, run: Run) -> FreeHead:
    """From a file, at the parking position, or with the probe lifted: the first that applies."""
    settings, lift = config.free_head, station.bench.lift_probe
    if settings.file is not None:
        return FreeHead(read_free_head(Path(settings.file), station.header.sampling), [])
    if settings.park_mm is not None:
        station.mover.go_to(settings.park_mm)
        return measure_free_head(station, config)
    if lift is not None:
        return measure_free_head(station, config)
    if not station.bench.asks_for_free_head:
        return FreeHead(None, [])
    if _operator_did("Lift the probe off the plate and wipe it dry", station, run):
        free_head = measure_free_head(station, config)
        _operator_did("Put the probe back on the plate, with couplant", station, run)
        return free_head
    note = (
        "No free-head reference was taken, so the probe's ringing is not subtracted. "
        "Give --free-head or free_head.park_mm for one."
    )
    return FreeHead(None, [note])


def measure_free_head(station: Station, config: Config) -> FreeHead:
    lift = station.bench.lift_probe or (lambda lifted: None)
    transfers: list[Transfer] = []
    lift(True)
    try:
        for _ in range(2 * _TRANSFERS):
            transfers += station.transfers(None)
            good = [each.samples for each in transfers if each.fault is None]
            if len(good) == _TRANSFERS or (not good and len(transfers) >= 3 * _TRANSFERS):
                break
    finally:
        lift(False)
    if not good:
        cause = likely_cause(transfers[-1], station.header.sampling)
        return FreeHead(None, [f"The free-head reference could not be read: {cause}."], transfers)
    samples = np.median(np.array(good), axis=0)
    notes = []
    if EchoMeter(config, station.header.sampling, None).level(samples) > _ECHO_LEVEL:
        notes.append(
            "The free-head reference has echoes in it. Unless they are a delay line's, "
            "the probe was not free, and the fits will be wrong."
        )
    return FreeHead(samples, notes, transfers)


def _operator_did(instruction: str, station: Station, run: Run) -> bool:
    if type(run.operator) is Operator:  # nobody is there, so no hand comes near the probe
        return False
    with station.pulser_off():
        return run.operator.did(instruction)
