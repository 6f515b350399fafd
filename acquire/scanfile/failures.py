"""Turns SQLite's and the system's errors into messages with a cause and a remedy."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from acquire.errors import InputError, StorageError

_WRITING_REMEDIES = {
    "SQLITE_FULL": "The disk is full: free some space",
    "SQLITE_BUSY": "Another program keeps it open: close that, and try again",
    "SQLITE_READONLY": "It is read-only: copy it to a folder that you may write to",
    "SQLITE_IOERR_SHM": "Record on a local disk that has room, and not on a network share",
}
_ANY_OTHER_REMEDY = "The disk may be full or read-only: free some space"
_SIGNS_OF_DAMAGE = ("no such table", "no such column", "Could not decode")


@contextlib.contextmanager
def translated_errors(path: Path, writing: bool = False) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        if error_name(error) == "SQLITE_NOTADB":
            raise foreign(path) from error
        if is_damage(error):
            raise damaged(path) from error
        if writing:
            raise unwritable(path, error) from error
        remedy = "Check its permissions"
        if error_name(error).startswith("SQLITE_BUSY"):
            remedy = "Another program is saving it: try again when that has finished"
        raise InputError(f"cannot read {path}: {error}. {remedy}") from error


def error_name(error: Exception) -> str:
    return getattr(error, "sqlite_errorname", "")


def is_damage(error: Exception) -> bool:
    """True if the file's own bytes are at fault, rather than the way to it."""
    is_corrupt = error_name(error).startswith(("SQLITE_CORRUPT", "SQLITE_TOOBIG"))
    return is_corrupt or str(error).startswith(_SIGNS_OF_DAMAGE)


def foreign(path: Path) -> InputError:
    return InputError(f"{path} is not a Backwall scan file. `backwall import` converts other data")


def damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is truncated or damaged. Copy it again from where it was recorded, "
        "or rescue what is left with `backwall verify SCAN --out NEW.scan`"
    )


def unwritable(path: Path, error: Exception) -> StorageError:
    name = error_name(error)
    remedies = (remedy for start, remedy in _WRITING_REMEDIES.items() if name.startswith(start))
    return StorageError(f"cannot write {path}: {error}. {next(remedies, _ANY_OTHER_REMEDY)}")
