"""Byte links to devices: pyserial or pyvisa, chosen by the port string."""

import contextlib
import math
import re
import select
import socket
from collections.abc import Iterator
from typing import Protocol, cast

import serial

from drivers.errors import LinkError

_SOCKET_URL = re.compile(r"socket://\[?(.+?)\]?:(\d+)")
_OPEN_TIMEOUT_S, _WRITE_TIMEOUT_S = 5.0, 2.0
_POLL_S = 0.05
_BLOCK = 1 << 16


class Link(Protocol):
    def write(self, data: bytes) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        """What has arrived, waiting about `timeout_s` at most for any. It may give up sooner."""

    def close(self) -> None: ...


def open_link(port: str, baud: int = 115_200) -> Link:
    """`port` is a serial port, a pyserial URL or a VISA resource."""
    is_visa = "::" in port and "://" not in port
    try:
        if address := _SOCKET_URL.fullmatch(port):
            return SocketLink(port, address[1], int(address[2]))
        return VisaLink(port, baud) if is_visa else SerialLink(port, baud)
    except Exception as error:  # pyvisa-py raises bare Exceptions
        raise LinkError(
            f"cannot open {port}: {error}. Check the cable, and that no other program has the "
            "port open; `backwall check` lists the ports"
        ) from error


def list_ports() -> list[tuple[str, str]]:
    """(Name, description) of this computer's serial ports."""
    from serial.tools.list_ports import comports

    return [(port.device, port.description) for port in sorted(comports())]


class SerialLink:
    def __init__(self, port: str, baud: int) -> None:
        self._name = port
        self._port = serial.serial_for_url(
            port, baud, timeout=_POLL_S, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
        )

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError as error:
            raise _dropped(self._name, error) from error

    def read(self, timeout_s: float) -> bytes:
        try:
            first = self._port.read(1) if timeout_s > 0 else b""
            return first + self._port.read(self._port.in_waiting)
        except OSError as error:
            raise _dropped(self._name, error) from error

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._port.close()


class SocketLink:
    """For socket://HOST:PORT. pyserial's own handler cannot say how many bytes are waiting."""

    def __init__(self, url: str, host: str, port: int) -> None:
        self._name = url
        self._socket = socket.create_connection((host, port), _OPEN_TIMEOUT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.settimeout(_POLL_S)

    def write(self, data: bytes) -> None:
        try:
            self._socket.sendall(data)
        except OSError as error:
            raise _dropped(self._name, error) from error

    def read(self, timeout_s: float) -> bytes:
        try:
            if timeout_s <= 0 and not select.select([self._socket], [], [], 0)[0]:
                return b""
            if data := self._socket.recv(_BLOCK):
                return data
        except TimeoutError:
            return b""
        except OSError as error:
            raise _dropped(self._name, error) from error
        raise _dropped(self._name, EOFError("the other end closed it"))

    def close(self) -> None:
        self._socket.close()


class VisaLink:
    """Reads a line at a time, since VISA discards a read that times out half-way."""

    def __init__(self, resource: str, baud: int) -> None:
        import pyvisa
        from pyvisa.resources import MessageBasedResource, SerialInstrument

        self._name = resource
        opened = pyvisa.ResourceManager().open_resource(
            resource, open_timeout=int(1000 * _OPEN_TIMEOUT_S)
        )
        self._resource = cast(MessageBasedResource, opened)
        if isinstance(self._resource, SerialInstrument):
            self._resource.baud_rate = baud
        self._resource.read_termination = "\n"
        self._resource.chunk_size = _BLOCK

    def write(self, data: bytes) -> None:
        with self._translated_errors():
            self._resource.timeout = 1000 * _WRITE_TIMEOUT_S
            self._resource.write_raw(data)

    def read(self, timeout_s: float) -> bytes:
        from pyvisa import VisaIOError
        from pyvisa.constants import StatusCode

        with self._translated_errors():
            self._resource.timeout = max(math.ceil(1000 * timeout_s), 1)
            try:
                return self._resource.read_raw()
            except VisaIOError as error:
                if error.error_code != StatusCode.error_timeout:
                    raise
        return b""

    def close(self) -> None:
        with contextlib.suppress(LinkError), self._translated_errors():
            self._resource.close()

    @contextlib.contextmanager
    def _translated_errors(self) -> Iterator[None]:
        import pyvisa

        try:
            yield
        except (OSError, pyvisa.Error) as error:
            raise _dropped(self._name, error) from error


def _dropped(port: str, error: Exception) -> LinkError:
    return LinkError(f"the link on {port} dropped ({error}). Check the cable and the power")
