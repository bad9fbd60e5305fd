"""Where a channel stands in a Modbus module's map, and how its number is packed."""

import math
import struct
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple

from hal import units
from hal.channels import Channel
from hal.drivers.linked import point_table, require
from hal.errors import BadInput
from hal.schema import Section, Within

Address = Annotated[int, Within(0, 0xFFFF)]
Unit = Annotated[int, Within(0, 255)]

KINDS = ("coil", "discrete", "input", "holding")
MOST = {"coil": 2000, "discrete": 2000, "input": 125, "holding": 125}
"""How many one request may read."""

_FORMATS = {"u16": ">H", "i16": ">h", "u32": ">I", "i32": ">i", "f32": ">f"}
_RANGES = {
    "u16": (0, 2**16 - 1),
    "i16": (-(2**15), 2**15 - 1),
    "u32": (0, 2**32 - 1),
    "i32": (-(2**31), 2**31 - 1),
    "f32": (-3.4e38, 3.4e38),
}


class Place(Section, kw_only=True):
    coil: Address | None = None
    """A coil's address. Addresses count from 0, as on the wire."""
    discrete: Address | None = None
    """A discrete input's address."""
    input: Address | None = None
    """An input register's address."""
    holding: Address | None = None
    """A holding register's address."""
    unit: Unit | None = None
    """The module's unit number, where several share the port."""

    def validate(self) -> None:
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise BadInput(f"give exactly one of: {', '.join(KINDS)}.")

    @property
    def kind(self) -> str:
        return next(kind for kind in KINDS if getattr(self, kind) is not None)

    @property
    def address(self) -> int:
        return int(getattr(self, self.kind))


class ModbusPoint(Place, kw_only=True):
    """The `point` of a channel on a Modbus module."""

    type: Literal["u16", "i16", "u32", "i32", "f32"] = "u16"
    """How a register holds its number. The 32-bit types take two registers."""
    word_order: Literal["high-first", "low-first"] = "high-first"
    """Which half of a 32-bit number is at the lower address."""
    scale: Any = None
    """What one count stands for, such as "1 uA" or "0.1 degC". A switch or a count needs none."""
    zero: Any = None
    """What no counts stand for. Without it: zero, in the unit of `scale`."""
    bit: Annotated[int, Within(0, 15)] | None = None
    """For a switch that is one bit of a register: which, from 0."""


class Register:
    """One channel's place, and the law between its words and SI."""

    def __init__(self, channel: Channel, unit: int) -> None:
        self.point = point = point_table(ModbusPoint, channel, '{ coil = 0 } or { input = 0, scale = "1 uA" }')
        self.unit = unit if point.unit is None else point.unit
        self.kind, self.address = point.kind, point.address
        self.width = 2 if "32" in point.type else 1
        self.switch = channel.dimension is units.SWITCH
        self.is_current = channel.dimension is units.CURRENT
        if self.kind in ("coil", "discrete") or point.bit is not None:
            require(channel, units.SWITCH)
        try:
            self._check(channel)
            self.scale, self.zero = (1.0, 0.0) if self.switch else _law(point, channel.dimension)
        except BadInput as error:
            raise error.under(f"{channel.key}.point") from None

    def _check(self, channel: Channel) -> None:
        point = self.point
        if channel.output and (self.kind not in ("coil", "holding") or point.bit is not None):
            raise BadInput("cannot be written. An output is a `coil` or a whole `holding` register.")
        if self.switch and (point.scale is not None or point.zero is not None or point.type != "u16"):
            raise BadInput("a switch has no `scale`, `zero` or `type`. Give the channel a `unit`, or remove them.")
        if point.bit is not None and self.kind in ("coil", "discrete"):
            raise BadInput("only a register has bits. Remove this key.", key="bit")
        if self.address + self.width > 0x10000:
            raise BadInput("runs past the last address.")

    @property
    def span(self) -> tuple[float, float]:
        ends = [self.zero + self.scale * end for end in _RANGES[self.point.type]]
        return min(ends), max(ends)

    def decode(self, words: Sequence[int]) -> float:
        if self.switch:
            return float(bool(words[0] if self.point.bit is None else words[0] >> self.point.bit & 1))
        packed = struct.pack(f">{self.width}H", *self._ordered(words))
        return float(self.zero + self.scale * struct.unpack(_FORMATS[self.point.type], packed)[0])

    def encode(self, value: float) -> list[int]:
        """The nearest that the register can hold."""
        if self.switch:
            return [bool(value) << (self.point.bit or 0)]
        low, high = _RANGES[self.point.type]
        counts = min(max((value - self.zero) / self.scale, low), high)
        packed = struct.pack(_FORMATS[self.point.type], counts if self.point.type == "f32" else round(counts))
        return self._ordered(struct.unpack(f">{self.width}H", packed))

    def _ordered(self, words: Sequence[int]) -> list[int]:
        return list(reversed(words) if self.point.word_order == "low-first" else words)


def _law(point: ModbusPoint, dimension: units.Dimension) -> tuple[float, float]:
    if point.scale is None and dimension is not units.COUNT:
        raise BadInput(f'needs a `scale`: what one count stands for, such as scale = "0.1 {dimension.si or "%"}".')
    key = "scale"
    try:
        given = 1 if point.scale is None else point.scale
        # "0.1 degC" is a step of 0.1 K that counts from 273.15 K.
        offset = next((o for unit, o in dimension.offsets.items() if _written_in(given, unit, dimension)), 0.0)
        scale = dimension.parse(given) - offset
        if math.isclose(scale, 0, abs_tol=1e-30):
            raise BadInput("cannot be zero.")
        key = "zero"
        return scale, offset if point.zero is None else dimension.parse(point.zero)
    except BadInput as error:
        raise error.under(key) from None


def _written_in(quantity: object, unit: str, dimension: units.Dimension) -> bool:
    return dimension.find(str(quantity).lstrip("0123456789+-−.,eE ")) == unit


class Block(NamedTuple):
    """What one request reads."""

    unit: int
    kind: str
    address: int
    size: int
    names: tuple[str, ...]


def merge(registers: Mapping[str, Register], gap: int) -> list[Block]:
    """As few requests as cover the registers, reading through at most `gap` unused addresses at a time."""
    blocks: list[Block] = []
    for name, register in sorted(registers.items(), key=lambda item: (item[1].unit, item[1].kind, item[1].address)):
        last = blocks[-1] if blocks and blocks[-1][:2] == (register.unit, register.kind) else None
        end = register.address + register.width
        if last and register.address <= last.address + last.size + gap and end - last.address <= MOST[last.kind]:
            blocks[-1] = last._replace(size=max(last.size, end - last.address), names=(*last.names, name))
        else:
            blocks.append(Block(register.unit, register.kind, register.address, register.width, (name,)))
    return blocks
