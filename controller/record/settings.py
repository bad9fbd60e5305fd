"""The [record] and [report] tables of a rig file."""

from typing import Annotated

from controller.rig import Rig
from hal.schema import Section, Within
from hal.units import TIME, Dimension

SIZE = Dimension("file size", {"B": 1.0, "kB": 1e3, "MB": 1e6, "GB": 1e9})


class RecordSettings(Section, kw_only=True):
    """[record]: what is stored, and for how long."""

    every: Annotated[float, TIME, Within(0.02, 3600.0)] = 1.0
    """The time between samples, in the store and over MQTT. There is at most one for each scan."""
    flush: Annotated[float, TIME, Within(0.1, 600.0)] = 10.0
    """Samples reach the disk at least this often, so a power cut loses no more. Events never wait."""
    keep: Annotated[float, TIME, Within(3600.0)] = 365 * 86_400.0
    """Samples older than this are dropped. Events never are."""
    max_size: Annotated[float, SIZE, Within(1e6)] = 2e9
    """The oldest samples are dropped to keep the store below this size."""


def sample_period(rig: Rig) -> float:
    """Seconds of rig time between frames."""
    return max((rig.optional(RecordSettings) or RecordSettings()).every, rig.general.scan)


class ReportSettings(Section, kw_only=True):
    """[report]: what heads a test report. The options of `cryoctl report` replace these."""

    title: str = ""
    """The report's title, in place of "Test report"."""
    specimen: str = ""
    """What was tested."""
    operator: str = ""
    """Who ran the test."""
    customer: str = ""
    """Who it was run for."""
    laboratory: str = ""
    """Where it was run."""
    reference: str = ""
    """A job or order number."""
    notes: str = ""
    """Anything else that the reader should know."""
