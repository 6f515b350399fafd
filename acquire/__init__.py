"""Backwall's application: scan control, the scan file, exchange formats, report and console.

The names in `__all__` are public. The modules behind them may change.
"""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from acquire.errors import BackwallError, InputError, ScanStoppedError

if TYPE_CHECKING:
    from acquire.api import Map, Scan, fit_trace, open_scan, resume_scan, run_scan

__all__ = [
    "BackwallError",
    "InputError",
    "Map",
    "Scan",
    "ScanStoppedError",
    "fit_trace",
    "open_scan",
    "resume_scan",
    "run_scan",
]


def _require_own_packages() -> None:
    """Python looks beside a script first, where a lab may well have an analysis.py of its own."""
    for name in ("analysis", "drivers", "simulators"):
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = getattr(find_spec(name), "origin", None)
        own = Path(__file__).parents[1] / name / "__init__.py"
        if origin and own.is_file() and Path(origin).resolve() != own.resolve():
            theirs = Path(origin).parent if Path(origin).stem == "__init__" else Path(origin)
            raise ImportError(
                f"{theirs} hides Backwall's own package {name!r}. Rename it, for example to "
                f"my_{theirs.name}, or move it out of that folder",
                name=name,
                path=str(theirs),
            )


_require_own_packages()


def __getattr__(name: str) -> Any:
    """The API loads numpy and scipy, which `backwall --help` should not wait for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from acquire import api

    return getattr(api, name)
