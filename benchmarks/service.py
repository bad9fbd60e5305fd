"""What the CO2 service costs, talking to timed emulators over ptys and to a Mosquitto of its own."""

import os
import random
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.processes import BARE, CRYOCTL, cpu_seconds, cpu_to_run, process, resident, status, wake_ups
from benchmarks.result import Result
from controller.service import command_client
from tests.mqtt.broker import Broker
from tests.waiting import wait_for

STARTS = 15
HOLDING = 120.0  # s over which CPU is measured
BROWSERS = 10
SETTLING = 5.0  # s
HISTORY_EVERY = 10.0  # s
# What the computer itself allows: the share of wake-ups that are on time, for a loop with nothing else to do.
BARE_TIMER = f"""
import time
began, ticks, punctual = time.monotonic(), {round(HOLDING * 10)}, 0
for due in (began + n / 10 for n in range(1, ticks + 1)):
    time.sleep(max(due - time.monotonic(), 0))
    punctual += time.monotonic() - due <= 0.005
print(100 * punctual / ticks)
"""
# What the computer charges for waking up: the CPU of an event loop that does nothing else, at a given rate.
BARE_LOOP = """
import asyncio, sys, time
async def idle(rate, seconds):
    began = time.process_time()
    for _ in range(round(rate * seconds)):
        await asyncio.sleep(1 / rate)
    print(100 * (time.process_time() - began) / seconds)
asyncio.run(idle(*map(float, sys.argv[1:])))
"""
# From the first sample on, the store's and the checkpoint's writes never come back.
STALLED_DISK = """
import threading
from controller.cli.main import main
from controller.record.writer import Writer
from controller.service import checkpoint_file as saving
write = saving.write_atomically
saving.write_atomically = lambda path, data: threading.Event().wait() if "check" in path.name else write(path, data)
Writer.add_frames = lambda *args: threading.Event().wait()
main()
"""


def measure() -> list[Result]:
    with tempfile.TemporaryDirectory() as name, Broker(folder := Path(name), embedded=False) as broker:
        rig = folder / "rig.toml"
        with process([*CRYOCTL, "emulate", "co2-chamber", "--write-rig", rig]):
            wait_for(rig.exists)
            run = ["run", rig, "--mqtt", broker.url, "--http", "127.0.0.1:0", "--data"]
            return [
                _start_up([*CRYOCTL, *run, folder / "starts"]),
                _making_safe([*CRYOCTL, "safe", rig, "--data", folder / "starts"]),
                *_holding([*CRYOCTL, *run, folder / "hold", "--start"], folder / "hold"),
                _punctuality([sys.executable, "-c", STALLED_DISK, *run, folder / "late", "--start"], folder / "late"),
            ]


def _start_up(command: list[Any]) -> Result:
    bare, ours = [], []
    for _ in range(STARTS):
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", BARE], check=True)
        bare.append(time.perf_counter() - began)
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
            listener.bind(f"\0{(name := uuid.uuid4())}")
            listener.settimeout(30)
            began = time.perf_counter()
            with process(command, NOTIFY_SOCKET=f"@{name}"):
                listener.recv(100)  # READY=1 follows the first scan
                ours.append(time.perf_counter() - began)
    first, base = statistics.median(ours), statistics.median(bare)
    detail = f"{first * 1e3:.0f} ms against {base * 1e3:.0f} ms, medians of {STARTS}"
    return Result("start to first scan", first / base, "times bare Python", at_most=3, detail=detail)


def _making_safe(command: list[Any]) -> Result:
    """In CPU time, which is what a slow computer multiplies."""
    bare = statistics.median(cpu_to_run([sys.executable, "-c", BARE]) for _ in range(STARTS))
    ours = statistics.median(cpu_to_run(command) for _ in range(STARTS))
    detail = f"{ours * 1e3:.0f} ms against {bare * 1e3:.0f} ms, medians of {STARTS}"
    return Result("CPU for `safe`", ours / bare, "times bare Python", detail=detail)


def _holding(command: list[Any], data: Path) -> list[Result]:
    with process(command) as service, process([sys.executable, "-c", f"{BARE}, time; time.sleep(9999)"]) as bare:
        wait_for(lambda: (answer := status(data)) and answer["status"]["state"] == "hold", timeout=600.0)
        for page in ("", "metrics"):
            urllib.request.urlopen(command_client.find(data).addresses["web"] + page).close()
        before, woken = cpu_seconds(service.pid), wake_ups(service.pid)
        time.sleep(HOLDING)
        share = (cpu_seconds(service.pid) - before) / HOLDING
        wakes = (wake_ups(service.pid) - woken) / HOLDING
        ours, base = resident(service.pid), resident(bare.pid)
        assert status(data)["status"]["alarms"] == []
        waking = float(subprocess.check_output([sys.executable, "-c", BARE_LOOP, str(wakes), str(HOLDING / 2)]))
    detail = f"{wakes:.0f} wake-ups a second, for which an empty event loop takes {waking:.2f} %"
    return [
        Result("memory", ours / base, "times bare Python", at_most=2.4, detail=f"{ours:.1f} MB against {base:.1f} MB"),
        Result("CPU while holding", 100 * share, "% of a core", at_most=0.7, detail=detail),
    ]


def _punctuality(command: list[Any], data: Path) -> Result:
    # It has the unit's priority, where that is allowed, and a quick scan, for more samples.
    placed = ["taskset", "-c", str(min(os.sched_getaffinity(0))), "nice", "-n", "-5"]
    with process([*placed, *command, "--set", "scan=0.1 s"]):
        wait_for(lambda: status(data) and "web" in command_client.find(data).addresses)
        with _browsers(command_client.find(data).addresses["web"]):
            time.sleep(SETTLING)
            before = status(data)["health"]
            control = float(subprocess.check_output([*placed, sys.executable, "-c", BARE_TIMER]))
            after = status(data)
    assert any(alarm["name"].startswith("store") for alarm in after["status"]["alarms"]), "the disk did not stall"
    scans, late = (after["health"][key] - before[key] for key in ("scans_total", "scans_late_total"))
    detail = f"{late:.0f} of {scans:.0f} late, with {BROWSERS} clients; a bare timer beside it made {control:.1f} %"
    return Result("scans that start within 5 ms", 100 * (1 - late / scans), "%", at_least=99, detail=detail)


@contextmanager
def _browsers(address: str) -> Iterator[None]:
    """What the service sees of them. Real ones are on other computers; here they would use up both cores."""
    done = threading.Event()
    opening = threading.Lock()  # all at once, they would pass the limit on questions that wait for the store

    def browse() -> None:
        with opening:
            for part in ("", "api/events"):
                urllib.request.urlopen(address + part).close()
        with urllib.request.urlopen(address + "api/live") as stream:
            redrawn = time.monotonic() - random.uniform(0, HISTORY_EVERY)
            while stream.readline() and not done.is_set():
                if time.monotonic() - redrawn > HISTORY_EVERY:
                    redrawn, now = time.monotonic(), time.time()
                    query = f"channels=chamber,specimen,p1,solenoid&start={now - 3600}&end={now}&points=800"
                    urllib.request.urlopen(f"{address}api/history?{query}").close()

    with ThreadPoolExecutor(BROWSERS) as pool:
        browsers = [pool.submit(browse) for _ in range(BROWSERS)]
        try:
            yield
        finally:
            done.set()
    for browser in browsers:
        browser.result()
