"""Tells a new record from one that was read before. Noise makes every new one differ."""

from collections import deque

_READINGS_KEPT = 6
_PARTS = 4


class RecordMemory:
    def __init__(self) -> None:
        self._earlier: deque[bytes] = deque(maxlen=_READINGS_KEPT)
        self._present: list[bytes] = []
        self._noise_is_everywhere = True
        self._last_was_alike = self._is_alike = False

    @property
    def knows_present_record(self) -> bool:
        return bool(self._present)

    def next_shot(self) -> None:
        self._earlier.extend(dict.fromkeys(self._present))
        self._present = []
        self._last_was_alike, self._is_alike = self._is_alike, False

    def note(self, reading: bytes) -> None:
        self._present.append(reading)

    def is_repeat(self, reading: bytes) -> bool:
        return reading in self._earlier

    def may_be_repeat(self, reading: bytes) -> bool:
        """If a reading of the old record was garbled, only a part of the two is the same.

        That holds for two shots in a row only if the scope is too quiet for this test.
        """
        size = len(reading) // _PARTS
        parts = [slice(start, start + size) for start in range(0, _PARTS * size, size or 1)]
        self._is_alike = any(old[part] == reading[part] for old in self._earlier for part in parts)
        if self._is_alike and self._last_was_alike:
            self._noise_is_everywhere = False
        return self._is_alike and self._noise_is_everywhere
