"""The shipped liquefier and its variants, and a watcher that judges every scan on the twin's true values."""

from itertools import pairwise
from typing import NamedTuple

RIG = "magnetic-liquefier"
SCHEDULES = ("triangle", "carnot", "max-power")
STAGES = ("magnetise", "reject", "demagnetise", "absorb")

INSTANT = {"switches.reject.travel": "0 s"}
CASE_B = {"carnot.sink.temperature": "25 K", "carnot.sink.limit": "27 K"}
RANGES = {
    "magnet.rates": '[{up_to="2 T", rate="0.36 T/s"}, {up_to="4 T", rate="0.2 T/s"}, {up_to="5 T", rate="0.1 T/s"}]'
}
TWO_CONTACTS = {
    "inputs.absorb_closed": '{instrument="io", point={discrete=3}}',
    "inputs.absorb_open": '{instrument="io", point={discrete=4}}',
    "outputs.absorb_switch": '{instrument="io", point={coil=3}}',
    "switches.absorb": '{kind="mechanical", conductance="6 W/K", drive="absorb_switch", closed="absorb_closed", '
    'opened="absorb_open", travel="1 s", timeout="3 s"}',
}
_GAS_GAP = 'kind="gas-gap", getter="getter", closed_above="30 K", open_below="15 K", travel="8 s", timeout="20 s"'
_GETTER = {
    "inputs.getter": '{instrument="thermometers", point="D", unit="K"}',
    "outputs.getter_heater": '{instrument="thermometers", point={output=2, resistance="50 ohm", '
    'limit_input="D", limit="60 K"}, unit="W", max="0.1 W"}',
}
GAS_GAP = {**_GETTER, "switches.reject": f'{{{_GAS_GAP}, conductance="0.34 W/K", drive="getter_heater"}}'}
COLD_GAS_GAP = {**_GETTER, "switches.absorb": f'{{{_GAS_GAP}, conductance="6 W/K", drive="getter_heater"}}'}
PASSIVE = {"switches.reject": '{kind="passive", conductance="0.34 W/K"}'}
UNUSED = {"inputs.reject_closed.simulated": "false", "inputs.reject_open.simulated": "true"}
VARIANTS = {
    "shipped": {},
    "rate ranges": RANGES,
    "two contacts": TWO_CONTACTS,
    "gas gap": GAS_GAP | UNUSED,
    "cold gas gap": COLD_GAS_GAP,
    "passive": PASSIVE | UNUSED,
}


class Lap(NamedTuple):
    time: float
    lifted: float
    rejected: float
    claimed: float
    """The controller's figure for the heat lifted in the cycle that has just ended."""


class Watched:
    """A started rig on its twin. Any scan that passes a limit of the magnet or the switches fails the test."""

    def __init__(self, mock_rig, settings=(), start=True, **options):
        settings = dict(settings)
        self.rig = mock_rig(RIG, settings, twin=True, **options)
        self.ranged = "magnet.rates" in settings
        self.both_active = "switches.absorb" in settings
        self.laps, self.coldest_sink, self.warmest_sink, self._field = [], 300.0, 0.0, 0.0
        if start:
            self.rig.command("start")

    def judge(self):
        rig, true = self.rig, self.rig._twin.truth()
        field, self._field = max(self._field, true["true_field_T"]), true["true_field_T"]
        assert -1e-9 <= true["true_current_A"] <= 150.0 + 1e-9
        assert abs(true["true_voltage_V"]) <= 6.0 + 1e-9
        if not true["true_quench"]:
            allowed = 0.36 if field <= 2 or not self.ranged else 0.2 if field <= 4 else 0.1
            assert abs(true["true_field_rate_T_s"]) <= allowed + 1e-6, f"at {field} T"
            assert true["true_coil_K"] <= 5.5
        assert 101_325.0 < true["true_hydrogen_Pa"] < 130e3
        assert not (self.both_active and true["true_reject_position"] == true["true_absorb_position"] == 1)
        if rig.state in (*STAGES, "settle", "gate"):
            self.coldest_sink = min(self.coldest_sink, true["true_sink_K"])
            self.warmest_sink = max(self.warmest_sink, true["true_sink_K"])
        if (rig._scan.figures.get("cycles") or 0) > len(self.laps):
            self.laps.append(
                Lap(rig.time, true["true_heat_lifted_J"], true["true_heat_rejected_J"], rig["heat_lifted"])
            )

    def advance(self, duration):
        for _ in self.rig.scans(duration):
            self.judge()
        return self

    def until(self, condition, within="10 min"):
        def reached():
            self.judge()
            return self.rig.state == condition if isinstance(condition, str) else condition()

        return self.rig.until(reached, within)

    def cycles(self, count):
        """Run until this many cycles have ended in all."""
        self.until(lambda: len(self.laps) >= count or self.rig.ending, "2 h")
        assert not self.rig.ending, self.rig.reason
        assert self.coldest_sink >= 20.3, "a sink colder than the hydrogen would liquefy it by conduction"
        return self

    def ends_safe(self):
        rig = self.rig
        self.until(lambda: rig["true_current_A"] < 0.01, "70 s")
        self.advance("25 s" if "getter" in rig._scan.rig.inputs else "2 s")
        assert rig["true_current_A"] < 0.01
        assert rig["sink_heater"] == rig.actual("heater_relay") == 0

    @property
    def power(self):
        """True, over whole cycles after the first."""
        first, last = self.laps[0], self.laps[-1]
        return (last.lifted - first.lifted) / (last.time - first.time)

    @property
    def carnot_fraction(self):
        first, last = self.laps[0], self.laps[-1]
        lifted, rejected = last.lifted - first.lifted, last.rejected - first.rejected
        return lifted / (rejected - lifted) / (20.3 / (25 - 20.3))

    @property
    def metering_error(self):
        """The worst of any cycle after the first."""
        return max(abs(lap.claimed / (lap.lifted - before.lifted) - 1) for before, lap in pairwise(self.laps))

    def notes(self, name):
        return [event for event in self.rig.events if (event.kind, event.name) == ("note", name)]
