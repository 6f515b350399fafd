"""verify."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from acquire.cli import options
from acquire.cli.terminal import show, show_json

_MOST_LISTED = 20


def verify(
    path: options.ScanPath,
    out: Annotated[
        Path | None,
        Option("--out", "--save", metavar="SCAN", help="Save all that is readable to a new file."),
    ] = None,
    json: options.Json = False,
) -> None:
    """Check every trace against its checksum, and the file's structure. It changes nothing."""
    from acquire.scanfile.database import require_unused
    from acquire.scanfile.rescue import rescue
    from acquire.scanfile.verify import verify_scan

    if out:
        require_unused(out)
    findings = verify_scan(path)
    copy = None
    if out:
        rescue(path, out)
        copy = verify_scan(out)

    if json:
        saved = copy and {"path": str(out), **copy.as_json()}
        show_json({**findings.as_json(), "saved": saved})
    else:
        show(findings.lines(_MOST_LISTED))
        if copy:
            show([f"Saved {out}: {copy.points:,} of {copy.planned_points:,} points have a trace."])
            if not findings.intact:
                show(["Run `backwall analyze` on it, to bring its results up to date."])
        elif not findings.intact:
            show(["--out NEW.scan saves all that is readable to a new file."])
    if not findings.intact:
        raise Exit(1)
