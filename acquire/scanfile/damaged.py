"""Reads whatever can still be read of a damaged or truncated scan file."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from acquire.config.schema import Config
from acquire.errors import InputError
from acquire.scanfile.connection import adapter
from acquire.scanfile.database import ends_inside_a_page, open_checked
from acquire.scanfile.failures import is_damage, translated_errors
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.records import Basis, Frame, Header
from acquire.scanfile.spares import ORIGINALS, intact_spare

_META_KINDS: dict[str, Any] = {
    "header": Header,
    "config": Config,
    "first_config": Config,
    "basis": Basis,
    "fit_key": str,
    "frame": Frame,
    "finished": bool,
}
_HIGHEST_ROW_ID = 2**31
_CLOSE_SEARCH = 1000  # rows after a damaged page that are tried one by one


def parses(text: Any, kind: Any = None) -> bool:
    """True if it is JSON, and of that kind."""
    try:
        adapter(kind or object).validate_json(text)
    except ValueError:
        return False
    return True


class DamagedScan(ScanReader):
    """`incomplete` names the tables of which rows turned out to be lost."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, open_checked(path, even_if_truncated=True))
        self.incomplete: set[str] = set()
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.close)
            try:
                self.header = adapter(Header).validate_json(self.vital("header") or b"")
            except ValueError:
                raise InputError(
                    f"{path} is truncated or damaged beyond repair: its header is lost. "
                    "Copy it again from where it was recorded"
                ) from None
            on_failure.pop_all()

    def vital(self, key: str) -> bytes | None:
        """A value that has a spare. That comes first, since it has a checksum."""
        return self.spare(key) or self.original(key)

    def spare(self, key: str) -> bytes | None:
        with translated_errors(self.path):
            return intact_spare(self._db, key)

    def original(self, key: str) -> bytes | None:
        return next((value for (value,) in self.up_to_damage(ORIGINALS[key])), None)

    @property
    def warnings(self) -> list[str]:
        with contextlib.suppress(InputError):  # the mark of a recording may be unreadable too
            return super().warnings
        return []

    def readable_meta(self) -> dict[str, str]:
        values = dict(self.up_to_damage("SELECT key, value FROM meta"))
        for key in _META_KINDS:  # a damaged value ends the query above
            values.update(self.up_to_damage("SELECT key, value FROM meta WHERE key = ?", key))
        readable = {
            key: value for key, value in values.items() if parses(value, _META_KINDS.get(key))
        }
        if len(readable) < len(values):
            self.incomplete.add("meta")
        return readable

    def is_well_formed(self) -> bool:
        with translated_errors(self.path):
            if ends_inside_a_page(self.path, self._db):
                return False
        return list(self.up_to_damage("PRAGMA integrity_check(1)")) == [("ok",)]

    def columns_of(self, table: str) -> list[str]:
        return [row[1] for row in self.up_to_damage(f"PRAGMA table_info({table})")]

    def up_to_damage(self, query: str, *values: Any) -> Iterator[Any]:
        with translated_errors(self.path):
            try:
                yield from self._db.execute(query, values)
            except sqlite3.Error as error:
                if not is_damage(error):
                    raise

    def readable_rows(self, table: str, columns: str) -> Iterator[Any]:
        """A damaged page ends a query, so it is stepped over to the next row that can be read."""
        query, row_id = f"SELECT rowid, {columns} FROM {table} WHERE rowid", 0
        lost_since = 0
        while row_id < _HIGHEST_ROW_ID:
            with translated_errors(self.path):
                try:
                    for row in self._db.execute(f"{query} > ? ORDER BY rowid", [row_id]):
                        row_id = lost_since = max(row_id, row[0])
                        yield row[1:]
                    return
                except sqlite3.Error as error:
                    if not is_damage(error):
                        raise
            self.incomplete.add(table)
            row_id += 1 + (row_id - lost_since) // _CLOSE_SEARCH
            # sqlite3 reads one row ahead, so the last row before the damage needs its own query.
            for row in self.up_to_damage(f"{query} = ?", row_id):
                lost_since = row_id
                yield row[1:]
