"""Finds traces by reading the file page by page, where SQLite has lost its way to them.

One damaged page of a table's tree cuts off hundreds of intact traces. The layout of the pages is
that of https://www.sqlite.org/fileformat2.html. What is found counts only if its checksum matches.
"""

import contextlib
import struct
from collections.abc import Container, Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

from acquire.scanfile.traces import StoredTrace, checksum

_PAGE_BYTES = 4096
_TABLE_LEAF = 13
_MOST_ON_LEAF = _PAGE_BYTES - 35
_LEAST_ON_LEAF = (_PAGE_BYTES - 12) * 32 // 255 - 23
_ON_OVERFLOW_PAGE = _PAGE_BYTES - 4
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}  # by serial type
_FIRST_BLOB_TYPE = 12


def carve_traces(
    path: Path, attempt_ids: Container[int], late_checksums: Mapping[int, int]
) -> Iterator[tuple[int, StoredTrace]]:
    """A trace may come more than once, since SQLite leaves old copies of pages about."""
    with path.open("rb") as file:
        for number in range(2, path.stat().st_size // _PAGE_BYTES + 1):
            if (page := _page(file, number))[0] != _TABLE_LEAF:
                continue
            with contextlib.suppress(IndexError, ValueError, struct.error):  # it only looked so
                for attempt_id, record in _records(file, page, attempt_ids):
                    _, samples, received, *rest = _values(record)
                    if isinstance(samples, int) or isinstance(received, int):
                        break  # a page of another table
                    expected = rest[0] if rest else late_checksums.get(attempt_id)
                    if checksum(attempt_id, samples, received) == expected:
                        yield attempt_id, StoredTrace(samples, received)


def _page(file: BinaryIO, number: int) -> bytes:
    file.seek((number - 1) * _PAGE_BYTES)
    return file.read(_PAGE_BYTES)


def _records(file: BinaryIO, leaf: bytes, row_ids: Container[int]) -> Iterator[tuple[int, bytes]]:
    (count,) = struct.unpack_from(">H", leaf, 3)
    for cell in struct.unpack_from(f">{count}H", leaf, 8):
        size, at = _varint(leaf, cell)
        row_id, at = _varint(leaf, at)
        if row_id in row_ids:
            yield row_id, _payload(file, leaf[at:], size)


def _payload(file: BinaryIO, cell: bytes, size: int) -> bytes:
    if size <= _MOST_ON_LEAF:
        return cell[:size]
    on_leaf = _LEAST_ON_LEAF + (size - _LEAST_ON_LEAF) % _ON_OVERFLOW_PAGE
    if on_leaf > _MOST_ON_LEAF:
        on_leaf = _LEAST_ON_LEAF
    parts, seen = [cell[:on_leaf]], {0}
    following = int.from_bytes(cell[on_leaf : on_leaf + 4])
    while following not in seen:
        seen.add(following)
        page = _page(file, following)
        parts.append(page[4:])
        following = int.from_bytes(page[:4])
    return b"".join(parts)[:size]


def _values(record: bytes) -> Iterator[bytes | int | None]:
    header_end, at = _varint(record, 0)
    start = header_end
    while at < header_end:
        kind, at = _varint(record, at)
        if kind >= _FIRST_BLOB_TYPE:
            size = (kind - _FIRST_BLOB_TYPE) // 2
            yield record[start : start + size]
        else:
            size = _INTEGER_BYTES.get(kind, 0)
            yield int.from_bytes(record[start : start + size]) if size else None
        start += size


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number, and where it ends. Each byte has seven bits, and the eighth says "more"."""
    number = 0
    for end in range(at + 1, at + 9):
        number = number << 7 | data[end - 1] & 0x7F
        if data[end - 1] < 0x80:
            return number, end
    raise ValueError("no size or row id of a scan file is this long")
