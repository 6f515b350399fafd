"""Every documented kind of port, against a server of its kind."""

import os
import select
import socket
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from types import SimpleNamespace

import pytest
import serial
from serial.rfc2217 import PortManager

from drivers import GrblSettings, GrblTable, LinkError, open_link
from drivers.channel import Channel
from drivers.errors import AbortedError
from simulators.clock import Clock
from simulators.grbl import GrblSimulator
from simulators.server import Server

needs_a_pty = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
KINDS = [
    *("socket", "rfc2217", "visa socket"),
    *(pytest.param(kind, marks=needs_a_pty) for kind in ("serial", "visa serial")),
]
# pyserial's RFC 2217 client still calls Thread.setDaemon and setName.
pytestmark = pytest.mark.filterwarnings("ignore:set(Daemon|Name):DeprecationWarning")


@contextmanager
def terminal_server(device_port):
    """pyserial's own RFC 2217 server, in front of the device."""

    def serve():
        with (
            suppress(OSError),
            listener.accept()[0] as client,
            closing(open_link(device_port)) as device,
        ):
            manager = PortManager(
                serial.serial_for_url("loop://"), SimpleNamespace(write=client.sendall)
            )
            while not done.is_set():
                if select.select([client], [], [], 0.001)[0]:
                    device.write(b"".join(manager.filter(client.recv(4096))))
                client.sendall(b"".join(manager.escape(device.read(0))))

    done = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(30)
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield f"rfc2217://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            done.set()
            thread.join()


@contextmanager
def served(kind, device):
    with ExitStack() as stack:
        server = stack.enter_context(Server(device, pty="serial" in kind))
        port = server.port
        if kind == "rfc2217":
            port = stack.enter_context(terminal_server(port))
        elif kind == "visa socket":
            port = f"TCPIP::127.0.0.1::{port.rpartition(':')[2]}::SOCKET"
        elif kind == "visa serial":
            port = f"ASRL{port}::INSTR"
        yield server, port


@pytest.mark.parametrize("kind", KINDS)
def test_a_table_moves_and_a_stop_brakes_it(kind):
    grbl, abort = GrblSimulator(Clock(100), true_mm=(0, 0)), threading.Event()

    def stop_once_it_moves(data):
        if grbl.true_position_mm()[0] > 2 and not stops:
            stops.append(abort.set())
        return data

    stops = []
    with served(kind, grbl) as (server, port):
        server.tamper = stop_once_it_moves
        settings = GrblSettings(feed_mm_min=12, settle_s=0)  # 7.5 s for the long move
        with closing(GrblTable(partial(open_link, port), settings, abort)) as table:
            table.connect()
            assert table.move_to(0.5, 0) == (0.5, 0)
            with pytest.raises(AbortedError):
                table.move_to(150, 0)
            table.stop()
            assert (
                2
                < table.state().position_mm[0]
                == pytest.approx(grbl.true_position_mm()[0], abs=0.01)
            )
            assert grbl.true_position_mm()[0] < 75


class Echo:
    clock = Clock()

    def on_connect(self):
        pass

    def exchange(self, received):
        return received

    def next_event_s(self):
        return None


@pytest.mark.parametrize("kind", KINDS)
def test_no_byte_is_lost_in_a_pause_or_taken_for_an_ending(kind):
    block = bytes(range(256)) * 8
    with served(kind, Echo()) as (_, port), closing(Channel(partial(open_link, port))) as channel:
        channel.open()
        channel.send(b"half a")
        assert channel.line(time.monotonic() + 0.15) is None
        channel.send(b" line\n" + block)
        assert channel.line(time.monotonic() + 20) == b"half a line\n"
        assert channel.exactly(len(block), time.monotonic() + 20) == block
        assert channel.exactly(1, time.monotonic()) is None


@pytest.mark.parametrize("kind", ["socket", "visa socket"])
def test_a_dropped_link_is_a_link_error(kind):
    with served(kind, Echo()) as (server, port), closing(open_link(port)) as link:
        link.write(b"\n")
        while not link.read(1):
            pass
        server.drop_link()
        with pytest.raises(LinkError, match="dropped"):
            for _ in range(200):
                link.write(b"?")
                link.read(0.05)
