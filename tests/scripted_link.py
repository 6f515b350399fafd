"""A link that expects exact commands, in order, and gives exact replies."""

import time


class ScriptedLink:
    def __init__(self, *exchanges, waiting=b""):
        self.script = list(exchanges)
        self._inbox = waiting

    def write(self, data):
        assert self.script, f"unexpected {data!r}"
        command, reply = self.script.pop(0)
        assert data == command
        self._inbox += reply

    def read(self, timeout_s):
        data, self._inbox = self._inbox, b""
        if not data:
            time.sleep(min(timeout_s, 0.005))
        return data

    def close(self):
        assert self.script == [], "commands that were never sent"
