"""The liquefier's equations integrated by scipy under an ideal schedule, with no controller and no twin."""

from typing import NamedTuple

from scipy.integrate import solve_ivp

from controller.physics.magnetic_cycle import Crystal
from controller.physics.refrigerant import Garnet

COLD, HOT, PEAK = 20.3, 25.0, 5.0
ABSORB, REJECT = 6.0, 0.34


class Cycle(NamedTuple):
    lifted: float
    rejected: float
    period: float
    warmest: float

    @property
    def power(self):
        return self.lifted / self.period


def triangle(sink, rate=0.36, hold=0.0, addenda=0.7):
    """The switch shuts when the crystal reaches 25 K, and opens as the field starts down. Gives the second cycle."""
    crystal, stroke = Crystal(Garnet(), 0.7, addenda), PEAK / rate

    def slopes(time, state, sweep, closed):
        temperature, field = state[:2]
        capacity, release = crystal.response(temperature, max(field, 0.0))
        lifted, rejected = ABSORB * max(COLD - temperature, 0.0), closed * REJECT * (temperature - sink)
        return [(release * sweep + lifted - rejected) / capacity, sweep, lifted, rejected]

    def reaches_hot(time, state, sweep, closed):
        return 1.0 if closed or sweep <= 0 else state[0] - HOT

    reaches_hot.terminal = True
    state = [COLD, 0.0, 0.0, 0.0]
    for _ in range(2):
        state, began, warmest = [state[0], 0.0, 0.0, 0.0], 0.0, 0.0
        legs = (stroke, rate, 0), (stroke, rate, 1), (stroke + hold, 0.0, 1), (2 * stroke + hold, -rate, 0)
        for end, sweep, closed in legs:
            if end > began:
                leg = solve_ivp(slopes, (began, end), state, args=(sweep, closed), events=reaches_hot, rtol=1e-7)
                state, began, warmest = leg.y[:, -1], leg.t[-1], max(warmest, *leg.y[0])
    return Cycle(state[2], state[3], began, warmest)
