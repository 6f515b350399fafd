"""A scope behind VISA's message protocol for LAN, which shares its code with USB."""

import socket
import struct
import threading
import time
from contextlib import closing, contextmanager, suppress
from functools import partial

import numpy as np
import pytest

from drivers import Scope, ScopeSettings, TransferError, open_link
from simulators.clock import Clock
from simulators.scope import MODELS

CREATE_LINK, WRITE, READ = 10, 11, 12
TIMEOUT, COUNT_REACHED, END = 15, 1, 4


class Vxi11Device:
    def __init__(self, scope):
        self.scope, self.unread = scope, b""

    def answer(self, procedure, arguments):
        if procedure == CREATE_LINK:
            return struct.pack(">4i", 0, 1, 0, 4096)
        if procedure == WRITE:
            (size,) = struct.unpack_from(">i", arguments, 16)
            self.unread += self.scope.exchange(arguments[20 : 20 + size])
            return struct.pack(">2i", 0, size)
        if procedure == READ:
            return self.read(*struct.unpack_from(">2i", arguments, 4))
        return struct.pack(">i", 0)

    def read(self, most, timeout_ms):
        deadline = time.monotonic() + timeout_ms / 1000
        while not self.unread:
            if time.monotonic() > deadline:
                return struct.pack(">3i", TIMEOUT, 0, 0)
            time.sleep(0.0002)
            self.unread = self.scope.exchange(b"")
        data, self.unread = self.unread[:most], self.unread[most:]
        reason = COUNT_REACHED if self.unread else END
        return struct.pack(">3i", 0, reason, len(data)) + data + bytes(-len(data) % 4)


@contextmanager
def served(scope):
    def serve():
        with suppress(OSError), listener.accept()[0] as client, client.makefile("rb") as calls:
            while mark := calls.read(4):
                call = calls.read(int.from_bytes(mark) & 0x7FFFFFFF)
                result = device.answer(int.from_bytes(call[20:24]), call[40:])
                reply = call[:4] + struct.pack(">5i", 1, 0, 0, 0, 0) + result
                client.sendall((len(reply) | 1 << 31).to_bytes(4) + reply)

    device = Vxi11Device(scope)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(30)
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield f"TCPIP::127.0.0.1,{listener.getsockname()[1]}::INSTR"
        thread.join(10)


@pytest.mark.parametrize("model", ["rigol", "keysight", "tektronix", "siglent_xe", "siglent_hd"])
def test_a_record_is_read_and_a_missing_one_is_read_again(model):
    simulator = MODELS[model](lambda time_us: 0.9 * np.sin(time_us), Clock(1e6))
    settings = ScopeSettings(record_timeout_s=0.4, speed=1e6)
    with served(simulator) as port, closing(Scope(partial(open_link, port), settings)) as scope:
        scope.connect()
        scope.capture()
        faults = iter(["missing"])
        simulator.faults.draw = lambda: next(faults, None)
        with pytest.raises(TransferError):
            scope.fetch()
        assert np.abs(scope.fetch() - 0.9 * np.sin(np.arange(7000) / 200)).max() < 0.05
