"""The `backwall` command. Each command imports what it needs when it runs, to start quickly."""

import io
import os
import sys
from typing import Annotated

import typer

from acquire.cli import (
    bench_commands,
    file_commands,
    pod_command,
    result_commands,
    review_commands,
    scan_commands,
    verify_command,
)
from acquire.errors import BackwallError

app = typer.Typer(
    help="Ultrasonic raster inspection of plates. With no hardware, start with: backwall scan",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    *(scan_commands.scan, scan_commands.resume, scan_commands.retest, scan_commands.replay),
    *(result_commands.analyze, result_commands.info, verify_command.verify),
    *(review_commands.calibrate, review_commands.review, review_commands.compare),
    *(pod_command.pod, result_commands.report, result_commands.export),
    *(file_commands.fit, file_commands.screen, file_commands.import_),
    *(bench_commands.init, bench_commands.check, bench_commands.simulate, bench_commands.console),
):
    app.command(command.__name__.rstrip("_"))(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"backwall {version('backwall')}")
        raise typer.Exit


@app.callback()
def _common_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # The matrices are tiny, so a BLAS thread pool would only compete with the acquisition.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # not every console has µ
    try:
        app(prog_name="backwall")
    except (BackwallError, OSError, MemoryError) as error:
        print(f"backwall: {str(error) or 'there is not enough memory'}", file=sys.stderr)
        sys.exit(error.exit_status if isinstance(error, BackwallError) else 1)
