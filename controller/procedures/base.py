"""What a procedure is: a state machine that takes a snapshot and returns demands."""

from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any, ClassVar, Generic, TypeVar, cast

import msgspec

from controller.procedures.note import Note
from controller.procedures.presentation import Headline, Presentation
from controller.rig import Rig
from controller.rig.snapshot import Snapshot, Trip
from hal.schema import Section
from hal.units import TIME, Dimension

Demands = dict[str, float]


class Progress(msgspec.Struct):
    """A procedure's state. All that it needs to resume is in here, as plain data with defaults."""

    phase: str = "starting"
    reason: str = "Starting"
    since: float = 0.0
    """When the phase began."""
    ending: str | None = None
    """Set when it has finished: why, in one word."""
    successor: str | None = None
    """The procedure that carries the run on from here."""


S = TypeVar("S", bound=Section)
P = TypeVar("P", bound=Progress)
F = TypeVar("F", bound=Callable[..., Demands])


def phase(name: str) -> Callable[[F], F]:
    """Declares a method to be one of a procedure's states. It takes the snapshot, and returns that scan's demands.

    `name` is what people see and what checkpoints hold. Everywhere else, the method stands for the state.
    """

    def declare(method: F) -> F:
        vars(method)["phase"] = name
        return method

    return declare


def name_of(state: Callable[..., Demands]) -> str:
    return str(vars(state)["phase"])


class Procedure(Generic[S, P]):
    NAME: ClassVar[str]
    """Its table in the rig file."""
    Settings: ClassVar[type[Section]]
    State: ClassVar[type[Progress]]
    FIGURES: ClassVar[Mapping[str, Dimension]] = {}
    """What it works out and publishes beside the channels. "setpoint" and "time_left" are shown first."""
    PASSING: ClassVar[tuple[str, ...]] = ("setpoint", "time_left", "stable", "cooler_health")
    """The figures that mean nothing once it has ended. The others stay on show."""
    ADJUSTABLE: ClassVar[tuple[str, ...]] = ()
    """The keys of its table that `set` may change. Never a limit."""
    MOMENTARY: ClassVar[tuple[str, ...]] = ()
    """Those of them that are like a button: `set` passes the value to `act` once, and does not keep it."""

    PHASES: ClassVar[Mapping[str, Callable[[Any, Snapshot], Demands]]] = {}
    """Its states by name, gathered from the methods marked with @phase. The first is Progress.phase."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        methods = [member for member in vars(cls).values() if isinstance(member, FunctionType)]
        declared = {name_of(method): method for method in methods if hasattr(method, "phase")}
        cls.PHASES = {**cls.PHASES, **declared}

    def __init__(self, rig: Rig, memory: dict[str, float]) -> None:
        """One is made for each run, and to check the rig file: raise BadInput, with a full key, and be quick."""
        self.rig = rig
        self.settings = cast(S, rig.section(self.Settings, self.NAME))
        self.state = cast(P, self.State())
        self.memory = memory
        """Numbers that outlive the run and the service, shared by the rig's procedures."""
        self.figures: dict[str, float | None] = {}
        self.warnings: dict[str, str] = {}
        """Its standing warnings, by alarm name. Remove one to clear it."""
        self.notes: list[Note] = []
        """For the event log. The scan empties it."""

    def step(self, snap: Snapshot) -> Demands:
        """One scan. An output that is left out takes its safe action. Raise Trip to end the run."""
        return self.run_phase(snap)

    def run_phase(self, snap: Snapshot) -> Demands:
        """Call the present state's method."""
        return self.PHASES[self.state.phase](self, snap)

    def is_in(self, *states: Callable[..., Demands]) -> bool:
        present = self.state.phase
        for state in states:  # noqa: SIM110 - a scan asks a dozen times, and a generator would cost thrice as much
            if state.__dict__["phase"] == present:
                return True
        return False

    def presentation(self) -> Presentation:
        return Presentation()

    def headline(self) -> Headline:
        return Headline(None)

    def hazards(self) -> list[str]:
        """The inputs that it leaves to interlocks to keep from going too high."""
        return []

    def cautions(self) -> list[str]:
        """What its table asks for that the rig may not manage, for `cryoctl check` to warn of."""
        return []

    def stop(self, now: float) -> None:
        """An operator's stop. Override it where the way out takes several steps."""
        self.finish("stopped", "Stopped by the operator")

    def act(self, key: str, value: object) -> None:
        """`set` has given this valid value to a MOMENTARY key."""
        raise NotImplementedError

    def adjust(self, rig: Rig) -> None:
        """Take up a rig in which `set` has changed a key, of this procedure or another."""
        self.rig = rig
        self.settings = cast(S, rig.section(self.Settings, self.NAME))

    def while_paused(self, snap: Snapshot) -> Demands:
        """In place of `step` while the run is paused. Ask only for what is safe without the readings that are lost.

        After a restart it may be called on the saved state before `resume` is.
        """
        return {}

    def resume(self, snap: Snapshot, gap: float) -> str | None:
        """A new procedure has been given `state`, after a pause or a restart of `gap` seconds.

        Returns why the hardware disagrees with that state, or None.
        """
        return "this procedure cannot be resumed"

    def resume_after_power_cut(self, snap: Snapshot) -> str | None:
        """In place of `resume`, after a gap of unknown length. One that permits a machine must not override this."""
        return "after a power cut, only a person may start it again"

    def enter(self, now: float, state: Callable[..., Demands], reason: str) -> None:
        """Move to another state, whose method is called from the next `run_phase` on."""
        self.state.phase = name_of(state)
        self.state.reason = reason
        self.state.since = now

    def finish(self, ending: str, reason: str, successor: str | None = None) -> None:
        self.state.ending, self.state.reason, self.state.successor = ending, reason, successor

    def warn(self, name: str, words: str | None) -> None:
        """Raise a warning, or clear it with None."""
        if words:
            self.warnings[name] = words
        else:
            self.warnings.pop(name, None)

    def allow(self, snap: Snapshot, timeout: float, waiting_for: str) -> None:
        """Trip if the present phase has lasted longer than `timeout`."""
        if snap.time - self.state.since > timeout:
            raise Trip(f"timeout:{self.NAME}", f"Gave up after {TIME.show(timeout)} of waiting for {waiting_for}")


def compressor_stopped(output: str) -> Trip:
    """Whoever stopped it may be working on it, so no procedure starts it again."""
    return Trip("compressor-stopped", f"{output} has stopped. Look at its panel, its water and its mains")
