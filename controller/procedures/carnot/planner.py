"""Finds the field range and dwell that give the most cooling power on the model."""

import math
from collections.abc import Generator

import msgspec

from controller.physics.numerics import clamp
from controller.procedures.carnot.model import Model, predict
from controller.procedures.carnot.schedules import Plan

LONGEST_HOLD = 600.0
NARROWEST = 0.2  # of the allowed sweep
WORTHWHILE = 1.0002  # a smaller gain than this is the model's own rounding
MOST_ROUNDS = 4
LENGTHEN = 1.6  # each step that gains is followed by a longer one


def best_plan(model: Model, plan: Plan, allowed: Plan) -> Generator[None, None, Plan]:
    """Climb from `plan`, within the fields of `allowed`. It yields after each prediction, to be spread over scans.

    The plant changes slowly, so from the last cycle's plan this takes only a few predictions.
    """
    model = model._replace(health=math.inf)  # the sink stays at its setpoint: a weak cooler is the gate's business
    span = allowed.peak - allowed.low
    settling = model.crystal.response(model.setpoint, allowed.peak)[0] / model.reject
    strides = {"hold": settling / 20, "low": span / 50, "peak": span / 50}
    power = predict(model, plan, model.setpoint).power
    for _ in range(MOST_ROUNDS):
        before = plan
        for key, stride in strides.items():
            for step in (stride, -stride):
                trial = _moved(plan, key, step, allowed)
                while trial != plan:
                    yield
                    gives = predict(model, trial, model.setpoint).power
                    if gives <= power * WORTHWHILE:
                        break
                    plan, power = trial, gives
                    step *= LENGTHEN
                    trial = _moved(plan, key, step, allowed)
        if plan == before:
            break
    return plan


def _moved(plan: Plan, key: str, step: float, allowed: Plan) -> Plan:
    least = NARROWEST * (allowed.peak - allowed.low)
    bounds = {
        "hold": (0.0, LONGEST_HOLD),
        "low": (allowed.low, plan.peak - least),
        "peak": (plan.low + least, allowed.peak),
    }
    low, high = bounds[key]
    return msgspec.structs.replace(plan, **{key: clamp(getattr(plan, key) + step, low, high)})
