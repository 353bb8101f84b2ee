"""The SQLite file: creating, checking, upgrading and copying it. It is never silently reset."""

import os
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from scheduler.core.errors import InputError, SchedulerError
from scheduler.record.migrations import MIGRATIONS

BUSY_SECONDS = 30.0
_WHOLLY_CHECKED_BYTES = 20_000_000
_ALWAYS_CHECKED = ("site", "windows", "corrections", "outbox")
_DAMAGE = ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")


class RecordError(SchedulerError):
    """The record cannot be read or written."""


def moment(seconds: float) -> datetime:
    """The instant that a stored time stands for."""
    return datetime.fromtimestamp(seconds, UTC)


class Database:
    """A connection to one site's SQLite record."""

    def __init__(self, connection: sqlite3.Connection, path: Path | None) -> None:
        self._connection = connection
        self._path = path

    @classmethod
    def in_memory(cls, site: str) -> "Database":
        """An empty record that is never written to disk."""
        database = cls(sqlite3.connect(":memory:", isolation_level=None), None)
        database._set_up(site)
        return database

    @classmethod
    def create(cls, path: Path, site: str) -> None:
        """Make the file whole elsewhere first, so that an empty one always means damage."""
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch, path.name)
            with closing(cls(sqlite3.connect(draft, isolation_level=None), path)) as database:
                database._make_durable()
                database._set_up(site)
                database.run("VACUUM")  # later scripts drop tables that earlier ones made
            _put_in_place(draft, path)

    @classmethod
    def open(
        cls, path: Path, site: str, *, verify: bool, busy_seconds: float = BUSY_SECONDS
    ) -> "Database":
        """Open a record that exists. With `verify`, check it for damage first."""
        try:
            uri = f"{path.absolute().as_uri()}?mode=rw"
            connection = sqlite3.connect(uri, busy_seconds, isolation_level=None, uri=True)
        except sqlite3.Error:
            raise RecordError(
                f"{path} cannot be opened. Check that it is there, and yours."
            ) from None
        database = cls(connection, path)
        try:
            database._make_durable()
            database._check(site, verify=verify)
        except BaseException:
            connection.close()
            raise
        return database

    def close(self) -> None:
        """Close the connection."""
        self._connection.close()

    def run(self, statement: str, *values: object) -> list[Any]:
        """The statement's rows. Times among the values are stored as Unix seconds."""
        plain = [value.timestamp() if isinstance(value, datetime) else value for value in values]
        with self._explained():
            return self._connection.execute(statement, plain).fetchall()

    def value(self, statement: str, *values: object) -> Any:
        """The first column of a query's first row, or None if there is no row."""
        rows = self.run(statement, *values)
        return rows[0][0] if rows else None

    @contextmanager
    def transaction(self, *, writing: bool = True) -> Iterator[None]:
        """All or nothing; for a reader, one unchanging view. One within another is part of it."""
        if self._connection.in_transaction:
            yield
            return
        self.run("BEGIN IMMEDIATE" if writing else "BEGIN")
        try:
            yield
            self.run("COMMIT")
        finally:
            if self._connection.in_transaction:
                self._connection.rollback()

    def copy_to(self, target: Path, check: Callable[["Database"], None]) -> None:
        """A consistent copy, safe to take while the daemon runs. If `check` raises, there is none.

        The copy is what gets checked, so that the daemon need not wait meanwhile.
        """
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch, self._explained():
            draft = Path(scratch, target.name)
            with closing(sqlite3.connect(draft)) as connection:
                copy = Database(connection, self._path)
                copy._make_durable()
                self._connection.backup(connection)
                copy._verify("integrity_check(1)")
                check(copy)
            _put_in_place(draft, target)

    def damaged(self, symptom: object) -> RecordError:
        """The error for a damaged record, with what to do about it."""
        return RecordError(
            f"The record {self._path} is damaged ({symptom}) and has been left as it is. Restore "
            "it from a backup; or move it aside to start afresh, and give the battery's charge "
            "and health with `state set`."
        )

    def _make_durable(self) -> None:
        """A commit is the journal's deletion, which only EXTRA carries through a power cut."""
        self.run("PRAGMA synchronous = EXTRA")

    def _set_up(self, site: str) -> None:
        self._migrate()
        self.run("INSERT INTO site VALUES (?)", site)

    def _check(self, site: str, *, verify: bool) -> None:
        version = self.value("PRAGMA user_version")
        if version == 0:
            raise self.damaged("it is empty, or not a record")
        if version > len(MIGRATIONS):
            raise RecordError(
                f"The record {self._path} was written by a newer microgrid-scheduler. "
                "Install that version again, or restore a backup from before the upgrade."
            )
        if verify:
            self._verify_quickly()
        if version < len(MIGRATIONS):
            self._migrate()
        if (owner := self.value("SELECT name FROM site")) != site:
            raise InputError(
                f"The record {self._path} belongs to the site {owner!r}, not {site!r}. Give its "
                "site file with --config, or give this site a --state-dir of its own."
            )

    def _verify_quickly(self) -> None:
        """A check holds off every writer. So in a large record it leaves out the bulk of the past,
        where damage shows when it is read, or at the next backup.
        """
        size = self.value("PRAGMA page_count") * self.value("PRAGMA page_size")
        for table in ("1",) if size <= _WHOLLY_CHECKED_BYTES else _ALWAYS_CHECKED:
            self._verify(f"quick_check({table})")

    def _verify(self, pragma: str) -> None:
        if (verdict := self.value(f"PRAGMA {pragma}")) != "ok":
            raise self.damaged(" ".join(verdict.split())[:300])

    def _migrate(self) -> None:
        with self.transaction():
            for script in MIGRATIONS[self.value("PRAGMA user_version") :]:
                for statement in script.split(";\n"):
                    self.run(statement)
            self.run(f"PRAGMA user_version = {len(MIGRATIONS)}")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            name = getattr(error, "sqlite_errorname", "SQLITE_CORRUPT")
            if name.startswith(_DAMAGE):
                raise self.damaged(error) from None
            cure = {
                "SQLITE_BUSY": "Another program is holding it; try again.",
                "SQLITE_READONLY": "Run as its owner, and check that the disk is not read-only.",
            }.get(name, "Check that the disk has room and can be written to.")
            raise RecordError(
                f"The record {self._path} could not be used ({error}); nothing in it was changed. "
                f"{cure}"
            ) from None


def _put_in_place(draft: Path, target: Path) -> None:
    """Rename a finished file, so that the new name outlasts a power cut."""
    draft.replace(target)
    if os.name == "posix":
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
