"""Byte links to devices: pyserial or pyvisa, chosen by the port string."""

import contextlib
import re
import select
import socket
from typing import Protocol

import serial

from drivers import computer
from drivers.errors import LinkError, dropped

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
        if is_visa:
            from drivers.visa import open_visa_link

            return open_visa_link(port, baud)
        return SerialLink(computer.port_name(port), baud)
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
        # pyserial refuses a write timeout for RFC 2217, whose socket has one of its own.
        write_timeout_s = None if port.lower().startswith("rfc2217://") else _WRITE_TIMEOUT_S
        self._port = serial.serial_for_url(
            port, baud, timeout=_POLL_S, write_timeout=write_timeout_s, exclusive=True
        )
        computer.enlarge_buffer(self._port)

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError as error:
            raise dropped(self._name, error) from error

    def read(self, timeout_s: float) -> bytes:
        try:
            first = self._port.read(1) if timeout_s > 0 else b""
            return first + self._port.read(self._port.in_waiting)
        except OSError as error:
            raise dropped(self._name, error) from error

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
            raise dropped(self._name, error) from error

    def read(self, timeout_s: float) -> bytes:
        try:
            if timeout_s <= 0 and not select.select([self._socket], [], [], 0)[0]:
                return b""
            if data := self._socket.recv(_BLOCK):
                return data
        except TimeoutError:
            return b""
        except OSError as error:
            raise dropped(self._name, error) from error
        raise dropped(self._name, EOFError("the other end closed it"))

    def close(self) -> None:
        self._socket.close()
