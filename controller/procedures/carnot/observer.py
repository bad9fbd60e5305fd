"""Turns late, lagging readings into the crystal's present state, and into its heat balance."""

import math
from typing import NamedTuple

from controller.procedures.carnot.estimator import Estimator, Terms
from controller.procedures.carnot.settings import CarnotSettings
from controller.safety.magnet_settings import MagnetSettings
from controller.safety.switches import HeatSwitch, SwitchSettings
from controller.snapshot import Snapshot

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
    """Joules, from the entropy that it gained. This needs no figure for the cold switch."""
    pushed: float
    """Kelvin-seconds across the closed reject switch."""


class _Seen(NamedTuple):
    """As the thermometer shows it: everything else is given the same lag, so that the heat balance holds."""

    temperature: float
    field: float
    reject_contact: float
    absorb_contact: float


class Observer:
    def __init__(
        self, settings: CarnotSettings, magnet: MagnetSettings, switches: SwitchSettings, estimator: Estimator
    ) -> None:
        self._settings, self._magnet, self._switches, self._estimator = settings, magnet, switches, estimator
        self._seen: _Seen | None = None
        self._field = self._age = self._rate = 0.0

    def look(self, snap: Snapshot) -> View:
        settings, fit, dt = self._settings, self._estimator.terms, snap.dt
        was, now, field = self._follow(snap)
        mean, warmed = (was.temperature + now.temperature) / 2, now.temperature - was.temperature
        amount, cubed = settings.crystal.amount, (mean / settings.hot) ** 3
        entropy, per_kelvin, per_tesla = settings.crystal.crystal.refrigerant.entropy(mean, (was.field + now.field) / 2)
        gained = amount * mean * (per_kelvin * warmed + per_tesla * (now.field - was.field))
        sink = snap.need(settings.sink.thermometer)
        above_sink = self._switches.reject.across(mean - sink)
        pushed = above_sink * now.reject_contact * dt
        pulled = self._switches.absorb.across(settings.cold - mean) * now.absorb_contact * dt
        extra = fit.addenda + fit.lattice * cubed
        capacity, release = max(amount * mean * per_kelvin + extra, 1e-6), -amount * mean * per_tesla
        rate = (now.field - was.field) / dt
        jolt = release * (rate - self._rate) - fit.reject * above_sink * (now.reject_contact - was.reject_contact)
        self._rate = rate
        self._estimator.observe(dt, Terms(-warmed, -cubed * warmed, -pushed, pulled, -jolt), gained)
        # What has happened that the thermometer has yet to show.
        unseen = settings.thermometer_lag + self._age
        ahead = release * (field - now.field) + (fit.absorb * pulled - fit.reject * pushed) * unseen / dt
        stiffness = fit.absorb * unseen / 2 if pulled else 0.0
        cold_side = mean < settings.cold + NEAR_COLD or bool(self._switches.absorb.drive and now.absorb_contact > 0.01)
        return View(
            now.temperature + ahead / (capacity + stiffness),
            sink,
            field,
            capacity,
            release,
            amount * entropy + fit.lattice * cubed / 3,
            _contact(self._switches.reject, snap),
            _contact(self._switches.absorb, snap),
            gained + extra * warmed + fit.reject * pushed + fit.lag * jolt if cold_side else 0.0,
            pushed,
        )

    def _follow(self, snap: Snapshot) -> tuple[_Seen, _Seen, float]:
        thermometer, field = self._settings.crystal.thermometer, self._present_field(snap)
        temperature = snap.need(thermometer)
        contacts = _contact(self._switches.reject, snap), _contact(self._switches.absorb, snap)
        if self._seen is None:
            self._seen, self._field = _Seen(temperature, field, *contacts), field
        was = self._seen
        self._age += 0.1 * (snap.time - snap.readings[thermometer].time - self._age)
        lag = self._settings.thermometer_lag + self._age
        kept = math.exp(-snap.dt / lag) if lag > 0 else 0.0
        behind = (field - self._field) * lag / snap.dt
        lagging, self._field = field - behind + (was.field - self._field + behind) * kept, field
        self._seen = _Seen(
            temperature,
            max(lagging, 0.0),
            contacts[0] + (was.reject_contact - contacts[0]) * kept,
            contacts[1] + (was.absorb_contact - contacts[1]) * kept,
        )
        return was, self._seen, field

    def _present_field(self, snap: Snapshot) -> float:
        """The supply has gone on ramping since its current was read."""
        magnet = self._magnet
        current = snap.need(magnet.current)
        reach = snap.outputs[magnet.rate] * (snap.time - snap.readings[magnet.current].time)
        return abs(current + min(max(snap.outputs[magnet.target] - current, -reach), reach)) * magnet.coil_constant


def _contact(switch: HeatSwitch, snap: Snapshot) -> float:
    # A moving contact parts as soon as it is told to, which is before its feedback can say so.
    return 0.0 if switch.closed and switch.drive and not snap.outputs[switch.drive] else switch.contact(snap)
