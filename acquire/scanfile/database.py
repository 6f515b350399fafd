"""Opens, checks and creates the SQLite file itself."""

import contextlib
import os
import re
import sqlite3
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

from filelock import FileLock, Timeout

from acquire.errors import InputError, StorageError
from acquire.outputs import require_folder
from acquire.text import require_file

FORMAT_VERSION = 2

_APPLICATION_ID = 0x426B576C  # "BkWl"
_BUSY_WAIT_S = 10.0
_SIDE_FILES = ("-wal", "-shm", "-journal")


def connect(path: Path, mode: str) -> sqlite3.Connection:
    # SQLite wants a Windows share's server in the path, not as the URI's host.
    uri = re.sub("^file://(?!/)", "file:////", f"{path.absolute().as_uri()}?mode={mode}")
    return sqlite3.connect(uri, timeout=_BUSY_WAIT_S, isolation_level=None, uri=True)


def open_checked(path: Path) -> sqlite3.Connection:
    """A read-only connection, so that a file which fails the checks is left as it was."""
    require_file(path)
    with translated_errors(path), contextlib.ExitStack() as on_failure:
        db = on_failure.enter_context(contextlib.closing(connect(path, "ro")))
        application_id, version, page_size = (
            db.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version", "page_size")
        )
        if application_id != _APPLICATION_ID:
            raise _foreign(path)
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {version}, and this Backwall reads up to {FORMAT_VERSION}. "
                "Upgrade Backwall to open it"
            )
        # A full disk can leave part of a page behind, which the write-ahead log then replaces.
        if path.stat().st_size % page_size and not _side_file(path, "-wal").exists():
            raise _damaged(path)
        db.execute("SELECT count(*) FROM meta").fetchone()
        on_failure.pop_all()
    return db


def require_unused(path: Path) -> None:
    require_folder(path)
    if os.path.lexists(path):
        raise InputError(
            f"{path} exists, and a scan file is never overwritten. Choose another name, "
            "or continue that scan with `backwall resume`"
        )


@contextlib.contextmanager
def creating(path: Path) -> Iterator[Path]:
    """Yields an empty scan file, which gets the name `path` only once it has been filled."""
    require_unused(path)
    draft = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with translated_errors(path, writing=True):
            draft.unlink(missing_ok=True)
            with contextlib.closing(connect(draft, "rwc")) as db:
                db.executescript(
                    f"BEGIN; PRAGMA application_id={_APPLICATION_ID};"
                    f"PRAGMA user_version={FORMAT_VERSION};"
                    f"{files(__package__).joinpath('schema.sql').read_text('utf-8')} COMMIT;"
                )
            yield draft
            require_unused(path)
            for suffix in _SIDE_FILES:  # SQLite would apply a deleted scan's log to this one
                if (stale := _side_file(path, suffix)).exists():
                    stale.replace(_side_file(stale, ".orphan"))
            draft.rename(path)
    finally:
        for suffix in ("", *_SIDE_FILES):
            _side_file(draft, suffix).unlink(missing_ok=True)


@contextlib.contextmanager
def write_lock(path: Path) -> Iterator[None]:
    """Held by the operating system, so a process that is killed leaves no stale lock."""
    require_folder(path)
    lock_path = _side_file(path.resolve(), ".lock")
    lock = FileLock(lock_path, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{path} is being written by another Backwall. Wait for it, or stop it first"
        ) from None
    except OSError as error:
        raise _unwritable(path, error) from error
    try:
        yield
    finally:
        # Where an open file can be removed, that must come first, or two could hold the lock.
        with contextlib.suppress(OSError):
            lock_path.unlink()
        lock.release()


@contextlib.contextmanager
def translated_errors(path: Path, writing: bool = False) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        name = getattr(error, "sqlite_errorname", "")
        if name == "SQLITE_NOTADB":
            raise _foreign(path) from error
        if is_damage(error):
            raise _damaged(path) from error
        if writing:
            raise _unwritable(path, error) from error
        raise InputError(f"cannot read {path}: {error}. Check its permissions") from error


def is_damage(error: Exception) -> bool:
    """True if the file's own bytes are at fault, rather than the way to it."""
    name = getattr(error, "sqlite_errorname", "")
    return name.startswith(("SQLITE_CORRUPT", "SQLITE_TOOBIG")) or str(error).startswith(
        ("no such table", "no such column", "Could not decode")
    )


def _side_file(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)


def _foreign(path: Path) -> InputError:
    return InputError(f"{path} is not a Backwall scan file. `backwall import` converts other data")


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is truncated or damaged. Copy it again from where it was recorded")


def _unwritable(path: Path, error: Exception) -> StorageError:
    return StorageError(
        f"cannot write {path}: {error}. The disk may be full or read-only: free some space"
    )
