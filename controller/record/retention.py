"""Drops the oldest samples. It never touches an event or a session."""

import sqlite3

from controller.record.settings import RecordSettings

NEWEST_KEPT = 3600.0
"""Seconds of the latest samples that stay, whatever else has filled the store."""
AT_ONCE = 1000
"""Blocks dropped in one go, so that an event never waits long behind it."""


def prune(db: sqlite3.Connection, settings: RecordSettings) -> bool:
    """Returns False if the store is too large and nothing more can be dropped."""
    now, recorded = db.execute("SELECT last_time, recorded FROM blocks ORDER BY last_seq DESC LIMIT 1").fetchone()
    (size,) = db.execute(
        "SELECT page_count * page_size - freelist_count * page_size"
        " FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
    ).fetchone()
    excess, cut = size - settings.max_size, None
    oldest = db.execute(
        "SELECT last_seq, last_time, recorded, length(samples) FROM blocks ORDER BY last_seq LIMIT ?", (AT_ONCE,)
    )
    for seq, time, then, length in oldest:
        # Both clocks must agree, so that a wall clock that leaps ahead ages nothing.
        expired = min(now - time, recorded - then) > settings.keep
        if not (expired or (excess > 0 and recorded - then > NEWEST_KEPT)):
            break
        excess, cut = excess - length, seq
    oldest.close()
    if cut is None:
        return bool(excess <= 0)
    db.execute("DELETE FROM blocks WHERE last_seq <= ?", (cut,))
    db.execute(
        """DELETE FROM rollups WHERE last_seq <= ?1
        AND rowid < coalesce((SELECT rowid FROM rollups WHERE first_seq > ?1 ORDER BY rowid LIMIT 1), 1e18) + 100""",
        (cut,),
    )
    return True
