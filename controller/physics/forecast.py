"""How long a network takes to cool."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from controller.physics.network import GROWTH, Drive, Network

MOST_STEPS = 50_000


class Cooling:
    """A run of a network towards a target for each of some bodies. It is taken a step at a time, to fit in a scan."""

    def __init__(
        self, network: Network, temperatures: Sequence[float], drive: Drive, targets: Mapping[int, float]
    ) -> None:
        self.network, self.drive, self.targets = network, drive, targets
        self.time, self.temperatures = 0.0, list(temperatures)
        self.reached = {n: 0.0 for n, target in targets.items() if temperatures[n] <= target}
        """When each body got to its target."""

    def steps(self, horizon: float, change: float, limit: tuple[int, float] | None = None) -> Iterator[None]:
        """Until every target is reached, or `horizon`. `limit` is a body that a heater holds to so many K/s."""
        dt, held_back = 1.0, replace(self.drive, rates={limit[0]: -limit[1]}) if limit else None
        for _ in range(MOST_STEPS):
            if self.time >= horizon or len(self.reached) == len(self.targets):
                return
            before = self.temperatures
            longest, drive = min(GROWTH * dt, horizon - self.time), self.drive
            if held_back and limit and self._too_fast(*limit):
                longest, drive = min(longest, change * before[limit[0]] / limit[1]), held_back
            step = self.network.step(before, longest, drive, change)
            dt, after = step.dt, step.temperatures
            for n, target in self.targets.items():
                if n not in self.reached and after[n] <= target:
                    self.reached[n] = self.time + dt * (before[n] - target) / (before[n] - after[n])
            self.time, self.temperatures = self.time + dt, after
            yield None

    def _too_fast(self, body: int, rate: float) -> bool:
        network, temperatures = self.network, self.temperatures
        heads = zip(network.heads, self.drive.strength, strict=True)
        lifted = sum(strength * head.tangent(temperatures)[0] for head, strength in heads if head.body == body)
        drawn = lifted - network.inflow(temperatures, [body])
        return drawn > rate * network.bodies[body].heat_capacity(temperatures[body])
