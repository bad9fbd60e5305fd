"""What MQTT costs the service's event loop, in CPU time: at rest, under a flood of commands, and while backfilling.

A scan that falls due waits for the loop's present turn, so the longest turn is the most that it can be delayed.
"""

import asyncio
import gc
import json
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.result import Result
from controller.service.loop import LATE
from tests.mqtt.bench import Bench, until
from tests.mqtt.lab import Lab

FLOOD = 20_000
GAP = 3000
SAMPLES = 1000


def measure() -> list[Result]:
    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
        return asyncio.run(_measure(lab))


async def _measure(lab: Lab) -> list[Result]:
    settings = {**lab.settings("co2-chamber"), "mqtt.commands": True}
    async with Bench(lab.folder / "data", settings, "co2-chamber") as rig:
        await rig.connected()
        gc.freeze()  # as the service does
        try:
            sample, flood, backfill = await _sample(rig), await _flood(rig, lab), await _backfill(rig, lab)
        finally:
            gc.unfreeze()
    return [
        Result("mqtt: CPU for each sample", 1e3 * sample, "ms", detail="over TLS, with the store's share of the loop"),
        Result("mqtt: longest turn in a flood", 1e3 * flood, "ms", 1e3 * LATE, detail=f"{FLOOD} bad commands"),
        Result("mqtt: longest turn in backfill", 1e3 * backfill, "ms", 1e3 * LATE, detail=f"{GAP} samples at 2 kHz"),
    ]


async def _sample(rig: Bench) -> float:
    began = time.thread_time()
    for _ in range(SAMPLES):
        rig.hub.publish(time.time(), frame=True)
        await asyncio.sleep(0.005)
    return (time.thread_time() - began) / SAMPLES


async def _longest_turn(finished: Callable[[], object]) -> float:
    longest, deadline = 0.0, time.monotonic() + 120.0
    while not finished():
        if time.monotonic() > deadline:
            raise TimeoutError
        began = time.thread_time()
        await asyncio.sleep(0)
        longest = max(longest, time.thread_time() - began)
    return longest


async def _flood(rig: Bench, lab: Lab) -> float:
    def send() -> None:
        with lab.client("operator") as operator:
            for n in range(FLOOD):
                command = {"id": n, "expires": time.time() + 600, "command": "set", "args": {"key": "x", "value": 1}}
                kinds = (json.dumps(command), json.dumps(command | {"expires": 0}), "[" * 500, " " * 5000)
                operator.client.publish("cryoctl/co2-chamber/command", kinds[n % len(kinds)])
            operator.publish("cryoctl/co2-chamber/command", command | {"id": "end", "command": "stop", "args": {}})

    sending = asyncio.create_task(asyncio.to_thread(send))
    longest = await _longest_turn(lambda: any(event.name == "stop" for event in rig.scan.events))
    await sending
    return longest


async def _backfill(rig: Bench, lab: Lab) -> float:
    lab.stop()
    await rig.advance(GAP)
    lab.start()
    await until(lambda: rig.hub.health["mqtt_backfill_frames"] >= GAP / 2)
    return await _longest_turn(lambda: not rig.hub.health["mqtt_backfill_frames"])
