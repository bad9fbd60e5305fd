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
        dt = 1.0
        for _ in range(MOST_STEPS):
            if self.time >= horizon or len(self.reached) == len(self.targets):
                return
            before = self.temperatures
            step = self.network.step(before, min(GROWTH * dt, horizon - self.time), self.drive, change)
            if limit and before[limit[0]] - step.temperatures[limit[0]] > limit[1] * step.dt:
                step = self.network.step(before, step.dt, replace(self.drive, rates={limit[0]: -limit[1]}), change)
            dt, after = step.dt, step.temperatures
            for n, target in self.targets.items():
                if n not in self.reached and after[n] <= target:
                    self.reached[n] = self.time + dt * (before[n] - target) / (before[n] - after[n])
            self.time, self.temperatures = self.time + dt, after
            yield None
