"""fit, screen and import: the commands that read other people's files."""

import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from acquire.cli import options
from acquire.cli.result_commands import info
from acquire.cli.terminal import say, show, show_json
from acquire.errors import InputError

_TELL_EVERY_S = 10

Window = Annotated[
    str | None, Option("--window-us", metavar="A,B", help="The part of a trace to fit.")
]
Variable = Annotated[
    str | None, Option(metavar="NAME", help="The array, channel or column that holds the traces.")
]
Trace = Annotated[int | None, Option(min=1, metavar="N", help="Which of a file's traces, from 1.")]
Skip = Annotated[
    str | None,
    Option(metavar="N[,M]", help="Numbers before (and after) each trace that are no samples."),
]
Axes = Annotated[str | None, Option(metavar="t,x,y", help="What each axis of that array is.")]


def fit(
    path: Annotated[
        Path, Argument(metavar="TRACE", help="A file of any format.", show_default=False)
    ],
    sample_rate_mhz: options.SampleRate = None,
    window_us: Window = None,
    thickness_mm: Annotated[
        str | None, Option(metavar="MM", help="To get the speed in m/s.")
    ] = None,
    free_head: options.FreeHead = None,
    source: Annotated[
        Literal["auto", "excitation", "echo"] | None, Option(help="What echoes.")
    ] = None,
    trace: Trace = None,
    variable: Variable = None,
    axes: Axes = None,
    skip: Skip = None,
    plot: Annotated[
        Path | None, Option(metavar="PNG", help="Draw the trace and its model.")
    ] = None,
    start_us: options.StartTime = None,
    time_unit: options.TimeUnit = None,
    decimal: options.Decimal = None,
    layout: options.Layout = None,
    config: options.ConfigFile = None,
    set_: options.Assignments = None,
    json: options.Json = False,
    force: options.Force = False,
) -> None:
    """Fit wave speed and damping to one A-scan."""
    from acquire.config.load import load_config
    from acquire.evaluate.single import fit_single
    from acquire.evaluate.summary import describe_setup
    from acquire.exchange.free_head_file import read_free_head
    from acquire.exchange.trace_file import read_one_trace

    if plot and plot.suffix.lower() not in (".png", ".svg"):
        raise InputError(f"--plot {plot}: use a name that ends in .png or .svg")
    flags = {
        "analysis.window_us": window_us and options.numbers(window_us, "--window-us", "A,B"),
        "analysis.source": source,
        "inspection.thickness_mm": thickness_mm,
    }
    settings = load_config(None, options.gather(config, set_, flags))
    chosen = {"trace": trace, "variable": variable, "axes": axes, "skip": skip}
    hints = options.text_hints(sample_rate_mhz, start_us, time_unit, decimal, layout, **chosen)
    notes: list[str] = []
    samples, sampling = read_one_trace(path, hints, trace, notes)
    head = read_free_head(free_head, sampling, hints, notes) if free_head else None
    say(*notes)
    single = fit_single(samples, sampling, head, settings)
    if single.setup:
        say(f"Fitted {describe_setup(single.setup)}")
    if plot:
        from acquire.report.plots import write_fit_plot

        write_fit_plot(single, plot, force)
    values = single.as_json()
    if json:
        show_json(values | {"notes": notes})
    else:
        show(_fit_lines(values))


def _fit_lines(values: dict[str, Any]) -> list[str]:
    """A line for each number, and below them why a fit is poor and what to try."""
    units = {"b": " /µs", "c": " thicknesses/µs"}
    if values.get("b_doubtful"):
        units["b"] += " (doubtful)"
    lines = []
    for name, value in values.items():
        if value is not None and name not in ("b_doubtful", "reason", "hint"):
            text = value if isinstance(value, str) else f"{value:.6g}"
            lines.append(f"{name:13} {text}{units.get(name, '')}")
    if values.get("b_doubtful") and values.get("b") is None:
        lines.append(f"{'b':13} doubtful")
    return lines + [f"{name:13} {values[name]}" for name in ("reason", "hint") if values.get(name)]


