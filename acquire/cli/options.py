"""The options that commands share, and their conversion to settings."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from acquire.errors import InputError
from acquire.text import numbers as numbers
from acquire.text import positive as positive

if TYPE_CHECKING:
    from acquire.exchange.traces import Hints

AREA = "X0,Y0,X1,Y1"

ScanPath = Annotated[Path, Argument(metavar="SCAN", help="A scan file.", show_default=False)]
ConfigFile = Annotated[
    Path | None,
    Option("--config", metavar="FILE", help="Settings, as `backwall init` writes them."),
]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="One setting, such as detector.gain_db=46."),
]
DetectorPort = Annotated[
    str | None,
    Option(
        "--detector", metavar="PORT", help="sim, a serial port, a pyserial URL or a VISA resource."
    ),
]
TablePort = Annotated[str | None, Option("--table", metavar="PORT", help="As for --detector.")]
Yes = Annotated[bool, Option("--yes", "-y", help="Never prompt.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object on standard output.")]
Force = Annotated[bool, Option("--force", help="Replace a file that Backwall did not write.")]
TraceWire = Annotated[
    Path | None, Option("--trace-wire", metavar="FILE", help="Append the exact bytes on each link.")
]
ProbeAt = Annotated[
    str | None,
    Option(
        "--probe-at", metavar="X,Y", help="Where the probe stands now, in mm, in place of homing."
    ),
]
Area = Annotated[str | None, Option("--area", metavar=AREA, help="In mm, ends included.")]
Step = Annotated[str | None, Option("--step", metavar="MM", help="The raster's step.")]
NoRefine = Annotated[bool, Option("--no-refine", help="Do not rescan suspect regions finely.")]
RefineAreas = Annotated[
    list[str] | None, Option("--refine-area", metavar=AREA, help="Also rescan this region finely.")
]
FreeHead = Annotated[
    Path | None,
    Option(
        "--free-head", metavar="TRACE", help="The free-head reference: a trace or an earlier scan."
    ),
]
Gates = Annotated[
    list[str] | None,
    Option(
        "--gate",
        metavar="NAME=START,END",
        help="A time gate in µs. A third item names a gate to follow.",
    ),
]
Jobs = Annotated[
    int | None, Option("--jobs", min=1, max=61, help="Cores to use. The default is all.")
]
SampleRate = Annotated[
    str | None,
    Option("--sample-rate-mhz", metavar="RATE", help="In place of the file's, or if it has none."),
]
StartTime = Annotated[
    str | None, Option("--start-us", metavar="TIME", help="The time of the first sample.")
]
TimeUnit = Annotated[
    Literal["s", "ms", "us", "ns"] | None,
    Option("--time-unit", help="The unit of the time column."),
]
Decimal = Annotated[Literal["point", "comma"] | None, Option("--decimal", help="The decimal mark.")]
Layout = Annotated[
    Literal["rows", "columns"] | None,
    Option("--layout", help="Whether rows or columns are the traces."),
]


def area(text: str | None, flag: str) -> tuple[float, ...] | None:
    if text is None:
        return None
    x0, y0, x1, y1 = corners = numbers(text, flag, AREA)
    if x0 > x1 or y0 > y1 or max(map(abs, corners)) > 1e5:
        raise InputError(f"{flag} {text}: give {AREA} in mm, with the lower corner first")
    return corners


def gate(text: str) -> dict[str, Any]:
    name, _, window = text.partition("=")
    parts = window.split(",")
    follows = parts.pop().strip() if len(parts) == 3 else None
    start_us, end_us = numbers(",".join(parts), f"--gate {name}:", "START,END after NAME=")
    return {"name": name.strip(), "start_us": start_us, "end_us": end_us, "follows": follows}


def gather(
    config: Path | None, assignments: list[str] | None, flags: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Settings by dotted key: the file's, then those of --set, then those of other flags."""
    from acquire.config.load import parse_assignments, read_settings, with_settings
    from acquire.config.schema import Config

    settings = read_settings(config) if config else {}
    with_settings(Config(), settings, origin=str(config))  # so that an error names the file
    given = {key: value for key, value in (flags or {}).items() if value is not None}
    return settings | parse_assignments(assignments or []) | given


def config_or_default(config: Path | None) -> Path | None:
    from acquire.cli.terminal import say

    if config is None and Path("config.yaml").is_file():
        say("Using config.yaml.")
        return Path("config.yaml")
    return config


def ports(detector: str | None, table: str | None) -> dict[str, Any]:
    return {"detector.port": detector, "table.port": table}


def text_hints(
    sample_rate_mhz: str | None,
    start_us: str | None,
    time_unit: TimeUnit,
    decimal: Decimal,
    layout: Layout,
    **others: object,
) -> "Hints":
    """`others` are further fields of `Hints`, as they were typed."""
    from acquire.exchange.hints import parse_hints

    times = {"sample_rate_mhz": sample_rate_mhz, "start_us": start_us, "time_unit": time_unit}
    return parse_hints({**times, "decimal": decimal, "layout": layout, **others})


def raster_flags(corners: str | None, step: str | None, no_refine: bool = False) -> dict[str, Any]:
    return {
        "scan.area_mm": area(corners, "--area"),
        "scan.step_mm": step,
        "refine.enabled": False if no_refine else None,
    }
