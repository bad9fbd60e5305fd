"""systemd's readiness and watchdog messages, as in sd_notify(3). Outside systemd they do nothing."""

import os
import socket
from contextlib import suppress


def ready(scan_period: float) -> None:
    """WatchdogSec is the longest that an output may go uncontrolled, so half of it is kept back for `safe`."""
    allowed = os.environ.get("WATCHDOG_USEC", "")
    if allowed.isdecimal():
        notify(f"READY=1\nWATCHDOG_USEC={max(int(allowed) // 2, round(2.5e6 * scan_period))}")
    else:
        notify("READY=1")


def notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.setblocking(False)
            sock.sendto(message.encode(errors="replace"), "\0" + address[1:] if address[0] == "@" else address)
