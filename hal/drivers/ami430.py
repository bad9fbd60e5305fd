"""The American Magnetics Model 430 programmer. It is run in amps, so its field unit and coil constant play no part."""

import re
from collections.abc import Sequence

from hal.channels import Channel
from hal.driver import Ignored
from hal.drivers.linked import Baud, WrongInstrument, check_serial
from hal.drivers.supply import PersistentSwitch, Supply, SupplySettings, agrees
from hal.errors import BadReading
from hal.transports.endpoints import SerialFormat
from hal.transports.lines import IDENTITY, LineLink, numbers, whole
from hal.transports.link import Garbled

RAMPING, HOLDING, PAUSED, MANUAL_UP, MANUAL_DOWN, ZEROING, QUENCH, AT_ZERO, HEATING, COOLING, RAMPDOWN = range(1, 12)
ERRORS_KEPT = 10


class Ami430Settings(SupplySettings, kw_only=True):
    """An AMI 430 magnet supply. Its TCP port is 7180."""

    baud: Baud = 115_200
    """The serial speed."""


class Ami430(Supply[Ami430Settings, LineLink]):
    Settings = Ami430Settings

    def __init__(self, settings: Ami430Settings, channels: Sequence[Channel]) -> None:
        super().__init__(settings, channels)
        self.link = LineLink(settings.port, SerialFormat(settings.baud), settings.timeout)
        self._flagged = False

    async def identify(self) -> str:
        identity = await self.link.ask_until("*IDN?", IDENTITY)  # which passes over the greeting too
        maker, model, *rest = identity.upper().split(",")
        if "AMERICAN MAGNETICS" not in maker or "430" not in model:
            raise WrongInstrument(identity, "an AMI 430")
        check_serial(self.settings.serial, rest[0] if len(rest) > 1 else "unknown")
        return identity

    async def measure(self) -> None:
        state, voltage, current = (
            await self._state(),
            await self._number("VOLT:SUPP?"),
            await self._number("CURR:SUPP?"),
        )
        quench, fault = state == QUENCH or self._flagged, state in (HEATING, COOLING, RAMPDOWN)
        self.values.update(current=current, voltage=voltage, quench=float(quench), fault=float(fault))

    async def read_back(self) -> None:
        await self.quenched()
        await self._read_rate(await self._time_unit())
        await self._read_target()

    async def quenched(self) -> bool:
        self._flagged = await self._flag("QU?")
        return self._flagged

    async def is_set_up(self) -> bool:
        if await self._flag("PS:INST?"):
            raise PersistentSwitch
        wanted = {
            "CURR:LIM?": self.settings.current_limit,
            "VOLT:LIM?": self.settings.voltage_limit,
            "RAMP:RATE:SEG?": 1,
        }
        return all([agrees(value, await self._number(query)) for query, value in wanted.items()])

    async def set_up(self) -> None:
        await self._command(f"CONF:VOLT:LIM {self.settings.voltage_limit:.4f}")
        await self._command("CONF:RAMP:RATE:SEG 1")
        await self._command(f"CONF:CURR:LIM {self.settings.current_limit:.4f}")

    async def set_rate(self, rate: float) -> None:
        unit = await self._time_unit()
        await self._command(f"CONF:RAMP:RATE:CURR 1,{rate * unit:.6f},{self.settings.current_limit:.4f}")
        await self._read_rate(await self._time_unit())

    async def set_target(self, target: float, ramp: bool) -> None:
        await self._command(f"CONF:CURR:TARG {target:.4f}")
        # RAMP would otherwise go to whatever target the supply had been left with.
        if ramp and agrees(target, await self._number("CURR:TARG?")):
            await self._command("RAMP")
        await self._read_target()

    async def _read_rate(self, unit: float) -> None:
        self.values["rate"] = numbers(await self.link.ask("RAMP:RATE:CURR:1?"), 2)[0] / unit

    async def _read_target(self) -> None:
        """Where the supply is really going, which is its stored target only in some states."""
        state = await self._state()
        if state in (MANUAL_UP, MANUAL_DOWN):
            self.values["target"] = BadReading("somebody is ramping the supply by hand")
        elif state in (ZEROING, AT_ZERO, RAMPDOWN):
            self.values["target"] = 0.0
        else:
            self.values["target"] = await self._number("CURR:SUPP?" if state == PAUSED else "CURR:TARG?")

    async def _time_unit(self) -> float:
        """The seconds in the unit of time that the front panel gives rates."""
        return 60.0 if await self._flag("RAMP:RATE:UNITS?") else 1.0

    async def _state(self) -> int:
        return whole(await self.link.ask("STATE?"), 99)

    async def _flag(self, query: str) -> bool:
        return bool(whole(await self.link.ask(query), 1))

    async def _command(self, command: str) -> None:
        await self._errors()  # another program's are not this command's
        await self.link.tell(command)
        if errors := await self._errors():
            raise Ignored(f"the supply answers {command} with {errors[0]}")

    async def _errors(self) -> list[str]:
        errors: list[str] = []
        for _ in range(ERRORS_KEPT + 1):
            if not (found := re.fullmatch(r"([-+]?[0-9]{1,4}),[ -~]*", reply := await self.link.ask("SYST:ERR?"))):
                raise Garbled(reply)
            if int(found[1]) == 0:
                break
            errors.append(reply)
        return errors
