"""Ways to add to the bench rig, and to work it by hand."""


def extra_input(number, unit="K"):
    """A table for a further input on the bench's instrument. With no unit it is a switch."""
    if not unit:
        return f'{{instrument="io", point={{discrete={number}}}}}'
    return f'{{instrument="io", point={{input={number}, scale="1 {unit}"}}, unit="{unit}"}}'


def move(rig, output, value, duration="10 min"):
    rig.command("manual", output=output, value=value, duration=duration)


def heat(rig, temperature):
    for source in "abc":
        rig.read_as(source, temperature)
