"""One SQLite file that many threads read and write."""

import errno
import os
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from uav_fusion.errors import InputError

_BUSY_S = 30


def is_writable(path: Path) -> bool:
    return os.access(path.parent, os.W_OK) and (not path.exists() or os.access(path, os.W_OK))


class Database:
    """Readers see the last commit and never wait for a writer. Inside a transaction they see its work."""

    def __init__(self, path: Path, *, durable: bool = False, read_only: bool = False) -> None:
        """A `durable` commit also survives a power cut; any commit survives the process being killed."""
        self.path, self.read_only = path, read_only or not is_writable(path)
        self._synchronous = "FULL" if durable else "NORMAL"
        self._idle: list[sqlite3.Connection] = []
        self._held = threading.local()
        self._writing = threading.RLock()

    def version(self, newest: int) -> int:
        if (found := self.value("PRAGMA user_version")) > newest:
            self.close()
            raise InputError(f"{self.path} has format version {found}; upgrade uav_fusion to open it")
        return found

    def create(self, schema: str, version: int) -> None:
        """A schema creates only what is missing."""
        if self.value("PRAGMA journal_mode") != "wal":
            self.rows("PRAGMA journal_mode = WAL")
        with self.transaction() as db:
            for statement in [*schema.split(";"), f"PRAGMA user_version = {version}"]:
                db.execute(statement)

    def has_table(self, name: str) -> bool:
        return bool(self.value("SELECT 1 FROM sqlite_master WHERE name = ?", name))

    def _connect(self) -> sqlite3.Connection:
        # SQLite cannot share a file without writing beside it, unless a writer has done that already.
        is_frozen = not (is_writable(self.path) or Path(f"{self.path}-shm").exists())
        if is_frozen and (log := Path(f"{self.path}-wal")).exists() and log.stat().st_size:
            raise InputError(f"{self.path.parent} is read-only, and was not closed; open a copy of it")
        address = self.path.absolute().as_uri() + ("?immutable=1" if is_frozen else "")
        db = sqlite3.connect(address, _BUSY_S, isolation_level=None, check_same_thread=False, uri=True)
        db.execute(f"PRAGMA synchronous = {self._synchronous}")
        db.execute(f"PRAGMA query_only = {self.read_only}")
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
        if self.read_only:
            raise InputError(f"{self.path.parent} is read-only")
        with self._writing, self._begun("BEGIN IMMEDIATE") as db:
            yield db

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """All that this thread reads inside comes from one moment."""
        with self._begun("BEGIN"):
            yield

    def rows(self, sql: str, *values: Any) -> list[tuple[Any, ...]]:
        if held := getattr(self._held, "db", None):
            return held.execute(sql, values).fetchall()
        with self._connection() as db:
            return db.execute(sql, values).fetchall()

    def column(self, sql: str, *values: Any) -> list[Any]:
        return [row[0] for row in self.rows(sql, *values)]

    def value(self, sql: str, *values: Any) -> Any:
        """The first column of the first row, or None."""
        return next(iter(self.column(sql, *values)), None)

    def write(self, sql: str, *values: Any) -> sqlite3.Cursor:
        if (held := getattr(self._held, "db", None)) and held.in_transaction:
            return held.execute(sql, values)
        with self.transaction() as db:
            return db.execute(sql, values)

    def write_each(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        with self.transaction() as db:
            db.executemany(sql, rows)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()
