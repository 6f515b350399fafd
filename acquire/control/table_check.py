"""The table's part of the bench check, and the time that a raster will take."""

from collections.abc import Iterator

from acquire.config.schema import Config
from acquire.control import plan, positioning
from acquire.control.run import Run
from drivers import GrblTable
from drivers.findings import Finding
from drivers.grbl_machine import GrblMachine


def check_table(table: GrblTable, config: Config, run: Run, move: bool) -> Iterator[Finding]:
    name = table.connect()
    state = table.state()
    x_mm, y_mm = state.position_mm
    where = "locked until it is homed" if state.locked else f"at ({x_mm:g}, {y_mm:g}) mm"
    yield Finding("ok", "table", f"{name} on {config.table.port}, {where}")
    yield from (Finding("warning", "table", warning) for warning in table.machine.warnings())
    x0, y0, x1, y1 = config.scan.area_mm
    outline = [(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)]
    table.check_travel(outline, span_only=True)
    if not move:
        yield Finding("info", "table", "it was not moved; --move homes it and goes round the area")
        return
    positioning.establish(table, config.table.homing, run)
    table.check_travel(outline)
    for corner in outline:
        table.move_to(*corner)
    yield Finding("ok", "table", "it reached all four corners of the scan area")


def estimate_duration_s(config: Config, machine: GrblMachine, transfer_s: float) -> float:
    (columns, rows), step_mm = plan.raster_shape(config.scan), config.scan.step_mm
    back_mm = (columns - 1) * step_mm if config.scan.pattern == "one_way" else 0
    along_s = machine.move_time_s(step_mm, 0, config.table.feed_mm_min)
    next_row_s = machine.move_time_s(back_mm, step_mm, config.table.feed_mm_min)
    measuring_s = columns * rows * (config.table.settle_s + transfer_s)
    return rows * (columns - 1) * along_s + (rows - 1) * next_row_s + measuring_s
