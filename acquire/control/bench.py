"""Makes the drivers for the configured ports. This is the only code that knows about `sim`."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from acquire.config.fields import SIMULATED_PORT
from acquire.config.schema import Config
from acquire.control.run import Run
from acquire.control.simulated import SimulatedBench, sped_up_timeout_s
from drivers import Detector, Epoch, EpochSettings, GrblSettings, GrblTable, Link, Table, open_link
from drivers.protocols import DetectorInfo
from drivers.wire_log import LoggedLink
from simulators.epoch import SERIAL_NUMBER


@dataclass(frozen=True)
class Bench:
    """`lift_probe` is there if the bench can lift the probe off the plate by itself."""

    detector: Detector
    table: Table
    lift_probe: Callable[[bool], None] | None = None
    has_simulated_port: bool = False

    def is_simulated(self, detector: DetectorInfo) -> bool:
        return self.has_simulated_port or detector.serial_number == SERIAL_NUMBER


@dataclass(frozen=True)
class Given:
    """What the caller brings, in place of what the configured ports would lead to."""

    detector: Detector | None = None
    table: Table | None = None
    simulators: SimulatedBench | None = None


NOTHING_GIVEN = Given()


@contextlib.contextmanager
def open_bench(
    config: Config,
    run: Run,
    given: Given = NOTHING_GIVEN,
    session: int = 0,
) -> Iterator[Bench]:
    """The devices are not connected yet. On every way out they are stopped and closed."""
    detector, table, simulators = given.detector, given.table, given.simulators
    detector_port, table_port = config.detector.port, config.table.port
    fake_detector = detector is None and detector_port == SIMULATED_PORT
    fake_table = table is None and table_port == SIMULATED_PORT
    for_epoch, for_grbl, lift_probe = epoch_settings(config), grbl_settings(config), None

    with contextlib.ExitStack() as stack:
        if fake_detector or fake_table:
            simulators = simulators or stack.enter_context(SimulatedBench(config, session))
            if fake_detector:
                detector_port, lift_probe = simulators.detector_server.port, simulators.lift_probe
                for_epoch = replace(for_epoch, trace_timeout_s=sped_up_timeout_s(config))
            if fake_table:
                table_port = simulators.table_server.port
                for_grbl = replace(for_grbl, settle_s=for_grbl.settle_s / config.simulator.speed)

        detector = detector or Epoch(
            opener(detector_port, config.detector.baud, "detector", run), for_epoch, run.abort
        )
        table = table or GrblTable(
            opener(table_port, config.table.baud, "table", run), for_grbl, run.abort
        )
        if simulators and fake_detector and not fake_table:
            simulators.probe_position = _following(table)
        bench = Bench(detector, table, lift_probe, fake_detector or fake_table)
        stack.callback(shut_down, bench, run)
        yield bench


def shut_down(bench: Bench, run: Run) -> None:
    """Both at once: neither the brake nor the pulser should wait for the other's timeout."""
    run.abort.clear()
    closing_table = threading.Thread(target=bench.table.close, daemon=True)
    closing_table.start()
    bench.detector.close()
    closing_table.join(60)
    if isinstance(bench.detector, Epoch) and bench.detector.pulser_may_be_on:
        run.tell("The detector did not confirm that its pulser is off. Turn it off on the panel.")


def epoch_settings(config: Config) -> EpochSettings:
    detector = config.detector
    return EpochSettings(
        through_transmission=detector.mode == "through_transmission",
        **detector.model_dump(exclude={"port", "baud", "mode"}),
    )


def grbl_settings(config: Config) -> GrblSettings:
    return GrblSettings(config.table.feed_mm_min, config.table.settle_s, config.table.timeout_s)


def opener(port: str, baud: int, device: str, run: Run) -> Callable[[], Link]:
    def open_port() -> Link:
        link = open_link(port, baud)
        return LoggedLink(link, device, run.wire_log) if run.wire_log else link

    return open_port


def _following(table: Table) -> Callable[[], tuple[float, float]]:
    """A simulated probe on a real table goes where the table was last sent."""
    return lambda: getattr(table, "last_position_mm", (0.0, 0.0))
