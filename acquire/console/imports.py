"""Other programs' files on their way in: uploaded or found in the data folder, then imported."""

import asyncio
import contextlib
import os
import re
import shutil
from collections.abc import AsyncIterator, Mapping
from itertools import islice
from pathlib import Path

import numpy as np
from starlette.concurrency import run_in_threadpool

from acquire.console import payloads
from acquire.console.folder import DataFolder
from acquire.console.guard import LARGEST_UPLOAD
from acquire.console.job import showing_progress
from acquire.console.payloads import Json
from acquire.console.session import Session
from acquire.control.run import Run
from acquire.errors import InputError, StorageError
from acquire.exchange.hints import parse_hints
from acquire.exchange.importer import import_scan
from acquire.exchange.placing import read_position_table
from acquire.exchange.preview import preview
from acquire.exchange.readers import SUFFIXES
from acquire.exchange.traces import Hints
from acquire.scanfile.reader import ScanReader

_UPLOAD_FOLDER = re.compile(r"upload-[\d-]+")
# What some system forbids in a file's name, or takes for a device.
_UNFIT_NAME = re.compile(r'(?i)[\0-\x1f<>:"/\\|?*]|^\.|^(con|prn|aux|nul|com\d|lpt\d)\.')
_KEPT_FREE_BYTES = 200_000_000  # for a scan that may be running
_STALLED_S = 60
_MOST_FOLDERS, _MOST_FILES, _MOST_FILES_BELOW = 200, 500, 20


def list_sources(folder: DataFolder) -> Json:
    """Readable files, and folders of them, in the data folder and two levels below it."""
    sources = []
    for place, folders, names in islice(os.walk(folder.path), _MOST_FOLDERS):
        below = Path(place).relative_to(folder.path)
        visible = sorted(name for name in folders if not name.startswith("."))
        folders[:] = visible if len(below.parts) < 2 else []
        files = sorted(name for name in names if Path(name).suffix.lower() in SUFFIXES)
        if below.parts and len(files) > 1:
            sources.append(f"{below.as_posix()}/")
        if not below.parts or len(files) <= _MOST_FILES_BELOW:
            sources += [(below / name).as_posix() for name in files[:_MOST_FILES]]
    return {"sources": sources, "suffixes": [*SUFFIXES, ".scan"], "most_bytes": LARGEST_UPLOAD}


def begin_upload(folder: DataFolder) -> Json:
    """Each upload has a folder of its own, since a file's name can hold its position."""
    return {"folder": folder.unused("upload", "").name}


async def receive(
    folder: DataFolder, into: str, name: str, size: int, chunks: AsyncIterator[bytes]
) -> Json:
    """The file appears whole or not at all, and never in place of another."""
    path = _upload_path(folder, into, name)
    if shutil.disk_usage(folder.path).free < size + _KEPT_FREE_BYTES:
        raise InputError(f"the data folder's disk has no room for {name}. Free some space")
    path.parent.mkdir(exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("xb") as file:
            while chunk := await asyncio.wait_for(anext(chunks, b""), _STALLED_S):
                await run_in_threadpool(file.write, chunk)
        if path.suffix.lower() == ".scan":
            return {"scan": await run_in_threadpool(_adopt_scan, folder, partial, path.stem)}
        partial.rename(path)
    except TimeoutError:
        raise InputError(f"the upload of {name} stalled. Try again") from None
    except OSError as error:
        raise StorageError(f"cannot store {name}: {error.strerror or error}") from error
    finally:
        partial.unlink(missing_ok=True)
        with contextlib.suppress(OSError):  # it stays unless it is empty
            path.parent.rmdir()
    return {"source": f"{into}/{name}"}


def look_at(folder: DataFolder, source: str, hints: Mapping[str, str]) -> Json:
    found = preview(*_confined(folder, source, hints))
    for remarks in (found.problems, found.notes, found.left_out):
        remarks[:] = [text.replace(f"{folder.path}{os.sep}", "") for text in remarks]
    if found.trace:
        values = np.nan_to_num(found.trace["values"])
        values -= np.median(values)
        times = np.array(found.trace["time_us"] or np.linspace(0, found.samples or 1, values.size))
        found.trace = payloads.trace(times, values / (np.abs(values).max() or 1))
    return found.as_json()


def start_import(session: Session, source: str, hints: Mapping[str, str]) -> None:
    origin, understood = _confined(session.folder, source, hints)
    path = session.folder.unused(origin.stem, ".scan", dated=False)

    def work(run: Run, _: object) -> None:
        stopped = "the import was stopped"
        storing = showing_progress(run, "Importing", "Analysing", stopped)
        analysing = showing_progress(run, "Analysing", "Judging and sizing", stopped)
        run.progress.begin("Reading")
        import_scan(origin, path, understood, {}, session.cores, storing, analysing)

    session.launch(path, "import", work)


def _confined(folder: DataFolder, source: str, typed: Mapping[str, str]) -> tuple[Path, Hints]:
    """A table of positions can name further files, which must be in the data folder too."""
    if positions := typed.get("positions"):
        typed = {**typed, "positions": str(folder.source(positions))}
    path, hints = folder.source(source), parse_hints(typed)
    if path.is_dir():
        own = [each for each in path.iterdir() if each.stem.lower() == "positions"]
        for table in [hints.positions] if hints.positions else own:
            names = None
            with contextlib.suppress(InputError):  # the reader will say what is wrong with it
                _, names = read_position_table(table, hints)
            folder.require_held(path / name for name in names or ())
    return path, hints


def _upload_path(folder: DataFolder, into: str, name: str) -> Path:
    if not _UPLOAD_FOLDER.fullmatch(into):
        raise InputError(f"{into!r} is not a folder for uploads")
    if _UNFIT_NAME.search(name) or not 0 < len(name.encode(errors="replace")) <= 200:
        raise InputError(f"{name!r} cannot be a file's name here. Rename it")
    if Path(name).suffix.lower() not in (*SUFFIXES, ".scan"):
        raise InputError(f"Backwall does not read {name}. It reads {' '.join(SUFFIXES)}")
    path = folder.file(into) / name
    if path.exists() or path.is_symlink():
        raise InputError(f"two of the files are called {name}. Rename one")
    return path


def _adopt_scan(folder: DataFolder, uploaded: Path, stem: str) -> str:
    try:
        ScanReader(uploaded).close()
    except InputError as error:
        raise InputError(str(error).replace(str(uploaded), f"{stem}.scan")) from None
    return uploaded.rename(folder.unused(stem, ".scan", dated=False)).name
