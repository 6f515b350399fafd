"""Siglent's two dialects. Neither has an error queue."""

import re
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import DeviceError, TransferError
from drivers.scope.dialect import Dialect, as_codes
from drivers.scope.identity import Identity
from drivers.scope.preamble import NoRecordError, Preamble, require_short_record

_DESCRIPTOR_BYTES = 346
_LAST_FIRMWARE_THAT_COUNTS_SAMPLES = (1, 3, 9, 6)
_COUNTER_WAIT_S = 1.0


class SiglentXE(Dialect):
    """The SDS1000X-E, and others with LeCroy's older commands."""

    def set_up(self) -> None:
        _require_channel(self.identity, self.channel)
        self.session.pause_after_command_s, self.session.pause_after_reply_s = 0.04, 0.021
        self.session.pause(self.session.pause_after_reply_s)
        self.session.send("CHDR OFF")
        self.session.send("WFSU SP,1,NP,0,FP,0")

    def arm(self) -> None:
        self.session.ask("INR?")  # which clears it
        self.session.send("TRMD SINGLE")

    def is_stopped(self) -> bool:
        return self._state_is_stop("SAST?")

    def has_begun(self) -> bool:
        return bool(int(self.session.number("INR?")) & 1)

    def preamble(self) -> Preamble:
        queries = (f"C{self.channel}:VDIV?", f"C{self.channel}:OFST?", "TDIV?", "TRDL?", "SARA?")
        vdiv, offset, tdiv, delay, rate = map(self.session.number, queries)
        if rate <= 0:
            raise NoRecordError
        return Preamble(
            round(14 * tdiv * rate), 1 / rate, delay - 7 * tdiv, vdiv / 25, -offset, "i1"
        )

    def codes(self) -> NDArray[Any]:
        return as_codes(self.session.block(f"C{self.channel}:WF? DAT2", line_feeds=2), "i1")


class SiglentHD(Dialect):
    """The SDS2000X Plus, the HD models, and the SDS5000X and up."""

    _counts_shots = _needs_run = False
    _shots_before = 0.0

    def set_up(self) -> None:
        _require_channel(self.identity, self.channel)
        self._bytes_per_count = 2 if _counts_samples(self.identity) else 1
        for command in (f":WAV:SOUR C{self.channel}", ":WAV:WIDTH WORD", ":WAV:POINT 0"):
            self.session.send(command)
        try:
            self.session.number(":ACQUIRE:NUMACQ?", _COUNTER_WAIT_S)
            self._counts_shots = True
        except TransferError:  # it is known from one model only
            self.session.get_in_step()

    def arm(self) -> None:
        self.session.send(":TRIG:STOP")
        self._await_stop()
        if self._counts_shots:
            self._shots_before = self.session.number(":ACQUIRE:NUMACQ?")
        self.session.send(":TRIG:MODE SINGLE")
        if self._needs_run:
            self.session.send(":TRIG:RUN")

    def is_stopped(self) -> bool:
        return self._state_is_stop(":TRIG:STAT?")

    def has_begun(self) -> bool:
        return self._counts_shots and self.session.number(":ACQUIRE:NUMACQ?") > self._shots_before

    def on_shots_ignored(self) -> None:
        """One model is known to need :TRIG:RUN. Another might take a second shot for it."""
        self._needs_run = True

    def preamble(self) -> Preamble:
        self.session.send(":WAV:START 0")
        descriptor = self._descriptor()
        (points,) = struct.unpack_from("<i", descriptor, 116)
        (delay_s,) = struct.unpack_from("<d", descriptor, 180)
        vdiv, offset, codes_per_div, interval_s, probe = (
            _float32(descriptor, at) for at in (156, 160, 164, 176, 328)
        )
        if not codes_per_div > 0:
            raise NoRecordError
        if codes_per_div < 256:  # the figure for bytes
            codes_per_div *= 256
        start_s = delay_s - 5 * self.session.number(":TIM:SCAL?")
        volts_per_code = probe * vdiv / codes_per_div
        return Preamble(points, interval_s, start_s, volts_per_code, -probe * offset, "<i2")

    def codes(self) -> NDArray[Any]:
        """It sends as many points at a time as it likes."""
        points = self.preamble().points
        require_short_record(points)
        pieces, count = [], 0
        while count < points:
            if count:
                self.session.send(f":WAV:START {count}")
            piece = as_codes(self.session.block(":WAV:DATA?", self._bytes_per_count), "<i2")
            pieces.append(piece)
            count += piece.size
            if not piece.size:
                break
        return np.concatenate(pieces)

    def _descriptor(self) -> bytes:
        descriptor = self.session.block(":WAV:PRE?")
        if not descriptor:
            raise NoRecordError
        if len(descriptor) < _DESCRIPTOR_BYTES:
            raise TransferError("the record's preamble is cut short", "length", descriptor)
        return descriptor


def _float32(descriptor: bytes, offset: int) -> float:
    """By way of its shortest decimal, so that 1 ns stays 1 ns."""
    return float(str(np.frombuffer(descriptor, "<f4", 1, offset)[0]))


def _counts_samples(identity: Identity) -> bool:
    """Early firmware of the 2000X Plus heads a block of words with their number, not their size."""
    version = re.search(r"(\d+)\.(\d+)\.(\d+)(?:R(\d+))?$", identity.firmware)
    if not version or not re.match(r"SDS2\d+X ?(Plus|\+)", identity.model):
        return False
    return tuple(map(int, version.groups("0"))) <= _LAST_FIRMWARE_THAT_COUNTS_SAMPLES


def _require_channel(identity: Identity, channel: int) -> None:
    """It would ignore a channel that it lacks. The model's last digit says how many it has."""
    if (found := re.match(r"SDS\d+([248])(?!\d)", identity.model)) and channel > int(found[1]):
        raise DeviceError(f"the {identity.name} has no channel {channel}. Set detector.channel")
