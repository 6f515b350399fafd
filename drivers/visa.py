"""Links through pyvisa.

VISA discards a read that times out half-way, and a long read cannot be interrupted to stop the
table. Each kind of resource has its own way round that.
"""

import contextlib
import math
import socket
import time
from collections.abc import Iterator
from typing import cast

import pyvisa
from pyvisa.constants import ResourceAttribute, SerialTermination, StatusCode
from pyvisa.resources import MessageBasedResource, SerialInstrument, TCPIPSocket

from drivers import computer
from drivers.errors import LinkError, dropped

_OPEN_TIMEOUT_S, _WRITE_TIMEOUT_S = 5.0, 2.0
_POLL_S = 0.05
_SERIAL_POLL_S = 0.001
_BLOCK = 1 << 16


def open_visa_link(name: str, baud: int) -> "MessageLink":
    resource = pyvisa.ResourceManager().open_resource(
        name, open_timeout=int(1000 * _OPEN_TIMEOUT_S)
    )
    if isinstance(resource, SerialInstrument):
        return SerialLink(name, resource, baud)
    if isinstance(resource, TCPIPSocket):
        return SocketLink(name, resource)
    return MessageLink(name, cast(MessageBasedResource, resource))


class MessageLink:
    """USB, GPIB, VXI-11 and HiSLIP, where the instrument marks the end of each reply."""

    def __init__(self, name: str, resource: MessageBasedResource) -> None:
        self._name, self._resource = name, resource
        self._timeout_s = 0.0
        resource.chunk_size = _BLOCK

    def write(self, data: bytes) -> None:
        with self._translated_errors():
            self._allow(_WRITE_TIMEOUT_S)
            self._resource.write_raw(data)

    def read(self, timeout_s: float) -> bytes:
        with self._translated_errors():
            try:
                return self._read(timeout_s)
            except pyvisa.VisaIOError as error:
                if error.error_code != StatusCode.error_timeout:
                    raise
        return b""

    def close(self) -> None:
        with contextlib.suppress(LinkError), self._translated_errors():
            self._resource.close()

    def _read(self, timeout_s: float) -> bytes:
        if timeout_s <= 0:  # nothing arrives unasked, and to ask for nothing is an error
            return b""
        self._allow(timeout_s)
        return self._resource.read_raw()

    def _read_once(self, count: int) -> bytes:
        resource = self._resource
        with resource.ignore_warning(StatusCode.success_max_count_read):
            return bytes(resource.visalib.read(resource.session, count)[0])

    def _allow(self, timeout_s: float) -> None:
        if timeout_s != self._timeout_s:
            self._resource.timeout = max(math.ceil(1000 * timeout_s), 1)
            self._timeout_s = timeout_s

    @contextlib.contextmanager
    def _translated_errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, EOFError, pyvisa.Error) as error:
            raise dropped(self._name, error) from error


class SocketLink(MessageLink):
    """A read ends with a line, or when the bytes stop coming. So it can be short, and lose none."""

    def __init__(self, name: str, resource: TCPIPSocket) -> None:
        super().__init__(name, resource)
        resource.read_termination = "\n"
        resource.set_visa_attribute(ResourceAttribute.suppress_end_enabled, False)
        # Else a query waits 40 ms behind each command. pyvisa-py cannot set this attribute.
        if session := getattr(resource.visalib, "sessions", {}).get(resource.session):
            session.interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _read(self, timeout_s: float) -> bytes:
        self._allow(min(timeout_s, _POLL_S))
        return self._read_once(_BLOCK)


class SerialLink(MessageLink):
    """Reads only the bytes that are known to be waiting."""

    def __init__(self, name: str, resource: SerialInstrument, baud: int) -> None:
        super().__init__(name, resource)
        self._serial = resource
        resource.baud_rate = baud
        resource.end_input = SerialTermination.none
        computer.enlarge_visa_buffer(resource)
        self._allow(_WRITE_TIMEOUT_S)

    def _read(self, timeout_s: float) -> bytes:
        deadline = time.monotonic() + min(timeout_s, _POLL_S)
        while not (waiting := self._serial.bytes_in_buffer):
            if time.monotonic() >= deadline:
                return b""
            time.sleep(_SERIAL_POLL_S)
        return self._read_once(waiting)
