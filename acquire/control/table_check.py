"""The table's part of the bench check, and the time that a raster will take."""

import math
from collections.abc import Iterator
from functools import partial

from acquire.config.drivers import load_driver
from acquire.config.schema import Config
from acquire.control import plan, positioning
from acquire.control.mover import arrive, require_reach
from acquire.control.run import Run
from drivers import DeviceError
from drivers.findings import Finding
from drivers.table_protocols import AdvisingTable, HoldableTable, SteppedTable, Table, TimedTable


def check_table(table: Table, config: Config, run: Run, move: bool) -> Iterator[Finding]:
    def on_hold(message: str) -> None:
        if not move:  # there is nothing to wait for
            raise DeviceError(f"{message} Then check again")
        run.progress.hold = message
        run.tell(message or "The table was released.")

    if isinstance(table, HoldableTable):
        table.on_hold = on_hold
    name = table.connect()
    stepped = table if isinstance(table, SteppedTable) else None
    yield Finding("ok", "table", f"{name} on {config.table.port}{_whereabouts(stepped)}")
    if isinstance(table, AdvisingTable):
        yield from (Finding("warning", "table", warning) for warning in table.warnings())
    yield from load_driver("table", config.table.driver).check(table, config.table)

    x0, y0, x1, y1 = config.scan.area_mm
    outline = [(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)]
    if stepped:
        require_reach(stepped, outline, span_only=True)
        probe_at_mm = run.probe_at_mm
        if move or probe_at_mm is not None:
            positioning.establish(stepped, config.table, run)
            if probe_at_mm is not None:
                yield _new_origin(stepped)
            require_reach(stepped, outline)
    if not move:
        yield Finding("info", "table", "it was not moved; --move homes it and goes round the area")
        return
    planned, reached = plan.first_pass(config), "all four corners of the scan area"
    if len(planned) < math.prod(plan.raster_shape(config.scan)):  # a clamp may stand in a corner
        outline = [min(planned, key=partial(math.dist, corner)) for corner in outline]
        reached = "the part's points that are nearest to the scan area's corners"
    for corner in outline:
        arrive(table, corner, config)
    yield Finding("ok", "table", f"it reached {reached}")


def estimate_duration_s(config: Config, table: object, transfer_s: float) -> float:
    """A table that cannot time its moves is taken to be at full speed at once."""

    def move_time_s(dx_mm: float, dy_mm: float) -> float:
        if isinstance(table, TimedTable):
            return table.move_time_s(dx_mm, dy_mm, config.table.feed_mm_min)
        return 60 * math.hypot(dx_mm, dy_mm) / config.table.feed_mm_min

    (columns, rows), step_mm = plan.raster_shape(config.scan), config.scan.step_mm
    back_mm = (columns - 1) * step_mm if config.scan.pattern == "one_way" else 0
    along_s, next_row_s = move_time_s(step_mm, 0), move_time_s(back_mm, step_mm)
    measuring_s = columns * rows * (config.table.settle_s + transfer_s)
    raster_s = rows * (columns - 1) * along_s + (rows - 1) * next_row_s + measuring_s
    return raster_s * len(plan.first_pass(config)) / (columns * rows)


def _whereabouts(table: SteppedTable | None) -> str:
    if table is None:
        return ""
    state = table.state()
    x_mm, y_mm = state.position_mm
    return ", locked until it is homed" if state.locked else f", at ({x_mm:g}, {y_mm:g}) mm"


def _new_origin(table: SteppedTable) -> Finding:
    state = table.state()
    x_mm, y_mm = state.position_mm
    where = f"the probe is now at ({x_mm:g}, {y_mm:g}) mm"
    if state.origin_is_stored:
        lasts = "until the controller reboots, as an Arduino does whenever its port is opened"
        return Finding("ok", "table", f"{where}, {lasts}")
    return Finding(
        "warning",
        "table",
        f"{where}, for this check only: the controller does not store this origin. "
        "Give --probe-at to the scan as well, or set table.origin_mm",
    )
