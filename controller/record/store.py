"""The store's file: its format, how it is opened, and how an older one is brought up to date."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

from hal.errors import Failure

FILE_NAME = "records.sqlite"
APPLICATION_ID = 0x6372796F  # "cryo"

# Script N takes a store from format N to format N + 1. A released script is never edited: add another.
MIGRATIONS = (
    """
    CREATE TABLE sessions (
        id INTEGER PRIMARY KEY,
        setup TEXT NOT NULL,
        last_frame INTEGER NOT NULL,
        spare_frames INTEGER NOT NULL,
        closed INTEGER NOT NULL DEFAULT 0
    );
    CREATE TABLE events (
        seq INTEGER PRIMARY KEY,
        session INTEGER NOT NULL,
        time REAL NOT NULL,
        elapsed REAL NOT NULL,
        kind TEXT NOT NULL,
        name TEXT NOT NULL,
        message TEXT NOT NULL,
        data TEXT NOT NULL
    );
    CREATE INDEX landmarks ON events (seq) WHERE kind IN ('start', 'end', 'gap', 'instrument');
    CREATE TABLE blocks (
        last_seq INTEGER PRIMARY KEY,
        session INTEGER NOT NULL,
        last_elapsed REAL NOT NULL,
        last_time REAL NOT NULL,
        recorded REAL NOT NULL,
        samples BLOB NOT NULL
    );
    CREATE TABLE rollups (
        width INTEGER NOT NULL,
        bucket INTEGER NOT NULL,
        session INTEGER NOT NULL,
        first_seq INTEGER NOT NULL,
        last_seq INTEGER NOT NULL,
        extremes BLOB NOT NULL,
        UNIQUE (width, bucket, session)
    );
    """,
)
LANDMARK = "kind IN ('start', 'end', 'gap', 'instrument')"
"""A query must have these very words to use the index of landmarks."""

# Events may be published in the moment before they reach the disk. After a kill, so many numbers are passed over.
SPARE_EVENTS = 100


def open_for_writing(path: Path) -> sqlite3.Connection:
    """Make the store, or bring it up to date. Raises Failure, and changes nothing, if it is not ours to write."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and path.stat().st_size:
        # Even closing a writable connection can change a file, so look first.
        with closing(_connect_read_only(path)) as look:
            _format_of(look, path)
    db = sqlite3.connect(path, isolation_level=None)
    try:
        if not (found := _format_of(db, path)):
            db.execute("PRAGMA auto_vacuum = FULL")  # so that the file shrinks when its limit is lowered
        db.executescript(
            """PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
            PRAGMA cache_size = -256; PRAGMA journal_size_limit = 4194304;"""
        )
        _migrate(db, found)
    except BaseException:
        db.close()
        raise
    return db


def open_for_reading(path: Path) -> sqlite3.Connection:
    """The store in today's format. An older one is migrated in a temporary copy, so reading never changes it."""
    db = _connect_read_only(path)
    try:
        found = _format_of(db, path)
    except BaseException:
        db.close()
        raise
    if found == len(MIGRATIONS):
        db.execute("PRAGMA cache_size = -256")
        return db
    copy = sqlite3.connect("", isolation_level=None, check_same_thread=False)
    with closing(db):
        db.backup(copy)
    _migrate(copy, found)
    return copy


def _connect_read_only(path: Path) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode=ro"
    db = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
    try:
        db.execute("PRAGMA user_version")
    except sqlite3.Error as error:
        db.close()
        if is_corrupt(error) or Path(f"{path}-wal").exists():
            raise
        # On a read-only or full disk SQLite cannot make its lock file. With no log beside the store, nobody is writing.
        return sqlite3.connect(f"{uri}&immutable=1", uri=True, isolation_level=None, check_same_thread=False)
    return db


def _format_of(db: sqlite3.Connection, path: Path) -> int:
    owner, found, tables = db.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if owner != APPLICATION_ID and (tables or found):
        raise Failure(f"{path} is another program's database. Move it, or give --data another folder.")
    if found > len(MIGRATIONS):
        raise Failure(
            f"{path} has format {found}, and this cryoctl knows formats up to {len(MIGRATIONS)}. "
            "Upgrade cryoctl, or give --data another folder."
        )
    return int(found)


def _migrate(db: sqlite3.Connection, found: int) -> None:
    """All in one transaction, so a power cut leaves the old format or the new."""
    if scripts := MIGRATIONS[found:]:
        marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {len(MIGRATIONS)}"
        db.executescript(f"BEGIN IMMEDIATE; {';'.join(scripts)}; {marks}; COMMIT")


def is_corrupt(error: BaseException) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def set_aside(path: Path) -> Path:
    """Move a damaged store and its log into a new folder beside it, which `--data` can name."""
    from tempfile import mkdtemp

    folder = Path(mkdtemp(prefix=time.strftime("damaged-%Y%m%d-"), dir=path.parent))
    folder.chmod(path.parent.stat().st_mode & 0o777)
    for part in (Path(f"{path}{suffix}") for suffix in ("-wal", "-shm", "")):
        if part.exists():
            part.rename(folder / part.name)
    return folder


def last_numbers(db: sqlite3.Connection) -> tuple[int, int]:
    """The highest frame and event numbers that were ever stored."""
    frame = db.execute("SELECT last_frame FROM sessions ORDER BY id DESC LIMIT 1").fetchone()
    return frame[0] if frame else 0, db.execute("SELECT coalesce(max(seq), 0) FROM events").fetchone()[0]


def numbering(folder: Path) -> tuple[int, int]:
    """The next frame and event numbers, past any that a killed service may have published but not stored."""
    path = folder / FILE_NAME
    try:
        if not path.exists():
            return 1, 1
        with closing(open_for_reading(path)) as db:
            frame, event = last_numbers(db)
            last = db.execute("SELECT closed, spare_frames FROM sessions ORDER BY id DESC LIMIT 1").fetchone()
        if last and not last[0]:
            return frame + 1 + last[1], event + 1 + SPARE_EVENTS
        return frame + 1, event + 1
    except (sqlite3.Error, OSError, ValueError, Failure):
        # The count is lost. The clock in milliseconds is beyond any count so far.
        fresh = max(1, time.time_ns() // 1_000_000)
        return fresh, fresh
