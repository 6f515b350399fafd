"""Seeded faults in the transfer of a trace."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Relative frequencies. The two that cost a timeout are the rarest.
FAULT_WEIGHTS = {
    "splice": 6,
    "shift": 6,
    "digit": 6,
    "lost_bytes": 3,
    "short": 3,
    "late": 0.5,
    "missing": 0.5,
}


class Faults:
    """`rate` is the share of transfers that go wrong. `late_s` is in real seconds."""

    def __init__(
        self,
        rate: float = 0.03,
        kinds: Sequence[str] = tuple(FAULT_WEIGHTS),
        late_s: float = 6.0,
        seed: int | list[int] = 0,
    ) -> None:
        self.rate, self.late_s = rate, late_s
        self._kinds = list(kinds)
        weights = np.array([FAULT_WEIGHTS[kind] for kind in kinds])
        self._shares = weights / weights.sum()
        self._rng = np.random.default_rng(seed)

    def draw(self) -> str | None:
        """The fault of the next transfer, if it has one."""
        if self._rng.random() >= self.rate:
            return None
        return str(self._rng.choice(self._kinds, p=self._shares))

    def scramble_samples(self, kind: str | None, samples: NDArray[Any]) -> NDArray[Any]:
        if kind not in ("splice", "shift", "short"):
            return samples
        length = int(self._rng.integers(len(samples) // 100 + 2, len(samples) // 8))
        here, there = self._rng.integers(0, len(samples) - length, 2)
        scrambled = samples.copy()
        if kind == "splice":
            scrambled[here : here + length] = samples[there : there + length]
        elif kind == "shift":
            scrambled[here:] = np.roll(samples[here:], length, axis=0)
        return scrambled[: here + 1] if kind == "short" else scrambled

    def scramble_text(self, kind: str | None, line: bytes) -> bytes:
        if kind not in ("digit", "lost_bytes"):
            return line
        text = bytearray(line)
        if kind == "lost_bytes":
            at = self._rng.integers(len(text))
            del text[at : at + self._rng.integers(1, 65)]
        else:
            digits = np.flatnonzero(np.frombuffer(line, np.uint8) - ord("0") < 10)
            at = self._rng.choice(digits)
            text[at] = ord("0") + (text[at] - ord("0") + self._rng.integers(1, 10)) % 10
        return bytes(text)
