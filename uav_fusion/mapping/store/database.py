"""One SQLite file that many threads read and write."""

import errno
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from uav_fusion.errors import InputError

_BUSY_S = 30


class Database:
    """Readers see the last commit and never wait for a writer. Inside a transaction they see its work."""

    def __init__(self, path: Path, schema: str, format_version: int, *, durable: bool) -> None:
        """A `durable` commit also survives a power cut; any commit survives the process being killed."""
        self.path = path
        self._synchronous = "FULL" if durable else "NORMAL"
        self._idle: list[sqlite3.Connection] = []
        self._held = threading.local()
        self._writing = threading.RLock()
        found = self.value("PRAGMA user_version")
        if found > format_version:
            self.close()
            raise InputError(f"{path} has format version {found}; upgrade uav_fusion to open it")
        # A schema creates only what is missing, so it also brings an older file up to date.
        if found < format_version:
            with self._connection() as db:
                db.execute("PRAGMA journal_mode = WAL")
                db.executescript(f"BEGIN IMMEDIATE; {schema}; PRAGMA user_version = {format_version}; COMMIT")

    def _connect(self) -> sqlite3.Connection:
        db = sqlite3.connect(self.path, _BUSY_S, isolation_level=None, check_same_thread=False)
        db.execute(f"PRAGMA synchronous = {self._synchronous}")
        return db

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        if held := getattr(self._held, "db", None):
            yield held
            return
        try:
            try:
                db = self._idle.pop()
            except IndexError:
                db = self._connect()
            self._held.db = db
            try:
                yield db
            finally:
                self._held.db = None
                self._idle.append(db)
        except sqlite3.OperationalError as error:
            code = errno.ENOSPC if "full" in str(error) else errno.EIO
            raise OSError(code, str(error), str(self.path)) from error
        except sqlite3.DatabaseError as error:
            if type(error) is not sqlite3.DatabaseError:
                raise
            raise InputError(f"{self.path} is damaged, or is not a mission's database: {error}") from error

    @contextmanager
    def _begun(self, begin: str) -> Iterator[sqlite3.Connection]:
        with self._connection() as db:
            if db.in_transaction:
                yield db
                return
            db.execute(begin)
            with db:
                yield db

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Commit on leaving, or roll back on an exception. A nested one joins the outer."""
        with self._writing, self._begun("BEGIN IMMEDIATE") as db:
            yield db

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """All that this thread reads inside comes from one moment."""
        with self._begun("BEGIN"):
            yield

    def rows(self, sql: str, *values: Any) -> list[tuple[Any, ...]]:
        with self._connection() as db:
            return db.execute(sql, values).fetchall()

    def column(self, sql: str, *values: Any) -> list[Any]:
        return [row[0] for row in self.rows(sql, *values)]

    def value(self, sql: str, *values: Any) -> Any:
        """The first column of the first row, or None."""
        return next(iter(self.column(sql, *values)), None)

    def write(self, sql: str, *values: Any) -> sqlite3.Cursor:
        with self.transaction() as db:
            return db.execute(sql, values)

    def write_each(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        with self.transaction() as db:
            db.executemany(sql, rows)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()
