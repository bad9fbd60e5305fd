"""A stand-in for systemd that follows the shipped unit file, line by line."""

import shlex
import signal
import socket
import subprocess
import threading
import time
import uuid
from pathlib import Path

from tests.processes import CRYOCTL, Running

UNIT = Path(__file__).parents[2] / "systemd/cryoctl@.service"
KEYS = dict(line.split("=", 1) for line in UNIT.read_text().splitlines() if "=" in line and line[0] != "#")
WATCHDOG = float(KEYS["WatchdogSec"])


class Unit:
    def __init__(self, rig, data):
        self.rig, self.data = rig, data
        self.service = None
        self.messages = []
        self.watchdog_fired = False

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.service.end()
        self._watcher.join()

    def _command(self, key):
        line = KEYS[key].replace("/etc/cryoctl/%i.toml", str(self.rig)).replace("/var/lib/cryoctl/%i", str(self.data))
        return shlex.split(line)[1:]

    def start(self):
        name = f"cryoctl-test-{uuid.uuid4()}"
        listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        listener.bind(f"\0{name}")
        listener.settimeout(0.05)
        *args, flag, data = self._command("ExecStart")
        assert flag == "--data"
        env = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": str(round(WATCHDOG * 1e6))}
        self.service = Running(args, Path(data), env)
        self.began = time.time()
        self.watchdog_fired = False
        self._watcher = threading.Thread(target=self._watch, args=(listener, self.service.popen))
        self._watcher.start()
        self.service.until(lambda status: status["reason"] != "Waiting for the instruments")

    def _watch(self, listener, process):
        patience, deadline = WATCHDOG, time.monotonic() + float(KEYS["TimeoutStartSec"])
        with listener:
            while process.poll() is None:
                try:
                    said = dict(line.split("=", 1) for line in listener.recv(4096).decode().splitlines())
                except TimeoutError:
                    if time.monotonic() > deadline:
                        self.watchdog_fired = True
                        process.send_signal(signal.Signals[KEYS["WatchdogSignal"]])
                    continue
                self.messages.append(said)
                patience = float(said.get("WATCHDOG_USEC", patience * 1e6)) / 1e6
                if "STOPPING" in said:
                    deadline = time.monotonic() + float(KEYS["TimeoutStopSec"])
                elif "READY" in said or "WATCHDOG" in said:
                    deadline = time.monotonic() + patience

    def clean_up(self):
        """Waits for the service to end, and does what the unit says comes next. Returns what that printed."""
        self._watcher.join(120)
        assert self.service.popen.poll() is not None, "The service is still running"
        done = subprocess.run([*CRYOCTL, *self._command("ExecStopPost")], capture_output=True, text=True, timeout=60)
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    def restart(self):
        assert KEYS["Restart"] == "always"
        time.sleep(float(KEYS["RestartSec"]))
        self.start()
