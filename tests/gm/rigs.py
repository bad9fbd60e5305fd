"""Ways to get the shipped cryostat into a state, without hours of cooling."""


def starting_at(kelvin, setpoint=None):
    start = f'{{ stage1 = "40 K", stage2 = "{kelvin} K", sample = "{kelvin} K" }}'
    return {"twin.start": start, "regulate.setpoint": f"{setpoint or kelvin} K"}


def started(mock_rig, kelvin, setpoint=None, settings=None, procedure="cooldown", **twin):
    rig = mock_rig("gm-cryostat", {**starting_at(kelvin, setpoint), **(settings or {})}, twin=True, **twin)
    rig.command("start", procedure=procedure)
    return rig


def regulating(mock_rig, kelvin=20, settings=None, **twin):
    rig = started(mock_rig, kelvin, settings=settings, **twin)
    rig.until("regulating", "30 min")
    return rig


def trace(rig, column, until, within):
    """A column at every scan, until a state is reached."""
    values = []
    rig.until(lambda: values.append(rig[column]) or rig.state == until, within)
    return values


def raised(rig, kind="trip"):
    return [event.name for event in rig.events if event.kind == kind]
