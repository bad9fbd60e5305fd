"""The `cryoctl` command. A subcommand's module is imported only when it is used, for a quick start."""

import sys
from importlib import import_module

import click

from hal.errors import BadInput, Failure

# The module of this package that defines each command.
COMMANDS = {
    "demo": "running",
    "init": "rigs",
    "check": "rigs",
    "schema": "rigs",
    "simulate": "simulation",
    "emulate": "emulation",
    "probe": "probing",
    "run": "running",
    "safe": "making_safe",
    "status": "client",
    "start": "client",
    "stop": "client",
    "set": "client",
    "ack": "client",
    "manual": "client",
    "fault": "client",
    "watch": "watching",
    "notify": "notifying",
    "export": "records",
    "report": "records",
    "curve": "curves",
    "tune": "logs",
    "forecast": "logs",
    "replay": "replaying",
    "model": "models",
    "campaign": "campaigning",
}


class LazyGroup(click.Group):
    """A group whose commands are given as {name: module of this package}."""

    def __init__(self, name: str, modules: dict[str, str], summary: str) -> None:
        super().__init__(name, help=summary, context_settings={"help_option_names": ["-h", "--help"]})
        self.modules = modules

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.modules)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.modules:
            return None
        members = vars(import_module(f"controller.cli.{self.modules[cmd_name]}")).values()
        return next(m for m in members if isinstance(m, click.Command) and m.name == cmd_name)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except (BadInput, Failure) as error:
            click.echo(f"Error: {error}", err=True)
            sys.exit(2 if isinstance(error, BadInput) else 1)


main = click.version_option(package_name="cryoctl")(
    LazyGroup("cryoctl", COMMANDS, "Run a cryogenic rig unattended. Try `cryoctl demo` first.")
)
