"""Reads raw traces, and lets none through that does not match its checksum."""

import json
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquire.errors import SpoiltTraceError
from acquire.scanfile.connection import Queries
from acquire.scanfile.failures import is_damage, translated_errors
from analysis.arrays import Flags, Samples

_BATCH_BYTES = 8_000_000
_IN_BATCH = "WHERE attempt_id IN (SELECT value FROM json_each(?))"
_FORMAT_1 = f"SELECT attempt_id, samples, received, NULL FROM traces {_IN_BATCH}"
_FORMAT_2 = f"""
    SELECT attempt_id, samples, received, coalesce(
        checksum, (SELECT checksum FROM late_checksums l WHERE l.attempt_id = t.attempt_id)
    ) FROM traces t {_IN_BATCH}
"""

AttemptIds = Sequence[int] | NDArray[np.integer[Any]]


class StoredTrace(NamedTuple):
    samples: bytes | None
    received: bytes | None


class TraceBatch(NamedTuple):
    """A trace in each row. A row that is `spoilt` holds zeros, and is no data."""

    samples: Samples
    spoilt: Flags


def checksum(attempt_id: int, samples: bytes | None, received: bytes | None) -> int:
    """CRC-32, started from the attempt's id so that no trace can pass for another."""
    return zlib.crc32(received or b"", zlib.crc32(samples or b"", attempt_id))


class TraceReader(Queries):
    _checked_up_to = 0

    def samples(self, attempt_id: int) -> Samples:
        """Empty for a transfer that could not be parsed. Raises `SpoiltTraceError`."""
        return np.frombuffer(self._intact_trace(int(attempt_id)).samples or b"", self._sample_type)

    def received(self, attempt_id: int) -> bytes:
        return self._intact_trace(int(attempt_id)).received or b""

    def traces(self, attempt_ids: AttemptIds) -> TraceBatch:
        """The traces of these accepted attempts, in the order given and in their stored type."""
        ids = np.asarray(attempt_ids, int).tolist()
        samples = np.zeros((len(ids), self.header.sampling.count), self._sample_type)
        spoilt = np.ones(len(ids), bool)
        for row, (_, trace) in enumerate(self.stored_traces(ids)):
            if trace and trace.samples and len(trace.samples) == self._trace_bytes:
                samples[row] = np.frombuffer(trace.samples, self._sample_type)
                spoilt[row] = False
        return TraceBatch(samples, spoilt)

    def check_traces(self) -> None:
        """Read every trace, so that `spoilt_attempts` and the point table know the spoilt ones.

        A further call reads only what has been recorded since.
        """
        last = self.last_attempt_id()
        for _ in self.stored_traces(range(self._checked_up_to + 1, last + 1)):
            pass
        self._checked_up_to = last

    def last_attempt_id(self) -> int:
        return int(self._all("SELECT coalesce(max(id), 0) FROM attempts")[0][0])

    def stored_traces(self, attempt_ids: Sequence[int]) -> Iterator[tuple[int, StoredTrace | None]]:
        """Each attempt with its bytes, or with None if they are spoilt."""
        size = max(_BATCH_BYTES // self._trace_bytes, 1)
        for first in range(0, len(attempt_ids), size):
            batch = list(attempt_ids[first : first + size])
            with translated_errors(self.path):
                intact = self._read_intact(batch)
            self.spoilt_attempts.update(set(batch) - intact.keys())
            yield from ((attempt_id, intact.get(attempt_id)) for attempt_id in batch)

    @cached_property
    def _sample_type(self) -> np.dtype[Any]:
        return np.dtype(self.header.dtype).newbyteorder("<")

    @cached_property
    def _trace_bytes(self) -> int:
        return self.header.sampling.count * self._sample_type.itemsize

    def _intact_trace(self, attempt_id: int) -> StoredTrace:
        ((_, trace),) = self.stored_traces([attempt_id])
        if trace is None:
            raise SpoiltTraceError(
                f"the trace of attempt {attempt_id} in {self.path} is spoilt. "
                "`backwall verify` names its point, and `backwall retest` measures it again"
            )
        return trace

    def _read_intact(self, attempt_ids: list[int]) -> dict[int, StoredTrace]:
        has_checksums = self.version > 1
        query = _FORMAT_2 if has_checksums else _FORMAT_1
        try:
            rows = self._db.execute(query, [json.dumps(attempt_ids)]).fetchall()
        except sqlite3.Error as error:
            if not is_damage(error):
                raise
            if len(attempt_ids) == 1:
                return {}
            # A damaged page ends the whole query, so close in on it by halves.
            half = len(attempt_ids) // 2
            return self._read_intact(attempt_ids[:half]) | self._read_intact(attempt_ids[half:])
        return {
            attempt_id: StoredTrace(samples, received)
            for attempt_id, samples, received, expected in rows
            if isinstance(samples, bytes | None)
            and isinstance(received, bytes | None)
            and (not has_checksums or checksum(attempt_id, samples, received) == expected)
        }
