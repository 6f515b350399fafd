"""Writes reports and exports whole or not at all, and never over somebody else's file."""

import contextlib
import errno
import os
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from acquire.errors import InputError, StorageError

MAKER = "Made by Backwall"  # near the start of an output, or in a PDF's metadata; not in a CSV
_CSV_START = re.compile(
    rb"(\xef\xbb\xbf)?"
    rb"(x_mm.y_mm.step_mm.status.attempts.b.c.r_squared.b_mean"  # of the points
    rb"|number.kind.source.x_mm.y_mm.area_mm2)"  # of the indications
)
_REMEDIES: dict[int | None, str] = {
    errno.EACCES: "Use a folder that is not read-only, or close the program that has the file",
    errno.EROFS: "Use a folder that you may write to",
    errno.ENOSPC: "The disk is full: free some space, or use another",
    errno.ENAMETOOLONG: "Choose a shorter name",
}


def is_replaceable(path: Path) -> bool:
    """True if there is nothing at `path`, or only an earlier output, which can be made again."""
    if not path.exists():
        return True
    if not path.is_file() or path.suffix == ".scan":
        return False
    with path.open("rb") as file:
        start = file.read(1 << 16)
    if start.startswith(b"%PDF"):
        return _is_untouched_report(path.read_bytes())
    return not start or MAKER.encode() in start or _CSV_START.match(start) is not None


def _is_untouched_report(pdf: bytes) -> bool:
    """A signature or an annotation adds a second ending, and makes the copy somebody else's."""
    return MAKER.encode() in pdf and pdf.count(b"%%EOF") == 1 and b"/ByteRange" not in pdf


def beside(scan_path: Path, suffix: str) -> Path:
    """NAME.suffix next to a scan, or NAME-2.suffix and so on if that is somebody else's."""
    names = (f"{scan_path.stem}{f'-{n}' if n > 1 else ''}{suffix}" for n in count(1))
    paths = (scan_path.with_name(name) for name in names)
    return next(path for path in paths if path != scan_path and is_replaceable(path))


def require_folder(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist. Create it, or choose another")


def require_writable(path: Path, longest_suffix: str = "") -> None:
    """Tries the folder with a real file, since permissions do not tell the whole story."""
    try:
        require_folder(path)
        with contextlib.suppress(FileNotFoundError):
            path.with_name(path.name + longest_suffix).lstat()  # the system may refuse the name
        probe = path.resolve().with_name(f".backwall.{os.urandom(4).hex()}.partial")
        try:
            probe.write_bytes(b"\0")
        finally:
            with contextlib.suppress(OSError):
                probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {_why_not(error)}") from error
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only. Allow writing, or work on a copy")


def _why_not(error: OSError) -> str:
    remedy = _REMEDIES.get(error.errno, "Check the name, and that the disk has room")
    return f"{error.strerror or error}. {remedy}"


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
        raise StorageError(f"cannot write {path}: {_why_not(error)}") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
