"""Reports and exports, made when they are asked for."""

import contextlib
import json
import shutil
import tempfile
from pathlib import Path

from starlette.background import BackgroundTask
from starlette.responses import FileResponse, Response

from acquire.console.recorded import compare_with
from acquire.console.session import Session
from acquire.exchange.export import export_scan
from acquire.report.page import write_report
from acquire.scanfile.reader import ScanReader


def download(session: Session, name: str, kind: str, earlier: str = "") -> Response:
    """`kind` is a file's extension, or `indications`. A report compares with `earlier`, if any."""
    source, warnings = session.folder.scan(name), []
    ending = "-indications.csv" if kind == "indications" else f".{kind}"
    with ScanReader(source) as scan, contextlib.ExitStack() as on_failure:
        scratch = Path(tempfile.mkdtemp(prefix=".download-", dir=session.folder.path))
        on_failure.callback(shutil.rmtree, scratch)
        path = scratch / session.folder.file(source.stem + ending).name
        if kind in ("html", "pdf"):
            comparison = compare_with(session, name, earlier) if earlier else None
            warnings = write_report(scan, path, session.summaries.of(scan), comparison=comparison)
        elif kind == "indications":
            export_scan(scan, path, indications=True)
        else:
            export_scan(scan, path)
        on_failure.pop_all()
    return FileResponse(
        path,
        filename=path.name,
        headers={"Backwall-Warnings": json.dumps(warnings)},
        background=BackgroundTask(shutil.rmtree, scratch),
    )
