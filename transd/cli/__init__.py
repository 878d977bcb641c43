"""The commands of the `transd` program.

A command imports the large libraries only when it runs, so that `transd --help` is quick.
"""

import atexit
import gc
import logging
import sys
from importlib import import_module

import click

from transd.errors import TransdError
from transd.version import __version__

# The commands in each module of this package, in the order of `transd --help`.
_MODULES = {
    "demo": ["demo"],
    "init": ["init"],
    "check": ["check"],
    "run": ["run", "compile", "influence"],
    "results": ["summary", "plot", "report", "export"],
    "methods": ["rf", "harmonics", "hk", "hv", "absolute-vp", "linear"],
    "compare": ["compare"],
    "synth": ["synth"],
    "fetch": ["fetch"],
    "survey": ["survey"],
    "network": ["combine", "maps", "section"],
}


class _Commands(click.Group):
    """Imports a command when it is needed, and shows a `TransdError` as one message."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [command for commands in _MODULES.values() for command in commands]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        for module, commands in _MODULES.items():
            if cmd_name in commands:
                return getattr(import_module(f"transd.cli.{module}"), cmd_name.replace("-", "_"))
        return None

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except TransdError as error:
            click.echo(f"error: {error}", err=True)
            ctx.exit(error.exit_status)


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="transd")
def main() -> None:
    """Infer the layered shear-velocity structure beneath a seismic station."""
    logger = logging.getLogger("transd")
    logger.handlers = [_Stderr()]
    logger.setLevel(logging.INFO)
    atexit.register(gc.freeze)  # A last garbage collection would delay the exit by half a second.
