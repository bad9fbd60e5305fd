"""Turns late, lagging readings into the crystal's present state, and into its heat balance."""

import math
from typing import NamedTuple

from controller.physics.numerics import clamp, lagged
from controller.procedures.carnot.estimator import Estimator, Terms
from controller.procedures.carnot.settings import CarnotSettings, SwitchPair
from controller.rig.snapshot import Snapshot
from controller.safety.magnet_settings import MagnetSettings
from controller.safety.switch_settings import HeatSwitch

NEAR_COLD = 0.5  # K; heat that the crystal gains this near to the hydrogen's temperature came from the hydrogen


class View(NamedTuple):
    """The crystal now, and what it did over the last scan."""

    temperature: float
    sink: float
    field: float
    capacity: float
    release: float
    entropy: float
    reject_contact: float
    absorb_contact: float
    lifted: float
    """Joules, by its heat balance. An error in the cold switch's conductance cancels out of this."""
    pushed: float
    """Kelvin-seconds across the closed reject switch."""


class _Seen(NamedTuple):
    """As the thermometer shows it: everything else is given the same lag, so that the heat balance holds."""

    temperature: float
    field: float
    reject_contact: float
    absorb_contact: float


class _Contacts(NamedTuple):
    reject: float = 0.0
    absorb: float = 0.0


class Observer:
    def __init__(
        self, settings: CarnotSettings, magnet: MagnetSettings, switches: SwitchPair, estimator: Estimator
    ) -> None:
        self._settings, self._magnet, self._switches, self._estimator = settings, magnet, switches, estimator
        self._seen: _Seen | None = None
        self._contacts = _Contacts()
        self._field = self._age = 0.0
        self._ordering = 0.0
        """W/K: the entropy that the sweep was driving out, a scan ago."""

    def look(self, snap: Snapshot) -> View:
        settings, switches, dt = self._settings, self._switches, snap.dt
        fit = self._estimator.terms
        field = self._present_field(snap)
        was, now = self._follow(snap, field)
        sink = snap.need(settings.sink.thermometer)

        mean = (was.temperature + now.temperature) / 2
        warmed = now.temperature - was.temperature
        cubed = (mean / settings.hot) ** 3
        amount = settings.crystal.amount
        entropy = settings.crystal.crystal.refrigerant.entropy(mean, (was.field + now.field) / 2)
        bare = amount * mean * entropy.per_kelvin
        release = -amount * mean * entropy.per_tesla
        released = release * (now.field - was.field)

        above_sink = switches.reject.across(mean - sink)
        pushed = above_sink * (was.reject_contact + now.reject_contact) / 2 * dt
        pulled = switches.absorb.across(settings.cold - mean) * (was.absorb_contact + now.absorb_contact) / 2 * dt
        # The change in the power that drives the crystal, which a wrong lag would show too early or too late.
        switched = fit.reject * above_sink * (now.reject_contact - was.reject_contact)
        jolt = released / dt - mean * self._ordering - switched
        self._ordering = released / dt / mean
        terms = Terms(addenda=-warmed, lattice=-cubed * warmed, reject=-pushed, absorb=pulled, lag=-jolt)
        unexplained = self._estimator.observe(dt, terms, bare * warmed - released)

        switched_to_cold = switches.absorb.drive and now.absorb_contact > 0.01
        cold_side = mean < settings.cold + NEAR_COLD or switched_to_cold
        capacity = max(bare + fit.addenda + fit.lattice * cubed, 1e-6)
        # What has happened that the thermometer has yet to show.
        unseen = settings.thermometer_lag + self._age
        ahead = release * (field - now.field) + (fit.absorb * pulled - fit.reject * pushed) * unseen / dt
        held_by_hydrogen = fit.absorb * unseen / 2 if pulled else 0.0
        return View(
            temperature=now.temperature + ahead / (capacity + held_by_hydrogen),
            sink=sink,
            field=field,
            capacity=capacity,
            release=release,
            entropy=amount * entropy.value + fit.lattice * cubed / 3,
            reject_contact=_contact(switches.reject, snap),
            absorb_contact=_contact(switches.absorb, snap),
            lifted=fit.absorb * pulled + unexplained if cold_side else 0.0,
            pushed=pushed,
        )

    def _follow(self, snap: Snapshot, field: float) -> tuple[_Seen, _Seen]:
        """What the thermometer showed a scan ago, and what it shows now."""
        thermometer = self._settings.crystal.thermometer
        temperature = snap.need(thermometer)
        contacts = _Contacts(_contact(self._switches.reject, snap), _contact(self._switches.absorb, snap))
        if self._seen is None:
            self._seen = _Seen(temperature, field, contacts.reject, contacts.absorb)
            self._field = field
            self._contacts = contacts
        was = self._seen
        self._age += 0.1 * (snap.time - snap.readings[thermometer].time - self._age)
        lag = self._settings.thermometer_lag + self._age
        kept = math.exp(-snap.dt / lag) if lag > 0 else 0.0
        reject = _during_scan(self._contacts.reject, contacts.reject)
        absorb = _during_scan(self._contacts.absorb, contacts.absorb)
        self._seen = _Seen(
            temperature,
            max(lagged(was.field, self._field, field, snap.dt, lag), 0.0),
            reject + (was.reject_contact - reject) * kept,
            absorb + (was.absorb_contact - absorb) * kept,
        )
        self._field = field
        self._contacts = contacts
        return was, self._seen

    def _present_field(self, snap: Snapshot) -> float:
        """The supply has gone on ramping since its current was read."""
        magnet = self._magnet
        current = snap.need(magnet.current)
        reach = snap.outputs[magnet.rate] * (snap.time - snap.readings[magnet.current].time)
        to_go = snap.outputs[magnet.target] - current
        return abs(current + clamp(to_go, -reach, reach)) * magnet.coil_constant


def _contact(switch: HeatSwitch, snap: Snapshot) -> float:
    # A moving contact parts as soon as it is told to, which is before its feedback can say so.
    if switch.closed and switch.drive and not snap.outputs[switch.drive]:
        return 0.0
    return switch.contact(snap)


def _during_scan(before: float, after: float) -> float:
    """A contact parts on a scan, when it is told to, but is made at some moment between two."""
    return min(after, (after + before) / 2)
