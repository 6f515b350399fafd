"""Starts the simulators that the configuration describes."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Self

from acquire.config.schema import Config
from acquire.errors import BackwallError
from acquire.scanfile.records import Position
from simulators.clock import Clock
from simulators.epoch import EpochSimulator
from simulators.faults import Faults
from simulators.grbl import GrblSimulator
from simulators.plate import Impact, Plate
from simulators.server import Device, Server
from simulators.specimens import MeasuredSpecimen, PlateSpecimen, Specimen

_PLATE_CORNER_MM = 40.0  # from the table's switches, in x and in y
_TRAVEL_MM = 500.0
_TABLE_SETTINGS = {1: 255, 23: 3, 25: 3000, 110: 3000, 111: 3000, 120: 200, 121: 200}
_SHORTEST_TIMEOUT_S = 0.4  # a busy computer can hold up a reply for nearly this long


def plate_of(config: Config) -> Plate:
    settings = config.simulator.plate
    impacts = [Impact(**impact.model_dump()) for impact in settings.impacts]
    return Plate(
        **settings.model_dump(exclude={"impacts"}), impacts=impacts, seed=config.simulator.seed
    )


def sped_up_timeout_s(config: Config) -> float:
    timeout_s = config.detector.timeout_s
    return max(timeout_s / config.simulator.speed, min(timeout_s, _SHORTEST_TIMEOUT_S))


class SimulatedBench:
    """A table with the plate at its work origin, and a detector whose probe rides on it.

    `session` varies the noise and the faults, so that a resumed scan does not repeat them.
    """

    def __init__(
        self,
        config: Config,
        session: int = 0,
        tcp_ports: tuple[int, int] = (0, 0),
        pty: bool = False,
    ) -> None:
        self.settings = settings = config.simulator
        clock = Clock(settings.speed)
        offset_mm = _PLATE_CORNER_MM - _TRAVEL_MM if settings.homing else 0.0
        limits = dict.fromkeys((20, 22), int(settings.homing))
        self.table = GrblSimulator(
            clock,
            _TABLE_SETTINGS | limits | dict.fromkeys((130, 131), _TRAVEL_MM),
            hal=settings.dialect == "grblhal",
            true_mm=(_PLATE_CORNER_MM, _PLATE_CORNER_MM),
            offset_mm=(offset_mm, offset_mm),
        )
        self.probe_position: Callable[[], Position] = self.position_on_plate_mm
        self.specimen = self._specimen(config, [settings.seed, session, 0])
        late_s = 1.2 * sped_up_timeout_s(config)
        faults = Faults(settings.fault_rate, settings.faults, late_s, [settings.seed, session, 1])
        self.detector = EpochSimulator(
            lambda panel: self.specimen(panel),
            clock,
            faults,
            settings.raw_data,
            settings.transfer_s,
        )
        with contextlib.ExitStack() as servers:
            self.detector_server = servers.enter_context(serve(self.detector, tcp_ports[0], pty))
            self.table_server = servers.enter_context(serve(self.table, tcp_ports[1], pty))
            self._servers = servers.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._servers.close()

    def position_on_plate_mm(self) -> Position:
        with self.table_server.paused():
            x_mm, y_mm = self.table.true_position_mm()
        return x_mm - _PLATE_CORNER_MM, y_mm - _PLATE_CORNER_MM

    def lift_probe(self, lifted: bool) -> None:
        self.specimen.lifted = lifted

    def _specimen(self, config: Config, seed: list[int]) -> Specimen:
        noise = self.settings.noise_counts
        if self.settings.trace_file is None:
            return PlateSpecimen(plate_of(config), lambda: self.probe_position(), noise, seed)
        from acquire.exchange.trace_file import read_one_trace

        samples, sampling = read_one_trace(Path(self.settings.trace_file))
        return MeasuredSpecimen(sampling.time_us(), sampling.normalise(samples), noise, seed)


def serve(device: Device, tcp_port: int = 0, pty: bool = False) -> Server:
    try:
        return Server(device, tcp_port, pty)
    except OSError as error:
        raise BackwallError(f"cannot start a simulator: {error}. Choose another port") from error
