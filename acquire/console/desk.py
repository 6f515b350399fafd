"""The name under which `Session` was first released."""

from acquire.console.session import BusyError
from acquire.console.session import Session as Desk

__all__ = ["BusyError", "Desk"]
