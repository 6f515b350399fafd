"""Backwall's application: scan control, the scan file, exchange formats, report and console.

The names in `__all__` are public. The modules behind them may change.
"""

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


def __getattr__(name: str) -> Any:
    """The API loads numpy and scipy, which `backwall --help` should not wait for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from acquire import api

    return getattr(api, name)
