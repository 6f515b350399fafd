"""What every reader and writer of a scan file stands on: queries, `meta`, and transactions."""

import contextlib
from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import TypeAdapter, ValidationError

from acquire.errors import InputError
from acquire.scanfile.database import Database, open_checked
from acquire.scanfile.failures import translated_errors
from acquire.scanfile.records import Header
from acquire.scanfile.spares import ORIGINALS, intact_spare

T = TypeVar("T")


@cache
def adapter(kind: type[T]) -> TypeAdapter[T]:
    return TypeAdapter(kind)


class Queries:
    def __init__(self, path: Path, db: Database | None = None) -> None:
        self.path = path
        self._db = db or open_checked(path)
        self.spoilt_attempts: set[int] = set()  # those whose traces have failed a check so far

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    @property
    def version(self) -> int:
        """The file's format. It rises, also under an open reader, when the file is migrated."""
        return int(self._all("PRAGMA user_version")[0][0])

    @cached_property
    def header(self) -> Header:
        return self._required("header", Header)

    @contextlib.contextmanager
    def snapshot(self) -> Iterator[None]:
        """Everything read inside is of one moment, whatever a writer does meanwhile."""
        if self._db.in_transaction:
            yield
            return
        self._all("BEGIN")
        try:
            yield
        finally:
            self._db.rollback()  # SQLite refuses a commit once it has met a damaged page

    def _meta(self, key: str, kind: type[T]) -> T | None:
        with translated_errors(self.path):  # the copy that has a checksum comes first
            spare = intact_spare(self._db, key) if key in ORIGINALS else None
        rows = [(spare,)] if spare else self._all("SELECT value FROM meta WHERE key = ?", key)
        return self._parsed(key, rows[0][0], kind) if rows else None

    def _parsed(self, what: str, text: str | bytes, kind: type[T]) -> T:
        try:
            return adapter(kind).validate_json(text)  # type: ignore[arg-type]
        except ValidationError:
            raise InputError(
                f"{self.path}: its {what} cannot be read. It is from a newer Backwall, or damaged: "
                "`backwall verify SCAN --out NEW.scan` saves what is left"
            ) from None

    def _required(self, key: str, kind: type[T]) -> T:
        if (value := self._meta(key, kind)) is None:
            raise InputError(f"{self.path} is damaged: it has no {key}")
        return value

    def _rows(self, query: str, *values: Any) -> Iterator[Any]:
        with translated_errors(self.path):
            for row in self._db.execute(query, values):  # noqa: UP028, it may outlive the file
                yield row

    def _all(self, query: str, *values: Any) -> list[Any]:
        with translated_errors(self.path):
            return self._db.execute(query, values).fetchall()


class Transactions(Queries):
    def transaction(self) -> contextlib.AbstractContextManager[None]:
        """All or nothing. Inside another transaction it is part of that one."""
        return contextlib.nullcontext() if self._db.in_transaction else self._outermost()

    @contextlib.contextmanager
    def _outermost(self) -> Iterator[None]:
        with translated_errors(self.path, writing=True), self._db:
            self._begin()
            yield

    def _begin(self) -> None:
        self._db.execute("BEGIN IMMEDIATE")

    def _store(self, key: str, value: object) -> None:
        if value is None:  # a table of the user's own has no frame
            return
        text = adapter(type(value)).dump_json(value).decode()  # type: ignore[arg-type]
        self._write_many("INSERT OR REPLACE INTO meta VALUES (?, ?)", [(key, text)])

    def _write_many(self, statement: str, rows: Iterable[tuple[Any, ...]]) -> None:
        with self.transaction():
            self._db.executemany(statement, rows)
