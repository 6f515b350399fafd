"""Errors that are the user's to act on. Each message gives the cause and the remedy."""


class BackwallError(Exception):
    exit_status = 1


class InputError(BackwallError):
    """Bad usage, configuration or input file. Nothing has moved, and nothing was written."""

    exit_status = 2


class SpoiltTraceError(InputError):
    """A stored trace does not match its checksum, or lies on a damaged page."""


class ScanStoppedError(BackwallError):
    """The scan ended early. Every measured point is in its file, and it can be resumed."""

    exit_status = 3


class StorageError(BackwallError):
    """A file could not be written, most often because the disk is full."""
