"""The inspection report: one self-contained HTML file."""

from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from acquire.config.schema import EVALUATION_SECTIONS, Config
from acquire.config.template import render_sections
from acquire.evaluate.analyser import Analyser
from acquire.evaluate.method import jump_limits
from acquire.evaluate.summary import Summary, counted, describe_setup, summarise
from acquire.evaluate.views import curves_of
from acquire.outputs import MAKER, beside, writing
from acquire.report import maps, plots
from acquire.report.style import as_data_uri, panels
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.records import INDICATING, State, Verdict

_MOST_ROWS = 40


def write_outputs(scan: ScanReader, summary: Summary) -> tuple[Path, Path]:
    """The report and the maps that go beside a scan file."""
    report, picture = beside(scan.path, ".html"), beside(scan.path, ".png")
    write_report(scan, report, summary)
    with writing(picture) as partial:
        maps.write_maps(scan, summary, partial)
    return report, picture


def write_report(
    scan: ScanReader,
    path: Path,
    summary: Summary | None = None,
    force: bool = False,
    comparison: Any = None,
) -> list[str]:
    with writing(path, force) as partial:
        partial.write_text(render_report(scan, summary or summarise(scan)), "utf-8")
    return []


def render_report(scan: ScanReader, summary: Summary) -> str:
    pages = Environment(
        loader=PackageLoader("acquire.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"counted": counted, "number": _number, "clock": _clock}
    points = summary.points
    return pages.get_template("report.html").render(
        vars(summary),
        summary=summary,
        maker=MAKER,
        file_name=scan.path.name,
        figures=_map_figures(scan, summary) | _point_figures(scan, summary),
        fitting=summary.basis.setup and describe_setup(summary.basis.setup),
        has_free_head=scan.free_head is not None,
        jump_limits=jump_limits(summary.config, summary.header.sampling),
        fine_points=int(points["fine"].sum()),
        fine_step_mm=points["step_mm"].min(),
        faults=Counter(attempt.fault for attempt in summary.rejected),
        retests=Counter(points["retest"][points["retest"] != ""].tolist()),
        failed=points[points["status"] == State.FAILED],
        events=[event for event in scan.events() if event.kind != "note"],
        settings=render_sections(summary.config, _sections_that_applied(summary)),
        most_rows=_MOST_ROWS,
    )


def _sections_that_applied(summary: Summary) -> set[str]:
    if summary.header.has_imported_traces:
        return set(EVALUATION_SECTIONS)
    return set(Config.model_fields) - (set() if summary.header.simulated else {"simulator"})


def _map_figures(scan: ScanReader, summary: Summary) -> dict[str, Any]:
    def drawn(names: list[str], part: maps.Part = "all") -> str:
        with maps.drawn_maps(scan, summary, names, part) as sheet:
            return as_data_uri(sheet)

    basis, figures = summary.basis, dict[str, Any]()
    posterior = ["c_mean", "b_mean"] if basis.reference else []
    if basis.setup:
        figures["verdict"] = drawn(["verdict", "p_undamaged" if basis.reference else "r_squared"])
        is_refined = summary.points["fine"].any()
        probability = ["p_undamaged", "verdict"] if basis.reference and is_refined else []
        figures["coarse"] = drawn(["c", "b", *posterior, *probability], "coarse")
        if is_refined:
            figures["fine"] = drawn(["c", "b", *posterior, *probability], "fine")
    if basis.gates:
        figures["gates"] = drawn(basis.gate_columns)
    x0, y0, x1, y1 = summary.raster.extent_mm
    found = [*summary.indications, *summary.gate_indications]
    x_mm, y_mm = (found[0].x_mm, found[0].y_mm) if found else ((x0 + x1) / 2, (y0 + y1) / 2)
    figures["b_scan"] = drawn([f"bscan:y={y_mm:.3f}", f"bscan:x={x_mm:.3f}"])
    return figures


def _point_figures(scan: ScanReader, summary: Summary) -> dict[str, Any]:
    examples = _examples(summary)
    if not examples:
        return {}
    analyser = Analyser(summary.basis, summary.header.sampling, scan.free_head)
    figures, results = dict[str, Any](), []
    with panels(len(examples), 1, 1.6) as (sheet, grid):
        for row, (label, point) in enumerate(examples.items()):
            samples = scan.samples(point["attempt_id"])
            result = analyser.measure(int(point["id"]), int(point["attempt_id"]), samples)
            results.append((point, result))
            place = f"{label} at ({point['x_mm']:g}, {point['y_mm']:g}) mm"
            axes = sheet.add_subplot(grid[row])
            plots.draw_signal(
                axes, curves_of(analyser, samples), f"{place}: {plots.describe_fit(result.fit)}"
            )
        figures["signals"] = as_data_uri(sheet)
    tested = [(point, result) for point, result in results if np.isfinite(point["p_undamaged"])]
    if tested and summary.basis.reference:
        point, result = tested[-1]
        chain = analyser.chain(result)
        with panels(2, 2, 1.2) as (sheet, grid):
            plots.draw_chain(sheet, grid, chain, summary.basis.reference.thresholds)
            figures["chain"] = {"image": as_data_uri(sheet), "point": point, "run": chain}
    return figures


def _examples(summary: Summary) -> dict[str, Any]:
    """A typical sound point and the worst one; without verdicts, any point that has a trace."""
    measured = summary.points[summary.points["attempt_id"] > 0]
    sound = measured[measured["verdict"] == Verdict.SOUND]
    flagged = measured[np.isin(measured["verdict"], INDICATING)]
    examples = {}
    if (usual := sound if sound.size else measured).size:
        examples["Sound point" if sound.size else "Point"] = np.sort(usual, order="c")[
            usual.size // 2
        ]
    if flagged.size:
        worst = flagged[np.nan_to_num(flagged["b"]).argmax()]
        examples[f"{str(worst['verdict']).replace('_', ' ').capitalize()} point"] = worst
    return examples


def _number(value: float | None, digits: int = 4) -> str:
    if value is None or np.isnan(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 10**digits else f"{value:.{digits}g}"


def _clock(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s):%Y-%m-%d %H:%M:%S}"
