"""Serves a simulated device's bytes on 127.0.0.1 or on a pseudo-terminal."""

import contextlib
import os
import select
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Protocol, Self

from simulators.clock import Clock

_IDLE_WAIT_S = 0.02


class Device(Protocol):
    clock: Clock

    def on_connect(self) -> None: ...

    def exchange(self, received: bytes) -> bytes:
        """Take these bytes, which may be none, and return all that is due to be sent."""

    def next_event_s(self) -> float | None:
        """When, on the device's clock, it will next have something to do unasked."""


class Server:
    """One client at a time, like a serial port. `port` is the name to give a driver.

    All that the device sends goes through `tamper`, which can play a noisy cable.
    """

    def __init__(self, device: Device, tcp_port: int = 0, pty: bool = False) -> None:
        self.device = device
        self.tamper: Callable[[bytes], bytes] = lambda data: data
        self._end: _SocketEnd | _PtyEnd = _PtyEnd() if pty else _SocketEnd(tcp_port)
        self.port = self._end.name
        self._outbox = bytearray()
        self._lock = threading.Lock()
        self._closing = threading.Event()
        if pty:
            device.on_connect()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(5)
        self._end.close()

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Hold this while changing the device from another thread."""
        with self._lock:
            yield

    def drop_link(self) -> None:
        with self._lock:
            self._end.hang_up()

    def send_garbage(self, data: bytes) -> None:
        with self._lock:
            self._outbox += data

    def _serve(self) -> None:
        while not self._closing.is_set():
            with self._lock:
                due_s, clock = self.device.next_event_s(), self.device.clock
                readers, writers = self._end.waitables(bool(self._outbox))
            wait_s = _IDLE_WAIT_S if due_s is None else (due_s - clock.now_s()) / clock.speed
            try:
                ready, _, _ = select.select(readers, writers, [], min(max(wait_s, 0), _IDLE_WAIT_S))
            except (OSError, ValueError):  # the link was dropped during the wait
                continue
            with self._lock:
                if self._end.accept(ready):
                    self._outbox.clear()
                    self.device.on_connect()
                self._outbox += self.tamper(self.device.exchange(self._end.receive()))
                if self._outbox:
                    del self._outbox[: self._end.send(self._outbox)]


class _SocketEnd:
    def __init__(self, tcp_port: int) -> None:
        self._listener = socket.create_server(("127.0.0.1", tcp_port))
        self._client: socket.socket | None = None
        self.name = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def waitables(self, sending: bool) -> tuple[list[int], list[int]]:
        client = [self._client.fileno()] if self._client else []
        return [self._listener.fileno(), *client], client if sending else []

    def accept(self, ready: list[int]) -> bool:
        # What the last client sent before it left is dealt with first.
        if self._listener.fileno() not in ready or (
            self._client and self._client.fileno() in ready
        ):
            return False
        self.hang_up()
        self._client, _ = self._listener.accept()
        self._client.setblocking(False)
        self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return True

    def receive(self) -> bytes:
        try:
            if self._client and (data := self._client.recv(4096)):
                return data
        except BlockingIOError:
            return b""
        except OSError:
            pass
        self.hang_up()
        return b""

    def send(self, data: bytearray) -> int:
        """How many bytes were dealt with. With nobody listening, they are lost."""
        try:
            return self._client.send(data) if self._client else len(data)
        except BlockingIOError:
            return 0
        except OSError:
            return len(data)

    def hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    def close(self) -> None:
        self.hang_up()
        self._listener.close()


class _PtyEnd:
    name: str
    _master: int
    _slave: int

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals")
        import tty

        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.name = os.ttyname(self._slave)

    def waitables(self, sending: bool) -> tuple[list[int], list[int]]:
        return [self._master], [self._master] if sending else []

    def accept(self, ready: list[int]) -> bool:
        return False

    def receive(self) -> bytes:
        with contextlib.suppress(BlockingIOError):
            return os.read(self._master, 4096)
        return b""

    def send(self, data: bytearray) -> int:
        with contextlib.suppress(BlockingIOError):
            return os.write(self._master, data)
        return 0

    def hang_up(self) -> None:
        raise OSError("a pseudo-terminal cannot be unplugged")

    def close(self) -> None:
        os.close(self._master)
        os.close(self._slave)
