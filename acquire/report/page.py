"""Writes the inspection report: as one self-contained HTML file, or as a PDF."""

import base64
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from acquire.errors import InputError
from acquire.evaluate.summary import Summary
from acquire.outputs import MAKER, beside, writing
from acquire.report import maps, pictures
from acquire.report.blocks import Report
from acquire.report.content import compose
from acquire.review.comparison import Comparison
from acquire.review.review import review_scan
from acquire.scanfile.reader import ScanReader

_EXPORTED_SUFFIXES = (".csv", ".png", ".svg", ".npz", ".mat", ".nde")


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
    comparison: Comparison | None = None,
) -> list[str]:
    """A PDF if the name ends in .pdf. Returns the warnings that the user must see."""
    if path.suffix.lower() in _EXPORTED_SUFFIXES:
        raise InputError(f"a report is .html or .pdf. `backwall export` writes {path.suffix}")
    with writing(path, force) as partial:
        review = review_scan(scan, summary)
        report = compose(scan, review, pictures.draw_pictures(scan, review, comparison), comparison)
        if path.suffix.lower() == ".pdf":
            from acquire.report.pdf import write_pdf

            return write_pdf(report, partial)
        partial.write_text(_as_html(report), "utf-8", errors="replace")
        return []


def _as_html(report: Report) -> str:
    pages = Environment(
        loader=PackageLoader("acquire.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters["kind"] = lambda block: type(block).__name__
    pages.filters["base64"] = lambda data: base64.b64encode(data).decode()
    return pages.get_template("report.html").render(report=report, maker=MAKER)
