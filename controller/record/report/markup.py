"""Builds HTML in which anything that is not markup already is text."""

from collections.abc import Iterable, Sequence
from html import escape

from controller.record.report.words import clean


class Markup(str):
    """Only `tag` and the page's own constants make one."""


def tag(name: str, *children: object, **attributes: str) -> Markup:
    """An attribute's trailing underscore is dropped: class_="x". A child that is None is left out."""
    opening = "".join(f' {key.rstrip("_")}="{escape(clean(value))}"' for key, value in attributes.items())
    if name == "img":
        return Markup(f"<{name}{opening}>")
    return Markup(f"<{name}{opening}>{join(children)}</{name}>")


def join(children: Iterable[object]) -> Markup:
    return Markup("".join(c if isinstance(c, Markup) else escape(clean(c)) for c in children if c is not None))


def table(header: Sequence[str], rows: Iterable[Sequence[object]], figures: Sequence[int] = ()) -> Markup:
    """`figures` are the columns that hold numbers."""

    def row(cell: str, values: Sequence[object]) -> Markup:
        return tag("tr", *(tag(cell, x, class_="n") if n in figures else tag(cell, x) for n, x in enumerate(values)))

    return tag("table", tag("thead", row("th", header)), tag("tbody", *(row("td", values) for values in rows)))


def facts(pairs: Iterable[tuple[str, object]], class_: str = "facts") -> Markup:
    return tag("dl", *(tag("div", tag("dt", name), tag("dd", value)) for name, value in pairs), class_=class_)


def section(title: str, *children: object, class_: str = "") -> Markup:
    return tag("section", tag("h2", title), *children, class_=class_)
