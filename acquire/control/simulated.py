"""Starts the simulators that the configuration describes."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from acquire.config.drivers import find_driver
from acquire.config.schema import Config
from acquire.devices.driver import Rig, sped_up
from acquire.errors import BackwallError
from acquire.scanfile.records import Position
from acquire.simulated_plate import plate_of as plate_of
from acquire.simulated_plate import plate_specimen
from simulators.clock import Clock
from simulators.faults import Faults
from simulators.lines import LineSimulator
from simulators.server import Device, Server
from simulators.specimens import MeasuredSpecimen, Specimen


class SimulatedBench:
    """A table with the plate at its work origin, and a detector whose probe rides on it.

    `detector` and `table` are the drivers' simulators, or None for a driver that has none.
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
        self.probe_position: Callable[[], Position] = self.position_on_plate_mm
        seed = [settings.seed, session]
        self.specimen = self._specimen(config, [*seed, 0])
        late_s = 1.2 * sped_up(config.detector.timeout_s, settings.speed)
        self._rig = rig = Rig(
            settings,
            Clock(settings.speed),
            Faults(settings.fault_rate, settings.faults, late_s, [*seed, 1]),
            [*seed, 2],
            signal=lambda time_us, probe_mhz: self.specimen.signal(time_us, probe_mhz),
            specimen=lambda panel: self.specimen(panel),
        )
        for_detector = find_driver("detector", config.detector.driver)
        for_table = find_driver("table", config.table.driver)
        self.detector: Any = for_detector and for_detector.simulator(config.detector, rig)
        self.table: Any = for_table and for_table.simulator(config.table, rig)
        with contextlib.ExitStack() as servers:
            self.detector_server, self.table_server = (
                servers.enter_context(serve(device or LineSimulator(lambda line: b""), port, pty))
                for device, port in zip((self.detector, self.table), tcp_ports, strict=True)
            )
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
        return x_mm - self._rig.plate_corner_mm, y_mm - self._rig.plate_corner_mm

    def lift_probe(self, lifted: bool) -> None:
        self.specimen.lifted = lifted

    def _specimen(self, config: Config, seed: list[int]) -> Specimen:
        noise = self.settings.noise_counts
        if self.settings.trace_file is None:
            return plate_specimen(config, lambda: self.probe_position(), seed)
        from acquire.exchange.trace_file import read_one_trace

        samples, sampling = read_one_trace(Path(self.settings.trace_file))
        return MeasuredSpecimen(sampling.time_us(), sampling.normalise(samples), noise, seed)


def serve(device: Device, tcp_port: int = 0, pty: bool = False) -> Server:
    try:
        return Server(device, tcp_port, pty)
    except OSError as error:
        raise BackwallError(f"cannot start a simulator: {error}. Choose another port") from error
