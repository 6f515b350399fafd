"""init, check, simulate and console."""

import contextlib
import time
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Exit, Option

from acquire.cli import options
from acquire.cli.terminal import say, show, show_json
from acquire.errors import InputError


def init(
    path: Annotated[Path, Argument(metavar="[FILE]", help="Where to write it.")] = Path(
        "config.yaml"
    ),
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
    bench: Annotated[
        Literal["epoch", "immersion"],
        Option(help="epoch is the paper's bench. immersion is a tank, a scope and a 3D printer."),
    ] = "epoch",
) -> None:
    """Write a commented config.yaml to start from."""
    from acquire.config.benches import BENCHES
    from acquire.config.load import load_config
    from acquire.config.template import render_config
    from acquire.outputs import writing

    if path.exists() and not force:
        raise InputError(f"{path} exists. Choose another name, or pass --force to replace it")
    advice, settings = BENCHES[bench]
    with writing(path, force=True) as partial:
        partial.write_text(render_config(load_config(None, settings), advice), "utf-8")
    show([f"Wrote {path}"])


def check(
    config: options.ConfigFile = None,
    detector: options.DetectorPort = None,
    table: options.TablePort = None,
    area: options.Area = None,
    step: options.Step = None,
    move: Annotated[bool, Option("--move", help="Also home, and go round the scan area.")] = False,
    probe_at: options.ProbeAt = None,
    yes: options.Yes = False,
    set_: options.Assignments = None,
    trace_wire: options.TraceWire = None,
    json: options.Json = False,
) -> None:
    """Try the devices and the signal. Run this first at a real bench."""
    from acquire.cli.attended import attended_run
    from acquire.config.load import load_config
    from acquire.control.bench_check import check_bench

    flags = options.ports(detector, table) | options.raster_flags(area, step)
    settings = load_config(None, options.gather(options.config_or_default(config), set_, flags))
    with attended_run(yes, trace_wire, probe_at) as run:
        run.stop.set()  # there is no point to finish first, so one Ctrl+C stops it
        findings = list(check_bench(settings, run, move))
    if json:
        show_json({"findings": [finding._asdict() for finding in findings]})
    else:
        show(f"{level:8}{topic:9}{text}" for level, topic, text in findings)
    if any(finding.level == "error" for finding in findings):
        raise Exit(1)


def simulate(
    config: options.ConfigFile = None,
    detector_port: Annotated[int, Option(min=0, max=65535, help="0 takes a free TCP port.")] = 0,
    table_port: Annotated[int, Option(min=0, max=65535, help="0 takes a free TCP port.")] = 0,
    pty: Annotated[bool, Option("--pty", help="Serve on pseudo-terminals, not on TCP.")] = False,
    set_: options.Assignments = None,
    json: options.Json = False,
) -> None:
    """Serve the simulators to other programs, until Ctrl+C."""
    import sys

    from acquire.config.load import load_config
    from acquire.control.simulated import SimulatedBench

    settings = load_config(None, options.gather(options.config_or_default(config), set_))
    with SimulatedBench(settings, tcp_ports=(detector_port, table_port), pty=pty) as bench:
        names = {"detector": bench.detector_server.port, "table": bench.table_server.port}
        if json:
            show_json(names)
        else:
            show(f"{device}: {port}" for device, port in names.items())
        sys.stdout.flush()
        say("For a free-head reference, park off the plate: --set free_head.park_mm=[-20,0]")
        with contextlib.suppress(KeyboardInterrupt):
            while True:
                time.sleep(1)


def console(
    path: Annotated[Path | None, Argument(metavar="[SCAN]", help="A scan to review.")] = None,
    folder: Annotated[
        Path | None, Option(metavar="DIR", help="The data folder: the scan's, or the current one.")
    ] = None,
    port: Annotated[int, Option(min=0, max=65535, help="On 127.0.0.1. 0 takes a free one.")] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    config: options.ConfigFile = None,
    detector: options.DetectorPort = None,
    table: options.TablePort = None,
    set_: options.Assignments = None,
    trace_wire: options.TraceWire = None,
) -> None:
    """Set up, watch and review scans in the browser."""
    from acquire.cli.attended import open_wire_log
    from acquire.config.load import load_config
    from acquire.console.server import serve_console

    folder = folder or (path.parent if path else Path())
    if config is None and (folder / "config.yaml").is_file():
        config = folder / "config.yaml"
    settings = load_config(None, options.gather(config, set_, options.ports(detector, table)))
    with open_wire_log(trace_wire) as wire_log:
        serve_console(folder, settings, path, port, wire_log, open_browser=not no_browser)
