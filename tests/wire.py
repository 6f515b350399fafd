"""A driver wired straight to a simulator, in a time that passes only while the driver waits."""

import sys
from types import SimpleNamespace

from drivers import LinkError
from tests.manual_clock import ManualClock

_LONGEST_TICK_S = 0.05


class Wire:
    """`inbound` and `outbound` can spoil the bytes. `at` runs something at a later moment."""

    def __init__(self, monkeypatch, make_device):
        self.clock = ManualClock()
        self.device = make_device(self.clock)
        self.sent, self.received, self.openings = [], b"", 0
        self.inbound = self.outbound = lambda data: data
        self.is_cut = False
        self._inbox, self._events = b"", []
        time = SimpleNamespace(monotonic=self.clock.now_s, sleep=self.sleep)
        for name, module in list(sys.modules.items()):
            if name.startswith("drivers.") and hasattr(module, "time"):
                monkeypatch.setattr(module, "time", time)

    def at(self, seconds_from_now, action):
        self._events.append((self.clock.time_s + seconds_from_now, action))
        self._events.sort(key=lambda event: event[0])

    def garble(self, index, replacement):
        """Replace the byte that has this index among all that the device ever sends."""

        def inbound(data):
            at = index - len(self.received)
            return data[:at] + replacement + data[at + 1 :] if 0 <= at < len(data) else data

        self.inbound = inbound

    def replace_once(self, old, new):
        def inbound(data):
            if old in data:
                self.inbound = lambda data: data
            return data.replace(old, new, 1)

        self.inbound = inbound

    def sleep(self, seconds):
        ends_s = self.clock.time_s + seconds
        while self.clock.time_s < ends_s:
            self._tick(ends_s - self.clock.time_s)

    def open(self, baud=None):
        self.openings, self._inbox = self.openings + 1, b""
        self.device.on_connect()
        return self

    def write(self, data):
        self._require_cable()
        self.sent.append(data)
        self._exchange(self.outbound(data))

    def read(self, timeout_s):
        self._require_cable()
        if not self._inbox:
            self._tick(timeout_s)
        data, self._inbox = self._inbox, b""
        return data

    def close(self):
        pass

    def _require_cable(self):
        if self.is_cut:
            raise LinkError("the cable is out")

    def _tick(self, at_most_s):
        self.clock.time_s += min(max(at_most_s, 1e-4), _LONGEST_TICK_S)
        self._exchange(b"")
        while self._events and self._events[0][0] <= self.clock.time_s:
            self._events.pop(0)[1]()

    def _exchange(self, data):
        reply = self.device.exchange(data)
        self._inbox += self.inbound(reply)
        self.received += reply