def screen(
    path: Annotated[Path, Argument(metavar="FILE", help="Traces, or a scan.", show_default=False)],
    variable: Variable = None,
    axes: Axes = None,
    trace: Trace = None,
    skip: Skip = None,
    sample_rate_mhz: options.SampleRate = None,
    start_us: options.StartTime = None,
    time_unit: options.TimeUnit = None,
    decimal: options.Decimal = None,
    layout: options.Layout = None,
    config: options.ConfigFile = None,
    set_: options.Assignments = None,
    json: options.Json = False,
) -> None:
    """List the scrambled traces of a file, with time and reason."""
    from acquire.evaluate.summary import counted
    from acquire.exchange.screen import screen_scan, screen_traces
    from acquire.exchange.trace_file import is_scan_file, read_traces

    settings = options.gather(config, set_)
    chosen = {"trace": trace, "variable": variable, "axes": axes, "skip": skip}
    hints = options.text_hints(sample_rate_mhz, start_us, time_unit, decimal, layout, **chosen)
    if is_scan_file(path):
        screened = screen_scan(path, settings)
    else:
        screened = screen_traces(read_traces(path, hints), hints, settings)
    limits = screened.limits
    say(
        *screened.notes,
        f"Limits for a {limits.probe_mhz:.3g} MHz probe: {limits.during_excitation:.3g} until "
        f"{limits.excitation_end_us:g} µs, then {limits.after_excitation:.3g}.",
    )
    if json:
        show_json(asdict(screened))
        return
    for each in screened.faulty:
        place = "" if each.x_mm is None else f" at ({each.x_mm:g}, {each.y_mm:g}) mm"
        show([f"trace {each.trace}{place}: {each.reason}"])
    show([f"{len(screened.faulty)} of {counted(screened.traces, 'trace')} faulty"])


def import_(
    source: Annotated[
        Path, Argument(help="A file of any format, or a folder of them.", show_default=False)
    ],
    out: Annotated[Path, Option(metavar="SCAN", help="The new scan file.", show_default=False)],
    variable: Variable = None,
    axes: Axes = None,
    trace: Trace = None,
    skip: Skip = None,
    step: Annotated[str | None, Option(metavar="MM", help="The raster's step, or DX,DY.")] = None,
    shape: Annotated[
        str | None, Option(metavar="NX,NY", help="For a table's traces, x first.")
    ] = None,
    positions: Annotated[Path | None, Option(metavar="FILE", help="A table of x and y.")] = None,
    sample_rate_mhz: options.SampleRate = None,
    start_us: options.StartTime = None,
    time_unit: options.TimeUnit = None,
    decimal: options.Decimal = None,
    layout: options.Layout = None,
    free_head: options.FreeHead = None,
    window_us: Window = None,
    gate: options.Gates = None,
    config: options.ConfigFile = None,
    set_: options.Assignments = None,
    jobs: options.Jobs = None,
) -> None:
    """Make a scan file from other data, and analyse it."""
    from acquire.evaluate.workers import all_cores
    from acquire.exchange.importer import import_scan

    chosen = {"trace": trace, "variable": variable, "axes": axes, "skip": skip}
    placed = {"step": step, "shape": shape, "positions": positions}
    hints = options.text_hints(
        sample_rate_mhz, start_us, time_unit, decimal, layout, **chosen, **placed
    )
    flags = {
        "free_head.file": free_head,
        "analysis.window_us": window_us and options.numbers(window_us, "--window-us", "A,B"),
        "gates": [options.gate(each) for each in gate] if gate else None,
    }
    settings, cores = options.gather(config, set_, flags), jobs or all_cores()
    import_scan(source, out, hints, settings, cores, _telling("Stored"), _telling("Analysed"))
    info(out)
    show([f"Scan: {out}"])


def _telling(what: str) -> Callable[[int, int], None]:
    """A line now and then, so that a long import shows that it is alive."""
    due_s = None

    def tell(done: int, total: int) -> None:
        nonlocal due_s
        due_s = due_s or time.monotonic() + _TELL_EVERY_S
        if time.monotonic() > due_s:
            say(f"{what} {done:,} of {total:,} traces")
            due_s = None

    return tell
