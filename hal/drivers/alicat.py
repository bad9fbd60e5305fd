"""Alicat PC and PCD pressure controllers."""

import asyncio
import re
from collections.abc import Mapping, Sequence

from hal.channels import Channel
from hal.driver import Ignored
from hal.drivers.alicat_frames import Frame, Layout, decode_frame, decode_layout, same_unit, wrong_unit
from hal.drivers.linked import Baud, LinkedDriver, NumberedSettings, WrongInstrument, check_serial, named_points
from hal.errors import BadInput, BadReading, quoted, suggest
from hal.transports.endpoints import SerialFormat
from hal.transports.lines import LineLink, take_line
from hal.transports.link import Garbled
from hal.units import PRESSURE

UNIT_CHECK = 2.0  # s between checks of the unit while nothing is written
TABLE_CHECK = 10.0  # s; likewise before firmware 9v00, where it takes a table that is most of a second long
TABLE_END = 0.15  # s of silence

_PRESSURE_FLAGS = {"POV": "the pressure is over the sensor's range", "ADC": "the Alicat's converter has failed"}
_SETPOINT_FLAGS = {"EXH": "the Alicat is exhausting", "OPL": "the Alicat's over-pressure limit has tripped"}


class AlicatSettings(NumberedSettings, kw_only=True):
    """An Alicat pressure controller."""

    unit: str
    """The unit that the device works in, which also says gauge or absolute: "psia", "barg", "kPa"."""
    id: str = "A"
    """The device's unit id, a letter."""
    baud: Baud = 19_200
    """The serial speed."""
    check_unit: bool = True
    """Compare `unit` with what the device says. Without this, its frame is taken as pressure, then setpoint."""

    def validate(self) -> None:
        super().validate()
        if (unit := PRESSURE.find(self.unit)) is None:
            raise BadInput(
                f"{quoted(self.unit)} is no pressure unit. {suggest(self.unit, PRESSURE.scales)}", key="unit"
            )
        if not re.fullmatch("[A-Za-z]", self.id):
            raise BadInput("should be one letter, from A to Z.", key="id")
        self.unit, self.id = unit, self.id.upper()


class Alicat(LinkedDriver[AlicatSettings, LineLink]):
    Settings = AlicatSettings

    def __init__(self, settings: AlicatSettings, channels: Sequence[Channel]) -> None:
        super().__init__(settings, channels)
        self.link = LineLink(settings.port, SerialFormat(settings.baud), settings.timeout, ending="\r")
        self.points = named_points(channels, {"pressure": PRESSURE}, {"setpoint": PRESSURE})
        self._identity = ""
        self._firmware = (0, 0)
        self._layout: Layout | str = Layout()
        """Where the frame's columns stand, or why they cannot be trusted."""
        self._checked = 0.0
        self._last_digit = 0.0

    async def connect(self) -> str:
        self._identity = ""
        return await super().connect()

    async def identify(self) -> str:
        unit_id = self.settings.id
        await self.link.send(b"\r", strict=False)
        await self.link.settle(0.03)
        reply = await self.link.ask_until(f"{unit_id}VE", rf"^{unit_id} +\d{{1,2}}v\d\d")
        major, minor = re.findall(r"(\d+)v(\d\d)", reply)[0]
        self._firmware = int(major), int(minor)
        if not self._identity:  # the tables are too slow to read again after one bad reply
            about = "\n".join(await self._table("??M*"))
            if "alicat" not in about.lower():
                raise WrongInstrument(about, "an Alicat")
            facts = dict(re.findall(r"(Model|Serial) Number +(\S+)", about))
            model, serial = facts.get("Model", "controller"), facts.get("Serial", "unknown")
            check_serial(self.settings.serial, serial)
            await self._read_layout()
            self._identity = f"Alicat {model}, serial {serial}, firmware {major}v{minor}"
        return self._identity

    async def read(self) -> Mapping[str, float | BadReading]:
        await self._check_unit(UNIT_CHECK)
        frame, layout = await self._frame(""), self._layout
        if isinstance(layout, str):
            shut = "HLD" in frame.flags
            return {name: 0.0 if shut and p == "setpoint" else BadReading(layout) for name, p in self.points.items()}
        values = {
            "pressure": self._value(frame, layout.pressure, _PRESSURE_FLAGS),
            "setpoint": 0.0 if "HLD" in frame.flags else self._value(frame, layout.setpoint, _SETPOINT_FLAGS),
        }
        return {name: values[point] for name, point in self.points.items()}

    async def write(self, channel: Channel, value: float) -> None:
        if self._shuts(value):
            # A setpoint of zero would open a dual-valve unit's exhaust.
            if "HLD" not in (await self._frame("HC")).flags:
                raise Ignored("the Alicat did not shut its valves")
            return
        await self._check_unit(0.0)
        if isinstance(layout := self._layout, str):
            raise Ignored(layout)
        frame = await self._frame(f"S{PRESSURE.from_si(value, self.settings.unit):.4f}")
        if not self.holds(channel, value, PRESSURE.to_si(frame.numbers[layout.setpoint], self.settings.unit)):
            raise Ignored("the Alicat kept another setpoint. Check its range, and that its setpoint source is serial")
        if "HLD" in frame.flags and "HLD" in (await self._frame("C")).flags:
            raise Ignored("the Alicat kept its valves held")

    def holds(self, channel: Channel, value: float, found: float) -> bool:
        if self._shuts(value):
            return found == 0
        return abs(found - value) <= max(1e-3 * value, self._last_digit * PRESSURE.scales[self.settings.unit])

    def _shuts(self, value: float) -> bool:
        return PRESSURE.from_si(value, self.settings.unit) <= 0

    def _value(self, frame: Frame, column: int, flags: Mapping[str, str]) -> float | BadReading:
        for flag in flags.keys() & frame.flags:
            return BadReading(flags[flag])
        return PRESSURE.to_si(frame.numbers[column], self.settings.unit)

    async def _ask(self, command: str) -> str:
        if (reply := await self.link.ask(self.settings.id + command)) == "?" and command[:1] in ("S", "H", "C"):
            raise Ignored("the Alicat rejected the command")
        return reply

    async def _frame(self, command: str) -> Frame:
        line = await self._ask(command)
        frame = decode_frame(line, self.settings.id)
        if isinstance(layout := self._layout, Layout):
            if layout.columns not in (None, len(frame.numbers)):
                raise Garbled(line)
            self._last_digit = 10.0 ** -len(line.split()[1 + layout.setpoint].partition(".")[2])
        return frame

    async def _table(self, command: str) -> list[str]:
        first = await self._ask(command)
        rest = bytearray(await self.link.settle(TABLE_END) + b"\r")
        return [first, *iter(lambda: take_line(rest), None)]

    async def _read_layout(self) -> None:
        if self.settings.check_unit:
            self._layout = decode_layout(await self._table("??D*"), self.settings.unit)
        self._checked = asyncio.get_running_loop().time()

    async def _check_unit(self, every: float) -> None:
        now = asyncio.get_running_loop().time()
        if self._firmware < (9, 0):
            if now - self._checked >= TABLE_CHECK:
                await self._read_layout()
        elif self.settings.check_unit and now - self._checked >= every:
            # The id, the present and the requested setpoint, the unit's code and its label.
            if not (found := re.fullmatch(r"\w(?: +[-+.\d]+){2} +\d+ +([!-~]+)", reply := await self._ask("LS"))):
                raise Garbled(reply)
            if not same_unit(found[1], self.settings.unit):
                self._layout = wrong_unit(found[1], self.settings.unit)
            elif isinstance(self._layout, str):
                await self._read_layout()
            self._checked = now
