"""Keeps the checkpoint on disk, from a thread of its own, so that a slow disk delays no scan."""

import threading
import time
from contextlib import suppress
from pathlib import Path

import msgspec

from controller import checkpoint
from controller.atomic import write_atomically
from controller.checkpoint import Checkpoint
from controller.messages import Alarm
from controller.scan import Scan
from hal.errors import Failure

FILE = "checkpoint.msgpack"
EVERY = 10.0  # s, while a procedure runs; any event saves at once


class _Version(msgspec.Struct):
    format: int


def _boot() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""


def latched_trips(folder: Path) -> list[Alarm]:
    with suppress(OSError, ValueError, msgspec.DecodeError):
        return msgspec.msgpack.decode((folder / FILE).read_bytes(), type=Checkpoint).trips
    return []


class Keeper:
    def __init__(self, folder: Path, scan: Scan, fingerprint: str) -> None:
        self._path = folder / FILE
        self._scan = scan
        self._fingerprint = fingerprint
        self._boot = _boot()
        self._saved_at = 0.0
        self._timers: list[float | None] = []
        self._timed = [
            name
            for name, output in scan.rig.outputs.items()
            if output.safe == "keep" or output.min_off > EVERY or output.starts_per_hour
        ]
        self._pending: bytes | None = None
        self._error: str | None = None
        self._wake = threading.Condition()

    def restore(self) -> float:
        """Load the checkpoint into the scan. Returns the scan's time now."""
        threading.Thread(target=self._write_for_ever, name="checkpoint", daemon=True).start()
        try:
            data = self._path.read_bytes()
            if msgspec.msgpack.decode(data, type=_Version).format > checkpoint.FORMAT:
                raise Failure(f"{self._path} was written by a newer cryoctl. Upgrade, or use another --data folder.")
            saved = msgspec.msgpack.decode(data, type=Checkpoint)
        except (FileNotFoundError, NotADirectoryError):
            return 0.0
        except (OSError, ValueError, msgspec.DecodeError) as error:
            self._set_aside(error)
            return 0.0
        gap = time.monotonic() - saved.uptime if self._boot and saved.boot == self._boot else None
        checkpoint.restore(self._scan, saved, self._fingerprint, gap)
        # An unknown gap counts as none, which makes every minimum off time err on the long side.
        return saved.elapsed + (gap or 0.0)

    def _set_aside(self, error: Exception) -> None:
        aside = self._path.with_name(f"checkpoint.corrupt-{time.time_ns()}")
        with suppress(OSError):
            self._path.rename(aside)
        for history in self._scan.guard.history.values():
            history.changed = 0.0
        words = f"The checkpoint could not be read ({error}), so earlier trips are not known. Look the rig over"
        self._scan.alarms.add(0.0, "checkpoint", "trip", words)

    def tend(self, eventful: bool) -> None:
        """Call after each scan. It saves if there is something worth the wear on the disk."""
        scan = self._scan
        timers = [scan.guard.history[name].changed for name in self._timed]
        due = (scan.procedure or self._error) and scan.snapshot.time - self._saved_at >= EVERY
        if scan.ready and (eventful or due or timers != self._timers):
            self._timers = timers
            self.save()
        if self._error:
            scan.problems["checkpoint-disk"] = f"The checkpoint cannot be saved ({self._error}). Control goes on"
        else:
            scan.problems.pop("checkpoint-disk", None)

    def save(self) -> None:
        saved = checkpoint.capture(self._scan, self._fingerprint)
        saved.boot, saved.uptime = self._boot, time.monotonic()
        self._saved_at = saved.elapsed
        data = msgspec.msgpack.encode(saved)
        with self._wake:
            self._pending = data
            self._wake.notify_all()

    def wait(self, timeout: float) -> None:
        """Block until the last save is on disk."""
        with self._wake:
            self._wake.wait_for(lambda: self._pending is None, timeout)

    def _write_for_ever(self) -> None:
        while True:
            with self._wake:
                data = self._wake.wait_for(lambda: self._pending)
            try:
                write_atomically(self._path, data or b"")
                self._error = None
            except OSError as error:
                self._error = error.strerror or str(error)
            with self._wake:
                if self._pending is data:
                    self._pending = None
                    self._wake.notify_all()
