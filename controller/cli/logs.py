"""`cryoctl tune` and `cryoctl forecast`: what a recorded step test, cooldown or warm-up tells."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

import click

from controller.cli import common
from controller.cli.log_options import log_options, print_notes
from controller.logs.reader import Column, Log, Options
from controller.physics import step_response
from hal import units
from hal.errors import BadInput, printable
from hal.units import TEMPERATURE, TIME

if TYPE_CHECKING:
    from controller.physics.recorded_forecast import Forecast

TUNE_POINTS, FORECAST_POINTS = 8000, 16_000

_since = click.option("--since", type=common.Quantity(TIME), help="Use rows from this long after the first.")
_until = click.option("--until", type=common.Quantity(TIME), help="Use rows up to this long after the first.")


@click.command()
@click.option("--from", "path", type=common.FILE, required=True, metavar="LOG", help="A recorded step test.")
@click.option("--input", "moved", required=True, metavar="COL", help="What was stepped, such as a heater.")
@click.option("--output", "answer", required=True, metavar="COL", help="What answered, such as a temperature.")
@click.option("--before", type=float, help="The input before the first row, if the log begins at the step.")
@_since
@_until
@log_options
@common.json_option
def tune(
    path: Path,
    moved: str,
    answer: str,
    before: float | None,
    since: float | None,
    until: float | None,
    options: Options,
    as_json: bool,
) -> None:
    """Find PID gains from a recorded step test."""
    log = Log(path, options)
    source, result = log.column(moved, "--input"), log.column(answer, "--output")
    if len({source.index, result.index, log.time.index}) < 3:
        raise BadInput("the time, --input and --output must be three different columns.", file=str(path))
    times, inputs, outputs = _read(log, [source, result], TUNE_POINTS, since, until)
    if source.dimension:  # gains are quoted by the unit in which the input is set, such as %
        inputs = [source.dimension.from_si(value, source.unit) for value in inputs]
    if before is not None:
        if not abs(before) < 1e30:
            raise BadInput("must be an ordinary number.", key="--before")
        times, inputs, outputs = [times[0], *times], [before, *inputs], [outputs[0], *outputs]
    elif max(inputs) - min(inputs) <= 1e-12 * abs(inputs[0]):
        advice = "If the log begins at the step, give the earlier value with --before."
        raise BadInput(f"{source.label} never changes, so there is no step. {advice}", file=str(path))
    try:
        fit = step_response.fit_step(times, inputs, outputs)
    except step_response.NoFit as error:
        raise BadInput(f"{error}.", file=str(path)) from None
    if times[-1] - times[0] < fit.dead_time + 2 * fit.time_constant:
        log.notes.append("The record is shorter than two time constants, so the gain is uncertain.")
        print_notes(log.notes[-1:])
    _print_tuning(log, fit, source, result, as_json)


def _print_tuning(log: Log, fit: step_response.StepFit, source: Column, result: Column, as_json: bool) -> None:
    gains = step_response.pid_gains(fit)
    given = source.unit or source.spelling or f"unit of {source.label}"
    got = units.difference(result.dimension).si if result.dimension else result.spelling
    got = got or f"unit of {result.label}"
    if as_json:
        model = {"gain": fit.gain, "time_constant_s": fit.time_constant, "dead_time_s": fit.dead_time}
        about = {"residual": fit.residual, "input_unit": given, "output_unit": got, "notes": log.notes}
        common.print_json({**model, **gains._asdict(), **about})
        return
    rows = [
        ("gain", f"{fit.gain:.4g}", f"{got} per {given}"),
        ("time constant", f"{fit.time_constant:.4g}", "s"),
        ("dead time", f"{fit.dead_time:.4g}", "s"),
        ("misfit (rms)", f"{fit.residual:.2g}", got),
        ("kp", f"{gains.kp:.4g}", f"{given} per {got}"),
        ("ki", f"{gains.ki:.4g}", f"{given} per {got}, per s"),
        ("kd", f"{gains.kd:.4g}", f"{given} per {got}, times s"),
    ]
    common.print_table(rows, title=f"{source.label} to {result.label}")


@click.command()
@click.argument("path", metavar="LOG", type=common.FILE)
@click.option("--column", "wanted", required=True, metavar="COL", help="The temperature, by name or number from 1.")
@click.option("--target", required=True, metavar="TEMPERATURE", help="Such as 4.2K or '-55 degC'.")
@click.option("--unit", help="The column's unit, if the log does not say.")
@_since
@_until
@log_options
@common.json_option
def forecast(
    path: Path,
    wanted: str,
    target: str,
    unit: str | None,
    since: float | None,
    until: float | None,
    options: Options,
    as_json: bool,
) -> None:
    """Say when a recorded cooldown or warm-up will reach a temperature."""
    import numpy as np

    from controller.physics import recorded_forecast

    kelvin, typed = _target(target)
    log = Log(path, options)
    column = log.column(wanted)
    if column.index == log.time.index:
        raise BadInput(f"{column.label} is the time. Columns are counted from 1.", key="--column", file=str(path))
    column = log.measure(column, TEMPERATURE, unit, likely="K" if typed == "mK" else typed)
    times, kelvins = _read(log, [column], FORECAST_POINTS, since, until)
    try:
        found = recorded_forecast.forecast(np.array(times), np.array(kelvins), kelvin)
    except recorded_forecast.NoForecast as error:
        raise BadInput(f"{error}. Use more of the log.", file=str(path)) from None
    if as_json:
        when = {"reaches_at_s": found.reaches_at, "earliest_s": found.earliest, "latest_s": found.latest}
        about = {"outcome": found.outcome, "target_K": kelvin, "last_row_s": times[-1], "last_K": kelvins[-1]}
        common.print_json({**when, **about, "notes": log.notes})
    else:
        now = f"{column.label} is {TEMPERATURE.show(kelvins[-1], typed)} at {TIME.show(times[-1])} into the log."
        click.echo(printable(f"{now} {_verdict(found, TEMPERATURE.show(kelvin, typed), times[-1])}"))


def _target(typed: str) -> tuple[float, str]:
    """In kelvin, and the unit in which it was typed."""
    try:
        kelvin = TEMPERATURE.parse(typed)
    except BadInput as error:
        raise error.under("--target") from None
    if not 1e-6 <= kelvin <= 1e4:
        raise BadInput("must be above 0 K, and at most 10000 K.", key="--target")
    return kelvin, TEMPERATURE.find(re.sub(r".*[\d.,]", "", typed)) or "K"


def _verdict(found: "Forecast", target: str, now: float) -> str:
    if found.reaches_at is None or found.earliest is None:
        cause = "is levelling off short of" if found.outcome == "levelling-off" else "is not moving towards"
        return f"It {cause} {target}."
    if found.outcome == "reached":
        return f"It reached {target} at {TIME.show(found.reaches_at)}."
    latest = "never" if found.latest is None else TIME.show(found.latest)
    when = f"at {TIME.show(found.reaches_at)}, which is {TIME.show(found.reaches_at - now)} later"
    return f"It should reach {target} {when} (plausibly from {TIME.show(found.earliest)} to {latest})."


def _read(log: Log, columns: list[Column], most: int, since: float | None, until: float | None) -> list[list[float]]:
    from controller.logs.thinning import thin

    table = thin(log, columns, most, since or 0.0, math.inf if until is None else until)
    print_notes(log.notes)
    if not table.size:
        advice = "Check the columns" + ("" if since is until is None else ", --since and --until")
        names = " and ".join(column.label for column in columns)
        raise BadInput(f"has no row with a reading of {names}. {advice}.", file=str(log.path))
    rows: list[list[float]] = table.tolist()
    return rows
