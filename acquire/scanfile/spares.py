"""Second copies of the few values without which no point of a scan could be used."""

import sqlite3
import zlib
from collections.abc import Iterable

from acquire.scanfile.failures import is_damage

ORIGINALS = {
    "header": "SELECT CAST(value AS BLOB) FROM meta WHERE key = 'header'",
    "config": "SELECT CAST(value AS BLOB) FROM meta WHERE key = 'config'",
    "first_config": "SELECT CAST(value AS BLOB) FROM meta WHERE key = 'first_config'",
    "free_head": "SELECT samples FROM free_head",
}


def make_spares(db: sqlite3.Connection, keys: Iterable[str] = ORIGINALS) -> None:
    for key in keys:
        for (value,) in db.execute(ORIGINALS[key]).fetchall():
            row = (key, value, zlib.crc32(value))
            db.execute("INSERT OR REPLACE INTO spares VALUES (?, ?, ?)", row)


def intact_spare(db: sqlite3.Connection, key: str) -> bytes | None:
    """None also in format 1, which has no spares."""
    try:
        rows = db.execute("SELECT value, checksum FROM spares WHERE key = ?", [key]).fetchall()
    except sqlite3.Error as error:
        if not is_damage(error):
            raise
        return None
    for value, checksum in rows:
        if isinstance(value, bytes) and zlib.crc32(value) == checksum:
            return value
    return None
