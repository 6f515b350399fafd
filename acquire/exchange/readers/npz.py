"""NumPy's archive of arrays. Nothing is ever unpickled."""

import contextlib
import functools
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from acquire.exchange.arrays.cube import traces_among
from acquire.exchange.readers.npy import npy_variable
from acquire.exchange.stack import BLOCK_BYTES
from acquire.exchange.traces import Hints, Traces
from acquire.exchange.variables import Variable, unpacked


def read(path: Path, hints: Hints) -> Traces:
    with contextlib.ExitStack() as files:
        archive = files.enter_context(zipfile.ZipFile(path))
        variables = {
            member.filename.removesuffix(".npy"): _variable(archive, member, files)
            for member in archive.infolist()
            if member.filename.endswith(".npy")
        }
        return traces_among(path, variables, hints, files)


def _variable(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, files: contextlib.ExitStack
) -> Variable:
    """A member is read from end to end, since only that tests its checksum."""

    def pieces() -> Iterator[bytes]:
        with archive.open(member) as file:
            yield from iter(functools.partial(file.read, BLOCK_BYTES), b"")

    def whole() -> IO[bytes]:
        return io.BytesIO(archive.read(member))

    with archive.open(member) as header:
        is_small = member.file_size <= BLOCK_BYTES
        return npy_variable(header, whole if is_small else unpacked(pieces, files))
