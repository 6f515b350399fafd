"""The jobs that the console can run on a scan that is already recorded."""

from pathlib import Path

from acquire.config.fields import SIMULATED_PORT
from acquire.config.load import Settings, merged_gates, with_settings
from acquire.config.schema import Config
from acquire.console.desk import Desk
from acquire.control.jobs import continue_scan
from acquire.control.replay import replay_scan
from acquire.control.requests import Request
from acquire.control.run import Run
from acquire.evaluate.assessor import reanalyse
from acquire.scanfile.reader import ScanReader
from analysis.arrays import Area


def go_on(desk: Desk, name: str, request: Request) -> None:
    path, stored = _stored(desk, name)
    ports = {"detector.port": desk.config.detector.port, "table.port": desk.config.table.port}
    # A real scan goes on at the ports chosen here, which may have changed since it began.
    was_real = SIMULATED_PORT not in (stored.detector.port, stored.table.port)
    settings = ports if was_real and SIMULATED_PORT not in ports.values() else {}
    desk.launch(path, stored, lambda run, given: continue_scan(path, run, request, settings, given))


def replay(desk: Desk, name: str) -> None:
    source, _ = _stored(desk, name)
    path = desk.folder.unused(f"{source.stem}-replay", ".scan", dated=False)
    desk.launch(path, None, lambda run, _: replay_scan(source, path, run, {}).lines)


def use_as_reference(desk: Desk, name: str, area_mm: Area | None) -> None:
    _analyse(desk, name, {"damage.reference.area_mm": area_mm, "damage.reference.scan": None})


def set_gate(desk: Desk, name: str, gate: dict[str, str]) -> None:
    _, stored = _stored(desk, name)
    _analyse(desk, name, {"gates": merged_gates(stored, [gate])})


def _analyse(desk: Desk, name: str, settings: Settings) -> None:
    path, stored = _stored(desk, name)
    with_settings(stored, settings)  # so that a bad value is refused at once

    def work(run: Run, _: object) -> None:
        run.progress.begin("Analysing")
        reanalyse(path, settings)

    desk.launch(path, None, work)


def _stored(desk: Desk, name: str) -> tuple[Path, Config]:
    with ScanReader(desk.folder.scan(name)) as scan:
        for config in (scan.config, scan.first_config):
            # Its free-head reference is inside the scan file by now.
            desk.folder.require_confined(with_settings(config, {"free_head.file": None}))
        return scan.path, scan.config
