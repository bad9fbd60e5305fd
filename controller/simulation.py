"""The real scan and a twin, in a plain loop."""

from collections.abc import Iterable

from controller.rigfile import RigFile
from controller.scan import Scan
from controller.twin.twin import Twin
from hal.errors import BadInput


def make_twin(file: RigFile, vary: float = 0.0, seed: int = 0, faults: Iterable[str] = ()) -> Twin:
    with file.blame():
        if file.twin is None:
            raise BadInput("has no [twin] table, so it cannot be simulated. A shipped rig file shows one.")
        return Twin(file.rig, file.twin, vary, seed, faults)


class Simulation:
    """It begins with one scan done, so the rig is ready for commands."""

    def __init__(self, scan: Scan, twin: Twin, origin: float = 0.0) -> None:
        self.scan = scan
        self.twin = twin
        self.period = scan.rig.general.scan
        self.scans = 0
        self.origin = origin
        """The scan's time when the twin's was zero."""
        self._scan()

    @property
    def time(self) -> float:
        return self.origin + self.scans * self.period

    def step(self) -> None:
        self.twin.step(self.period)
        self.scans += 1
        self._scan()

    def _scan(self) -> None:
        now, hal = self.time, self.twin.hal
        hal.write(self.scan.step(now, hal.read(now)))
