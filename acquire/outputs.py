"""Writes reports and exports whole or not at all, and never over somebody else's file."""

import contextlib
import os
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from acquire.errors import InputError, StorageError

MAKER = "Made by Backwall"  # near the start of every output, but for a CSV
_CSV_START = re.compile(rb"(\xef\xbb\xbf)?x_mm.y_mm.step_mm.status.attempts.b.c.r_squared.b_mean")


def is_replaceable(path: Path) -> bool:
    """True if there is nothing at `path`, or only an earlier output, which can be made again."""
    if not path.exists():
        return True
    if not path.is_file() or path.suffix == ".scan":
        return False
    with path.open("rb") as file:
        start = file.read(1 << 16)
    return not start or MAKER.encode() in start or _CSV_START.match(start) is not None


def beside(scan_path: Path, suffix: str) -> Path:
    """NAME.suffix next to a scan, or NAME-2.suffix and so on if that is somebody else's."""
    names = (f"{scan_path.stem}{f'-{n}' if n > 1 else ''}{suffix}" for n in count(1))
    paths = (scan_path.with_name(name) for name in names)
    return next(path for path in paths if path != scan_path and is_replaceable(path))


def require_folder(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist. Create it, or choose another")


@contextlib.contextmanager
def writing(path: Path, force: bool = False) -> Iterator[Path]:
    """Yields a temporary path, which takes the place of `path` if all goes well."""
    require_folder(path)
    if path.is_dir() or path.suffix == ".scan" or not (force or is_replaceable(path)):
        raise InputError(
            f"{path} exists and is not an earlier output of Backwall. "
            "Choose another name, or pass --force"
        )
    partial = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    try:
        yield partial
        partial.replace(path)
    except OSError as error:
        raise StorageError(
            f"cannot write {path}: {error.strerror or error}. "
            "Check that the disk has room, and that no other program has the file open"
        ) from error
    finally:
        partial.unlink(missing_ok=True)
