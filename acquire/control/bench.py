"""Makes the drivers for the configured ports. This is the only code that knows about `sim`."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from acquire.config.devices import DetectorConfig
from acquire.config.drivers import Kind, load_driver
from acquire.config.fields import SIMULATED_PORT
from acquire.config.schema import Config
from acquire.control.guardian import guarding
from acquire.control.overlap import ForegroundAbort
from acquire.control.pulser import EXTERNAL_PULSER, close_detector
from acquire.control.run import Run
from acquire.control.simulated import SimulatedBench
from acquire.devices.driver import Connection
from drivers import Detector, DetectorInfo, Table

_SIMULATED_SERIAL = "SIMULATED"
_TABLE_CLOSE_WAIT_S = 60.0


@dataclass
class Bench:
    detector: Detector
    table: Table
    lift_probe: Callable[[bool], None] | None = None
    """If the bench can lift the probe off the plate by itself."""
    has_simulated_port: bool = False
    has_pulser: bool = True
    external_pulser: bool = False
    asks_for_free_head: bool = True
    make_detector: Callable[[DetectorConfig], Detector] | None = None
    """Another on the same port, with other settings."""

    def is_simulated(self, detector: DetectorInfo) -> bool:
        return self.has_simulated_port or detector.serial_number.startswith(_SIMULATED_SERIAL)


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
    to_detector, to_table = (connection(kind, config, run) for kind in ("detector", "table"))
    to_detector = replace(to_detector, abort=ForegroundAbort(run.abort))
    fake_detector = given.detector is None and to_detector.port == SIMULATED_PORT
    fake_table = given.table is None and to_table.port == SIMULATED_PORT

    with contextlib.ExitStack() as stack:
        simulators, speed = given.simulators, config.simulator.speed
        if fake_detector or fake_table:
            simulators = simulators or stack.enter_context(SimulatedBench(config, session))
            fake_detector &= simulators.detector is not None
            fake_table &= simulators.table is not None
            if fake_detector:
                to_detector = replace(
                    to_detector, port=simulators.detector_server.port, speed=speed
                )
            if fake_table:
                to_table = replace(to_table, port=simulators.table_server.port, speed=speed)

        table = given.table or load_driver("table", config.table.driver).create(
            config.table, to_table
        )
        if given.detector:
            bench = Bench(given.detector, table)
        else:
            bench = _with_configured_detector(config, to_detector, table)
            if not fake_detector and not bench.external_pulser:
                stack.enter_context(guarding(config.detector, run))
        bench.has_simulated_port = fake_detector or fake_table
        if simulators and fake_detector:
            bench.lift_probe = simulators.lift_probe
            if not fake_table:
                simulators.probe_position = _following(table)
        stack.callback(shut_down, bench, run)
        yield bench


def connection(kind: Kind, config: Config, run: Run) -> Connection:
    settings = getattr(config, kind)
    return Connection(kind, settings.port, settings.baud, run.abort, run.wire_log)


def shut_down(bench: Bench, run: Run) -> None:
    """Both at once: neither the brake nor the pulser should wait for the other's timeout."""
    run.abort.clear()
    closing_table = threading.Thread(target=bench.table.close, daemon=True)
    closing_table.start()
    close_detector(bench.detector, run)
    closing_table.join(_TABLE_CLOSE_WAIT_S)
    if bench.has_pulser and bench.external_pulser:
        run.tell(f"{EXTERNAL_PULSER}.")


def _with_configured_detector(config: Config, to_detector: Connection, table: Table) -> Bench:
    driver = load_driver("detector", config.detector.driver)
    return Bench(
        driver.create(config.detector, to_detector),
        table,
        external_pulser=driver.external_pulser,
        asks_for_free_head=driver.asks_for_free_head,
        make_detector=lambda settings: driver.create(settings, to_detector),
    )


def _following(table: Table) -> Callable[[], tuple[float, float]]:
    """A simulated probe on a real table goes where the table was last sent."""
    return lambda: getattr(table, "last_position_mm", (0.0, 0.0))
