"""Classes that other packages add through entry points. Looking them up is slow, so it is the last resort."""

from typing import Any

from hal.errors import BadInput


def names(group: str) -> list[str]:
    from importlib.metadata import entry_points

    return sorted(entry_points(group=group).names)


def load(group: str, name: str, base: type) -> Any:
    """The subclass of `base` that is registered under `name`, or None."""
    from importlib.metadata import entry_points

    for entry in entry_points(group=group, name=name):
        try:
            kind = entry.load()
        except Exception as error:
            raise BadInput(f"{entry.value} cannot be imported: {error!r}. Install its package again.") from None
        if not (isinstance(kind, type) and issubclass(kind, base)):
            raise BadInput(f"{entry.value} is not a subclass of {base.__name__}. Correct its package's entry point.")
        return kind
    return None
