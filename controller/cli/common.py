"""Options and output that the commands share."""

import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import click
import msgspec

from hal.errors import BadInput, printable
from hal.units import FRACTION, Dimension


class Quantity(click.ParamType[float]):
    """An option such as `--t1 "25 degC"`, converted to SI."""

    def __init__(self, dimension: Dimension) -> None:
        self.dimension = dimension
        self.name = dimension.name.replace(" ", "_")

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            return self.dimension.parse(value)
        except BadInput as error:
            self.fail(str(error), param, ctx)


def _scatter(ctx: click.Context, param: click.Parameter, vary: float) -> float:
    if not 0 <= vary <= 0.9:
        raise BadInput("must be from 0% to 90%, with its % sign.", file="--vary")
    return vary


FILE = click.Path(dir_okay=False, path_type=Path)

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object, in SI.")
set_option = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a key of the rig file."
)
fault_option = click.option(
    "--fault", "faults", multiple=True, metavar="FAULT@T", help="Inject a fault: sensor-open:chamber@20min."
)
vary_option = click.option(
    "--vary", type=Quantity(FRACTION), default="0%", callback=_scatter, help="Scatter the twin's assumed parameters."
)
seed_option = click.option("--seed", type=int, default=0, help="Repeats the scatter and the noise.")
data_option = click.option(
    "--data",
    type=click.Path(file_okay=False, path_type=Path),
    default="cryoctl-data",
    envvar="CRYOCTL_DATA",
    show_default=True,
    help="The service's folder: run store, checkpoint and control socket.",
)


def print_json(result: Mapping[str, Any]) -> None:
    click.echo(msgspec.json.encode(result).decode())


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"Warning: {printable(warning)}", err=True)


def print_table(rows: Iterable[Sequence[object]], header: Sequence[str] = (), title: str = "") -> None:
    """Aligned columns. Cells are plain text, never markup."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(*map(str, header), box=None, show_header=bool(header), pad_edge=False)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    for column in table.columns:
        column.overflow = "fold"
    console = Console()
    if not console.is_terminal:
        console.width = 160
    if title:
        console.print(Text(printable(title), style="bold"))
    console.print(table)


@contextmanager
def writing(path: Path, inputs: Iterable[Path] = (), backup: bool = True) -> Iterator[TextIO]:
    """Open a file that the user named for output, unless it is one of the command's inputs."""
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise BadInput("is being read, and would be lost. Choose another name.", file=str(path))
    try:
        if backup and path.is_file() and not path.is_symlink() and path.stat().st_size:
            shutil.copy2(path, kept := path.with_name(f"{path.name}.bak"))
            click.echo(printable(f"Replacing {path}. What it held is now in {kept}."), err=True)
        file = path.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise unwritable(path, error) from None
    with file:
        yield file


def unwritable(path: Path, error: OSError) -> BadInput:
    return BadInput(f"cannot be written: {error.strerror}. Check the folder.", file=str(path))
