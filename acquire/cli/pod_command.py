"""pod: the smallest flaw that a bench would have found."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from acquire.cli import options
from acquire.cli.terminal import say, show, show_json
from acquire.errors import BackwallError, InputError

_PLAIN_LINES = 10


def pod(
    path: Annotated[
        Path | None,
        Argument(metavar="[SCAN]", help="A finished scan. The default is the simulated panel."),
    ] = None,
    size_mm: Annotated[
        str | None, Option(metavar="MM", help="Also say which step would find a flaw this size.")
    ] = None,
    probe_mm: Annotated[
        str | None, Option(metavar="MM", help="The diameter of the probe, or of its beam.")
    ] = None,
    flaws: Annotated[int, Option(min=60, max=5000, help="How many go into the curve.")] = 100,
    seed: Annotated[int, Option(min=0, help="For the flaws' places and depths.")] = 0,
    config: options.ConfigFile = None,
    set_: options.Assignments = None,
    jobs: options.Jobs = None,
    json: options.Json = False,
) -> None:
    """Estimate the smallest flaw that would have been found (a90/95), by planting flaws."""
    from acquire.config.load import load_config
    from acquire.evaluate.workers import all_cores
    from acquire.pod.result import estimate
    from acquire.pod.sources import panel_source, scan_source
    from acquire.pod.study import flaws_in_all
    from acquire.scanfile.reader import ScanReader

    wanted_mm, diameter_mm = _length_mm(size_mm, "--size-mm"), _length_mm(probe_mm, "--probe-mm")
    if path and (config or set_):
        raise InputError(
            "pod uses the scan's own settings. Change them with `backwall analyze`, "
            "or leave the scan out to try settings on the simulated panel"
        )
    with contextlib.ExitStack() as stack:
        if path:
            scan = stack.enter_context(ScanReader(path))
            source, verdict_key = scan_source(scan, diameter_mm), scan.basis.verdict_key
        else:
            settings = options.gather(options.config_or_default(config), set_)
            source = stack.enter_context(panel_source(load_config(None, settings), diameter_mm))
        tried = stack.enter_context(_progress(flaws_in_all(flaws)))
        result = estimate(source, wanted_mm, flaws, seed, jobs or all_cores(), tried)
    if path and source.problem is None:
        try:
            result.store(path, verdict_key)
        except (BackwallError, OSError) as error:
            say(f"The result was not stored for the report: {error}")
    if json:
        show_json(result.as_json())
    else:
        show(result.lines())


def _length_mm(text: str | None, flag: str) -> float | None:
    if text is None:
        return None
    (length_mm,) = options.numbers(text, flag, "MM")
    if not 0.01 <= length_mm <= 1000:
        raise InputError(f"{flag} {text}: give a diameter from 0.01 to 1,000 mm")
    return length_mm


@contextlib.contextmanager
def _progress(total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and a plain line now and then in a log."""
    from rich.console import Console
    from rich.progress import Progress

    console, done = Console(stderr=True), 0
    bar = Progress(console=console, transient=True)
    task = bar.add_task("Planting flaws", total=total)

    def tried(count: int) -> None:
        nonlocal done
        before, done = done, done + count
        bar.update(task, completed=done)
        is_due = done * _PLAIN_LINES // total > before * _PLAIN_LINES // total
        if is_due and not console.is_terminal:
            say(f"Planting flaws: {done} of {total}")

    with bar if console.is_terminal else contextlib.nullcontext():
        yield tried
