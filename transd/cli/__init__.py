"""What can be typed in a shell? Each command is a module, and imports heavy libraries only when it runs."""

import atexit
import gc
import logging
import sys
from importlib import import_module

import click

from transd import __version__
from transd.errors import TransdError

# Command -> "module:function" in this package, in the order of `transd --help`.
COMMANDS: dict[str, str] = {
    "demo": "demo:demo",
    "init": "init:init",
    "check": "check:check",
    "run": "run:run",
    "summary": "results:summary",
    "plot": "results:plot",
    "report": "results:report",
    "export": "results:export",
    "rf": "methods:rf",
    "harmonics": "methods:harmonics",
    "hk": "methods:hk",
    "hv": "methods:hv",
    "absolute-vp": "methods:absolute_vp",
    "linear": "methods:linear",
    "compare": "compare:compare",
    "synth": "synth:synth",
    "fetch": "fetch:fetch",
    "survey": "survey:survey",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module, function = COMMANDS[cmd_name].split(":")
        return getattr(import_module(f"transd.cli.{module}"), function)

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
    atexit.register(gc.freeze)  # Searching the libraries for garbage would delay the exit by half a second.
