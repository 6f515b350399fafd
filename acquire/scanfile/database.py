"""Opens, checks, creates and locks the SQLite file itself."""

import contextlib
import os
import re
import sqlite3
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

from filelock import FileLock, Timeout

from acquire.errors import InputError
from acquire.outputs import require_writable
from acquire.scanfile.failures import damaged, error_name, foreign, translated_errors, unwritable
from acquire.text import require_file

FORMAT_VERSION = 2

_BUSY_WAIT_S = 10.0
_APPLICATION_ID = 0x426B576C  # "BkWl"
_SIDE_FILES = ("-wal", "-shm", "-journal")
_NO_SHARED_INDEX = ("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_IOERR_SHM", "SQLITE_PROTOCOL")
_WITHOUT_LOCKS = "win32-none" if os.name == "nt" else "unix-none"


class Database(sqlite3.Connection):
    ignores_log = False  # opened as a plain file, though it was left in write-ahead mode


def connect(path: Path, mode: str, **options: object) -> Database:
    query = "&".join(f"{name}={value}" for name, value in {"mode": mode, **options}.items())
    # SQLite wants a Windows share's server in the path, not as the URI's host.
    uri = re.sub("^file://(?!/)", "file:////", f"{path.absolute().as_uri()}?{query}")
    return sqlite3.connect(
        uri, timeout=_BUSY_WAIT_S, isolation_level=None, uri=True, factory=Database
    )


def open_checked(path: Path, even_if_truncated: bool = False) -> Database:
    """A read-only connection, so that a file which fails the checks is left as it was."""
    require_file(path)
    with translated_errors(path), contextlib.ExitStack() as on_failure:
        db = _open_for_reading(path, even_if_truncated)
        on_failure.callback(db.close)
        application_id, version = (
            db.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version")
        )
        if application_id != _APPLICATION_ID:
            raise foreign(path)
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {version}, and this Backwall reads up to {FORMAT_VERSION}. "
                "Upgrade Backwall to open it"
            )
        if not even_if_truncated:
            if ends_inside_a_page(path, db):
                raise damaged(path)
            db.execute("SELECT count(*) FROM meta").fetchone()
        on_failure.pop_all()
    return db


def _open_for_reading(path: Path, even_if_truncated: bool) -> Database:
    pragmas = ["writable_schema = ON"] if even_if_truncated else []  # SQLite's lenient mode
    try:
        return _first_read(connect(path, "ro"), pragmas)
    except sqlite3.OperationalError as error:
        if error_name(error) == "SQLITE_READONLY_ROLLBACK":
            _undo_interrupted_save(path)
            return _first_read(connect(path, "ro"), pragmas)
        if not error_name(error).startswith(_NO_SHARED_INDEX):
            raise
    # Readers of a write-ahead log share its index through NAME-shm. A read-only folder or a
    # network share cannot provide that file, and then no scan can be recording there either.
    if has_log(path):
        private_index = [*pragmas, "locking_mode = EXCLUSIVE"]
        return _first_read(connect(path, "ro", vfs=_WITHOUT_LOCKS), private_index)
    db = _first_read(connect(path, "ro", immutable=1), pragmas)
    db.ignores_log = True
    return db


def _first_read(db: Database, pragmas: list[str]) -> Database:
    """Only now does SQLite look at the file and at those beside it."""
    try:
        for pragma in (*pragmas, "user_version"):
            db.execute(f"PRAGMA {pragma}").fetchall()
    except sqlite3.Error:
        db.close()
        raise
    return db


def _undo_interrupted_save(path: Path) -> None:
    try:
        _first_read(connect(path, "rw"), []).close()
    except sqlite3.OperationalError as error:
        raise InputError(
            f"{path} was being saved when its writer died, and cannot be put right in a read-only "
            f"folder. Copy it, with {path.name}-journal, to a folder that you may write to"
        ) from error


def has_log(path: Path) -> bool:
    """True if NAME-wal holds anything. A mere reader can leave an empty one behind."""
    try:
        return side_file(path.resolve(), "-wal").stat().st_size > 0
    except FileNotFoundError:
        return False


def ends_inside_a_page(path: Path, db: Database) -> bool:
    # A full disk can leave part of a page behind, which the write-ahead log then replaces.
    (page_size,) = db.execute("PRAGMA page_size").fetchone()
    return path.stat().st_size % page_size > 0 and not has_log(path)


def require_unused(path: Path) -> None:
    """Refuses a name under which no new scan file can be made."""
    if os.path.lexists(path):
        raise InputError(
            f"{path} exists, and a scan file is never overwritten. Choose another name, "
            "or continue that scan with `backwall resume`"
        )
    require_writable(path, longest_suffix="-journal")


@contextlib.contextmanager
def creating(path: Path) -> Iterator[Database]:
    """Yields an empty scan file, which gets the name `path` only once it has been filled."""
    require_unused(path)
    draft = path.with_name(f".{path.name[:40]}.{os.urandom(4).hex()}.partial")
    try:
        with translated_errors(path, writing=True):
            with contextlib.closing(connect(draft, "rwc")) as db:
                db.executescript(
                    f"PRAGMA fullfsync = ON; BEGIN; PRAGMA application_id={_APPLICATION_ID};"
                    f"PRAGMA user_version={FORMAT_VERSION};"
                    f"{files(__package__).joinpath('schema.sql').read_text('utf-8')} COMMIT;"
                )
                yield db
            if os.path.lexists(path):
                require_unused(path)
            for suffix in _SIDE_FILES:  # SQLite would apply a deleted scan's log to this one
                if (stale := side_file(path, suffix)).exists():
                    stale.replace(side_file(stale, ".orphan"))
            draft.rename(path)
            _sync_folder(path.parent)
    finally:
        for suffix in ("", *_SIDE_FILES):
            with contextlib.suppress(OSError):
                side_file(draft, suffix).unlink()


def _sync_folder(folder: Path) -> None:
    """So that a new name survives a power cut. Windows and some shares have no such call."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextlib.contextmanager
def write_lock(path: Path) -> Iterator[None]:
    """Held by the operating system, so a process that is killed leaves no stale lock."""
    lock_path = side_file(path.resolve(), ".lock")
    lock = FileLock(lock_path, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{path} is being written by another Backwall. Wait for it, or stop it first"
        ) from None
    except (OSError, NotImplementedError) as error:
        raise unwritable(path, error) from error
    try:
        yield
    finally:
        # Where an open file can be removed, that must come first, or two could hold the lock.
        with contextlib.suppress(OSError):
            lock_path.unlink()
        lock.release()


def side_file(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)
