"""SCPI over a channel: commands, replies, binary blocks, and getting back in step."""

import re
import time

from drivers.channel import Channel, as_line, quote
from drivers.errors import LinkError, TransferError
from drivers.scope.identity import MAKERS, Identity, find_identity

_NUMBER = re.compile(
    r"(?:\S+ +)?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) ?([pnumkKMG]?)(?:V|[sS]|Sa/s|pts)?"
)
_PREFIXES = {"p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3, "K": 3, "M": 6, "G": 9}
_LARGEST_NUMBER = 1e30  # SCPI writes 9.9E37 for a value that it does not have
_NEXT_REPLY_S = 0.3
_LONGEST_PREFIX = 64
_LONGEST_BLOCK = 4 << 20
_PIECE = 1 << 14
_IF_SILENT = "Check the port, the cable and the power. If it waits for a trigger, give it one"


class Session:
    """A reply that is late or unreadable raises TransferError. Call `get_in_step` after that."""

    def __init__(
        self, channel: Channel, timeout_s: float, block_timeout_s: float, speed: float
    ) -> None:
        self.timeout_s, self.speed = timeout_s, speed
        self.pause_after_command_s = self.pause_after_reply_s = 0.0
        self._channel, self._block_timeout_s = channel, block_timeout_s
        self._identity: Identity | None = None
        self._ready_at = 0.0

    def identify(self) -> Identity:
        """Replies that an earlier client left unread are passed over."""
        self.send("*IDN?")
        deadline, heard = time.monotonic() + self.timeout_s, b""
        while time.monotonic() < deadline and (line := self._channel.line(deadline)):
            heard = line
            if identity := find_identity(line):
                self._identity = identity
                if identity.maker in MAKERS:
                    break
                deadline = min(deadline, time.monotonic() + _NEXT_REPLY_S)
        if self._identity:
            return self._identity
        if heard := heard or self._channel.take_unread():
            raise LinkError(f"the answer to *IDN? was {quote(heard)}. Check that this is a scope")
        raise LinkError(f"the scope did not answer *IDN?. {_IF_SILENT}")

    def get_in_step(self) -> bytes:
        """Discards, and returns, all that comes before a fresh answer to *IDN?."""
        self.send("*IDN?")
        deadline, discarded = time.monotonic() + 2 * self.timeout_s, bytearray()
        while time.monotonic() < deadline and (line := self._channel.line(deadline)):
            if self._is_identity(line):
                self.pause(self.pause_after_reply_s)
                return bytes(discarded)
            discarded += line
        raise LinkError(f"the scope has stopped answering. {_IF_SILENT}")

    def send(self, command: str) -> None:
        if (wait_s := self._ready_at - time.monotonic()) > 0:
            time.sleep(wait_s)
        self._channel.send(command.encode() + b"\n")
        self.pause(self.pause_after_command_s)

    def ask(self, query: str, wait_s: float | None = None) -> str:
        self.send(query)
        wait_s = wait_s or self.timeout_s
        deadline = time.monotonic() + wait_s
        while time.monotonic() < deadline and (line := self._channel.line(deadline)):
            if as_line(line) and not self._is_identity(line):
                self.pause(self.pause_after_reply_s)
                return as_line(line)
        raise TransferError(f"no answer to {query} within {wait_s:g} s", "timeout")

    def number(self, query: str, wait_s: float | None = None) -> float:
        return parse_number(self.ask(query, wait_s), query)

    def block(self, query: str, bytes_per_count: int = 1, line_feeds: int = 1) -> bytes:
        """The data may hold line feeds, so it is read by the count in its header.

        A block has no checksum. Lost or added bytes show in what follows the last one counted.
        """
        self.send(query)
        received = bytearray()
        try:
            size = bytes_per_count * self._read_header(received)
            if size > _LONGEST_BLOCK:
                raise TransferError(f"the reply claims to have {size:,} bytes", "length")
            data = self._take(size, received)
            for _ in range(line_feeds if size else 0):
                if (self._take(1, received).strip(b"\r") or self._take(1, received)) != b"\n":
                    raise TransferError("the reply is longer than its header says")
        except TransferError as fault:
            fault.received = bytes(received)
            raise
        self.pause(self.pause_after_reply_s)
        return data

    def _read_header(self, received: bytearray) -> int:
        while (byte := self._take(1, received)) != b"#":
            if (byte == b"\n" and received.strip()) or len(received) > _LONGEST_PREFIX:
                raise TransferError(f"{quote(bytes(received))} came in place of a record")
        digits = self._take(1, received)
        count = self._take(int(digits), received) if digits.isdigit() else b""
        if not count.isdigit():
            raise TransferError(f"the reply's header is garbled: {quote(bytes(received))}")
        return int(count)

    def _take(self, count: int, received: bytearray) -> bytes:
        """A long record may take its time, as long as it keeps coming."""
        start = len(received)
        while left := count - (len(received) - start):
            deadline = time.monotonic() + self._block_timeout_s
            if (piece := self._channel.exactly(min(left, _PIECE), deadline)) is None:
                what = "the record broke off" if received.strip() else "no record came"
                raise TransferError(f"{what} (waited {self._block_timeout_s:g} s)", "timeout")
            received += piece
        return bytes(received[start:])

    def _is_identity(self, line: bytes) -> bool:
        return self._identity is not None and self._identity.model.encode() + b"," in line

    def pause(self, seconds: float) -> None:
        """Send nothing for so long."""
        self._ready_at = time.monotonic() + seconds / self.speed


def parse_number(reply: str, query: str) -> float:
    """With or without a header and a unit: 5.0E-06, TDIV 5.00us, 1.00GSa/s."""
    if found := _NUMBER.fullmatch(reply.strip()):
        value = float(found[1]) * 10.0 ** _PREFIXES[found[2]]
        if abs(value) < _LARGEST_NUMBER:
            return value
    raise unreadable(reply, query)


def unreadable(reply: str, query: str) -> TransferError:
    return TransferError(f"the scope answered {query} with {quote(reply.encode())}")
