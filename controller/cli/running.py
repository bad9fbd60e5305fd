"""`cryoctl run`, `demo` and `safe`."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from controller import checkpoint, instruments, rigfile
from controller.cli import common
from controller.description import describe
from controller.hub import Hub
from controller.scan import FIRST_READINGS, Scan
from controller.service import contact, last_rig, locks, sides
from controller.service.keeper import Keeper
from controller.service.loop import SAFE_PATIENCE, Service, make_safe
from hal.errors import BadInput, Failure

log = logging.getLogger(__name__)

_OPTIONS = (
    click.option("--twin", is_flag=True, help="Use the rig's twin in place of its instruments."),
    click.option("--speed", type=float, help="Run the twin this many times faster than real time."),
    click.option("--start", is_flag=True, help="Begin the rig's procedure."),
    common.data_option,
    click.option("--mqtt", metavar="URL", help="The broker, such as mqtt://localhost:1883."),
    click.option("--http", metavar="HOST:PORT", help="Where the web page listens."),
    common.set_option,
    common.fault_option,
)


def _options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


@click.command()
@click.argument("rig")
@_options
def run(**options: Any) -> None:
    """Run the service for a rig."""
    _serve(**options, demo=False)


@click.command()
@click.argument("rig", default="co2-chamber")
@_options
def demo(**options: Any) -> None:
    """Run a rig's twin, sped up, with its procedure started."""
    _serve(**{**options, "twin": True, "start": True}, demo=True)


def _serve(
    rig: str,
    twin: bool,
    speed: float | None,
    start: bool,
    data: Path,
    mqtt: str | None,
    http: str | None,
    overrides: Sequence[str],
    faults: Sequence[str],
    demo: bool,
) -> None:
    if not twin and (speed is not None or faults):
        raise BadInput(
            "needs --twin: a real rig keeps its own time and faults.", file="--fault" if faults else "--speed"
        )
    if speed is not None and not 0.01 <= speed <= 10_000:
        raise BadInput("must be from 0.01 to 10000.", file="--speed")
    flags = {"mqtt.url": mqtt, "http.listen": http}
    file = rigfile.load(rig, [*overrides, *(f"{key}={value}" for key, value in flags.items() if value)])
    if start and not demo and not file.rig.general.procedure:
        raise BadInput("the rig file names no `procedure` to start.", file="--start")
    with suppress(OSError):  # control goes on without a disk, and the store says so
        data.mkdir(parents=True, exist_ok=True)
    _log_to_terminal()
    with locks.holding([locks.folder_of(data), *([] if twin else locks.hardware_of(file))]):
        scan, keeper = Scan(file.rig), None
        side: sides.Side
        if twin:
            from controller.simulation import make_twin

            plant = make_twin(file, faults=faults)
            side = sides.Simulated(scan, plant, speed or (file.twin.demo_speed if demo else 1.0))
            log.info("This is a twin, at %g times real time. No instrument is touched.", side.speed)
        else:
            keeper = Keeper(data, scan, checkpoint.fingerprint(file))
            side = sides.Instruments(scan, keeper.restore())
            last_rig.save(data, file)
        sensors = {name: sensor.identity for name, sensor in instruments.build(file.rig).sensors.items()}
        hub = Hub(file, scan, describe(scan, twin, sensors), data, side.speed)
        service = Service(hub, scan, side, keeper, start and bool(file.rig.general.procedure))

        def announce(name: str, address: str) -> None:
            service.moved()
            if name != "control":
                log.info("%s: %s", name, address)
            elif demo:  # the link carries the token, so it stays out of a real rig's log
                click.echo(f"\n    Open {address}\n    Ctrl-C ends the demo.\n")

        hub.on_address = announce
        asyncio.run(service.run())


class _OneLine(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return common.printable(super().formatMessage(record))


def _log_to_terminal() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLine("%(asctime)s %(message)s", "%H:%M:%S"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.getLogger("controller").setLevel(logging.INFO)


@click.command()
@click.argument("rig")
@common.data_option
@common.set_option
def safe(rig: str, data: Path, overrides: Sequence[str]) -> None:
    """Put every output in its safe state. If a service has the rig, it is tripped."""
    try:
        file = rigfile.load(rig, overrides)
    except BadInput as error:
        if (last := last_rig.load(data, Path(rig))) is None:
            raise
        file = last
        click.echo(f"Warning: {error}\nUsing the rig file as it was when the service last started.", err=True)
    try:
        with locks.holding(locks.hardware_of(file)):
            scan = Scan(file.rig)
            unconfirmed = asyncio.run(_make_safe(scan))
    except locks.InUse as in_use:
        try:
            if contact.find(data).rig != str(file.path.resolve()):
                raise Failure(f"The service in {data} runs another rig file. Name the right folder with --data.")
            click.echo(contact.ask(data, "safe", {}))
        except Failure as error:
            raise Failure(f"Nothing was made safe. {in_use} {error}") from None
        return
    common.print_table(
        (name, "NOT CONFIRMED" if name in unconfirmed else output.show(scan.guard.written[name]))
        if name in scan.guard.written
        else (name, "left as it is")
        for name, output in file.rig.outputs.items()
    )
    if unconfirmed:
        causes = "; ".join(scan.problems.values())
        raise Failure(f"These outputs could not be made safe. See to them by hand: {', '.join(unconfirmed)}. {causes}")


async def _make_safe(scan: Scan) -> list[str]:
    side = sides.Instruments(scan, 0.0)
    io = asyncio.create_task(side.run())
    try:
        scan.release()
        async with asyncio.timeout(2 * FIRST_READINGS):
            while not scan.ready:
                side.scan()
                await asyncio.sleep(0.05)
        return await make_safe(scan, side, SAFE_PATIENCE)
    finally:
        io.cancel()
        await asyncio.wait([io], timeout=1.0)
