"""A loop that is only just in band would soon stop the machine again, so the machine waits for it to settle."""

from controller.procedures.hold.settings import HoldSettings

CENTRING = 10.0  # s over which the error is averaged
EASING = 60.0  # s in which a pulsed specimen's aim moves to the cold side of the band, and back
# The longest wait: in soaks, since a short soak asks for haste, and as a share of the timeout.
MOST_SOAKS, MOST_OF_TIMEOUT = 20, 2 / 3

# Shares of the band.
CENTRED = 0.4  # the mean error with which the machine may start
COLD_START = 0.3  # how far below the setpoint a pulsed specimen waits for the machine


class Settling:
    def __init__(self, settings: HoldSettings) -> None:
        self.longest = min(MOST_SOAKS * settings.soak, MOST_OF_TIMEOUT * settings.timeout)
        self.cold_start = 0.0
        """How far the aim is below the setpoint. The machine's heat comes at once, and pulses answer slowly."""
        self._band = settings.band
        self._mean_error = 0.0

    def follow(self, dt: float, error: float, pulses_await_load: bool) -> None:
        self._mean_error += (error - self._mean_error) * dt / (CENTRING + dt)
        wanted = COLD_START * self._band if pulses_await_load else 0.0
        self.cold_start += (wanted - self.cold_start) * dt / (EASING + dt)

    def is_centred(self, band: float) -> bool:
        return abs(self._mean_error) <= CENTRED * band

    @property
    def on_the_cold_side(self) -> bool:
        return self._mean_error <= self.cold_start / 2
