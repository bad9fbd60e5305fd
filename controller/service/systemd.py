"""systemd's readiness and watchdog messages, as in sd_notify(3). Outside systemd they do nothing."""

import os
import socket
from contextlib import suppress


def notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.setblocking(False)
            sock.sendto(message.encode(errors="replace"), "\0" + address[1:] if address[0] == "@" else address)
