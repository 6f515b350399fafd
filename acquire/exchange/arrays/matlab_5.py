"""Finds where the arrays lie in a MATLAB file of version 5 to 7.

scipy can only read a variable whole, and a damaged file can crash the process in which it runs.

Such a file is a row of elements, each a type, a length and data. An array is an element that
holds its flags, dimensions and name, and then its numbers, cells or fields.
"""

import contextlib
import functools
import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np

from acquire.exchange.arrays.texts import LONGEST_TEXT
from acquire.exchange.stack import BLOCK_BYTES
from acquire.exchange.variables import Variable, in_file, in_memory, unpacked

_HEADER_BYTES, _ARRAY_HEADER_BYTES, _LONGEST_NAMES_BYTES = 128, 1024, 1_000_000
_COMPRESSED, _WIDE = 15, (4, 17)
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_LOGICAL, _COMPLEX = 0x200, 0x800
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}

Named = Iterator[tuple[str, Variable]]


def matlab_5_variables(file: IO[bytes], files: contextlib.ExitStack) -> Named:
    order = _byte_order(file)
    for kind, start, length in _top_elements(file, order):
        if kind == _COMPRESSED:
            yield from _compressed(file, order, start, length, files)
        else:
            yield from _array(_Elements(file, order, start - 8), lambda: file)


def _compressed(
    file: IO[bytes], order: str, start: int, length: int, files: contextlib.ExitStack
) -> Named:
    """A plain array is known from its first bytes. A struct or cell must be unpacked to its end."""
    head = next(_inflated(file, start, length, _ARRAY_HEADER_BYTES))
    _, unpacked_length, _, _, flags = struct.unpack_from(f"{order}5I", head)
    is_container = flags & 0xFF in (_CELL, _STRUCT)
    pieces = functools.partial(_inflated, file, start, length, BLOCK_BYTES)

    def inflated() -> IO[bytes]:
        return io.BytesIO(b"".join(pieces()))

    whole: Callable[[], IO[bytes]] = inflated
    if unpacked_length > BLOCK_BYTES:
        whole = unpacked(pieces, files)
    elif is_container:
        whole = functools.cache(inflated)
    yield from _array(_Elements(whole() if is_container else io.BytesIO(head), order, 0), whole)


class _Elements:
    """Steps through the elements from `position` on."""

    def __init__(self, file: IO[bytes], order: str, position: int) -> None:
        self.file, self.order, self.position = file, order, position

    def skip(self) -> tuple[int, int, int]:
        """The next one's type, the start of its data, and its length."""
        self.file.seek(self.position)
        kind, length = struct.unpack(f"{self.order}II", self.file.read(8))
        if kind >> 16:  # up to four bytes share the tag
            self.position += 8
            return kind & 0xFFFF, self.position - 4, kind >> 16
        start = self.position + 8
        self.position = start + (length if kind == _COMPRESSED else 8 * math.ceil(length / 8))
        return kind, start, length

    def text(self) -> str:
        return self._data().decode("latin-1")

    def integers(self) -> list[int]:
        return np.frombuffer(self._data(), f"{self.order}i4").tolist()

    def _data(self) -> bytes:
        _, start, length = self.skip()
        self.file.seek(start)
        return self.file.read(min(length, _LONGEST_NAMES_BYTES))


def _array(outer: _Elements, file: Callable[[], IO[bytes]], name: str = "") -> Named:
    _, start, length = outer.skip()
    if not length:
        return
    parts = _Elements(outer.file, outer.order, start)
    flags = parts.integers()[0]
    if flags & 0xFF not in (_CELL, _STRUCT, _CHAR, *_NUMERIC) or flags & _LOGICAL:
        return
    shape, own_name = tuple(parts.integers()), parts.text()
    name, count = name or own_name, math.prod(shape)
    if flags & 0xFF == _CELL:
        for number in range(count):
            yield from _array(parts, file, f"{name}{{{subscript(number, shape)}}}")
    elif flags & 0xFF == _STRUCT:
        width, names = parts.integers()[0], parts.text()
        fields = [names[at : at + width].split("\0")[0] for at in range(0, len(names), width or 1)]
        for number in range(count if fields else 0):
            prefix = f"{name}({subscript(number, shape)})" if count > 1 else name
            for field in fields:
                yield from _array(parts, file, f"{prefix}.{field}")
    elif flags & 0xFF == _CHAR:
        if name and shape[0] == 1 and 0 < count <= LONGEST_TEXT:
            kind, data_start, data_length = parts.skip()
            (source := file()).seek(data_start)
            wide = "utf-16-le" if outer.order == "<" else "utf-16-be"
            data = source.read(min(data_length, 4 * count))
            yield name, in_memory(data.decode(wide if kind in _WIDE else "utf-8", "replace"))
    elif name:
        kind, data_start, data_length = parts.skip()
        if kind not in _TYPES or data_length != count * np.dtype(_TYPES[kind]).itemsize:
            raise ValueError(f"the numbers of {name} do not suit its shape")
        dtype = np.dtype(complex if flags & _COMPLEX else outer.order + _TYPES[kind])
        yield name, in_file(file, data_start, shape[::-1], dtype).transposed()


def subscript(number: int, shape: tuple[int, ...]) -> str:
    """As MATLAB writes it, for the element that is stored after `number` others."""
    if len(shape) == 2 and min(shape) > 1:
        return f"{number % shape[0] + 1},{number // shape[0] + 1}"
    return str(number + 1)


def _byte_order(file: IO[bytes]) -> str:
    file.seek(_HEADER_BYTES - 2)
    return "<" if file.read(2) == b"IM" else ">"


def _top_elements(file: IO[bytes], order: str) -> Iterator[tuple[int, int, int]]:
    elements, size = _Elements(file, order, _HEADER_BYTES), file.seek(0, io.SEEK_END)
    while elements.position + 8 <= size:
        kind, start, length = elements.skip()
        if start + length > size:
            raise EOFError("it ends before its data does")
        yield kind, start, length


def _inflated(file: IO[bytes], start: int, length: int, most: int) -> Iterator[bytes]:
    """In pieces of up to `most` bytes."""
    inflater, end = zlib.decompressobj(), start + length
    while not inflater.eof:
        packed = inflater.unconsumed_tail
        if not packed:
            file.seek(start)
            packed = file.read(min(max(most, 4096), end - start))
            start += len(packed)
        piece = inflater.decompress(packed, most)
        if not (piece or packed):  # a stream may lack its end mark; a read tests the length
            return
        yield piece
