"""The log reader on ten million rows, and the forecast's errors on real warm-ups.

python -m benchmarks.logs [FOLDER]    FOLDER has the two Bluefors logs that docs/logs.md names.
"""

import math
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.result import Result
from controller.logs.reader import Log

ROWS = 10_000_000
# Each log's targets in kelvin. Both stages begin to warm this long after the first row.
WARM_UPS = {"CH1 T 26-06-26.log": (150, 200, 250, 265), "CH2 T 26-06-26.log": (100, 150, 200, 235)}
BEGINS = 57_300.0
SHARES = (0.25, 0.5, 0.75, 0.9)


def measure() -> list[Result]:
    with TemporaryDirectory() as folder:
        (short_cpu, short_memory), (cpu, memory) = (_cost(Path(folder), rows) for rows in (ROWS // 10, ROWS))
    times, sizes = f"{cpu:.1f} s and {short_cpu:.1f} s of CPU", f"{memory:.0f} MB and {short_memory:.0f} MB"
    return [
        Result("forecast of ten million rows against one million: time", cpu / short_cpu, "x", 12, detail=times),
        Result(
            "forecast of ten million rows against one million: memory", memory / short_memory, "x", 1.2, detail=sizes
        ),
    ]


def _cost(folder: Path, rows: int) -> tuple[float, float]:
    """The CPU seconds and peak megabytes of `cryoctl forecast` on a cooldown of this many rows."""
    path = folder / "cooldown.csv"
    with path.open("w") as file:
        file.write("time_s,stage_K\n")
        file.writelines(f"{n},{4 + 291 * math.exp(-2 * n / rows):.4f}\n" for n in range(rows))
    command = [sys.executable, "-m", "controller.cli", "forecast", str(path), "--column", "stage", "--target", "20K"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"cryoctl forecast failed on {rows} rows")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def forecast_errors(folder: Path) -> Iterator[str]:
    """Rows of a Markdown table. A star marks a truth that lay outside the forecast's range."""
    import numpy as np

    from controller.logs.thinning import thin
    from controller.physics.recorded_forecast import forecast

    for name, targets in WARM_UPS.items():
        log = Log(folder / name)
        times, kelvins = thin(log, log.readings, 16_000)
        for target in targets:
            truth, errors = times[np.argmax(kelvins >= target)], []
            for share in SHARES:
                known = times <= BEGINS + share * (truth - BEGINS)
                at, earliest, latest, _ = forecast(times[known], kelvins[known], target)
                error = "never" if at is None else f"{100 * (at - truth) / (truth - BEGINS):+.1f} %"
                errors.append(error + ("" if (earliest or math.inf) <= truth <= (latest or math.inf) else " *"))
            yield f"| {name[:3]} | {target} K | {(truth - BEGINS) / 3600:.1f} h | {' | '.join(errors)} |"


if __name__ == "__main__":
    print(*(forecast_errors(Path(sys.argv[1])) if sys.argv[1:] else measure()), sep="\n")
