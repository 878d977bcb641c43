"""`transd run`, `compile` and `influence`, and what they share with `transd survey`."""

import logging
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

import transd
from transd.errors import TransdError
from transd.parallel.launcher import ONE_THREAD, launch
from transd.parallel.stopping import Stopped

logger = logging.getLogger(__name__)


def _seconds(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    """Parse a duration such as 45m, or one in Slurm's form [days-]hours:minutes:seconds."""
    if text is None:
        return None
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)", text):
        days, hours, minutes, seconds = map(int, clock.groups("0"))
        return ((24 * days + hours) * 60 + minutes) * 60 + seconds
    if amount := re.fullmatch(r"(\d+(?:\.\d+)?)([smh]?)", text):
        return float(amount[1]) * {"h": 3600, "m": 60}.get(amount[2], 1)
    raise click.BadParameter("write it as 90s, 45m, 1.5h or 1:30:00")


processes_option = click.option(
    "--processes",
    type=click.IntRange(min=1),
    metavar="N",
    help="Local processes to use without MPI. By default one per core.",
)
wall_time_option = click.option(
    "--wall-time",
    callback=_seconds,
    metavar="TIME",
    help="Save and stop, with status 75, after this long: 90s, 45m, 1.5h or 1:30:00.",
)


def job_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that `run` and `survey` share."""
    options = (
        click.option(
            "--out", type=Path, required=True, metavar="DIR", help="Folder for results and checkpoints."
        ),
        processes_option,
        wall_time_option,
        click.option("--overwrite", is_flag=True, help="Discard what DIR holds of an earlier run."),
    )
    for option in reversed(options):
        command = option(command)
    return command


@contextmanager
def reporting_once(processes: int | None) -> Iterator[bool]:
    """Let all MPI ranks exit with the same status, but only rank 0 print. Yield whether this one prints."""
    os.environ.update(ONE_THREAD)
    started = launch()
    reports = processes is not None or started is None or started.rank == 0
    try:
        yield reports
    except (Stopped, KeyboardInterrupt) as stop:
        if reports:
            logger.info(str(stop) or "interrupted")
        sys.exit(Stopped.exit_status)
    except TransdError as error:
        if reports:
            raise
        sys.exit(error.exit_status)


@click.command()
@click.argument("source", type=Path, metavar="RUN.toml")
@job_options
def run(source: Path, out: Path, processes: int | None, wall_time: float | None, overwrite: bool) -> None:
    """Invert a station. Given again, it resumes.

    The chains are spread over the local cores, or over the ranks under mpiexec or srun.
    """
    with reporting_once(processes) as reports:
        from transd.api.run import run_into

        run_into(source, out, processes=processes, wall_time=wall_time, overwrite=overwrite)
    if reports:
        logger.info(f"the result is {out / 'posterior.nc'}")
        click.echo(transd.summary(out))


@click.command()
@click.argument("source", type=Path, metavar="RUN.toml")
@click.argument("stations", nargs=-1, metavar="[STATION]...")
@processes_option
def compile(source: Path, stations: tuple[str, ...], processes: int | None) -> None:
    """Compile for a run ahead of its jobs.

    Give it once, on a node of the kind that the jobs will have. RUN.toml may be a survey's template: it then
    compiles for each STATION, or for the first.
    """
    with reporting_once(processes) as reports:
        cache = transd.compile(source, stations or None, processes=processes)
    if reports:
        logger.info(f"the compiled code is in {cache}")


@click.command()
@click.argument("source", type=Path, metavar="RUN.toml")
@job_options
def influence(source: Path, out: Path, **options: Any) -> None:
    """Show what each data set adds, by a run without it."""
    with reporting_once(options["processes"]) as reports:
        table = transd.influence(source, out, **options)
    if reports:
        from transd.posterior.influence import as_lines

        logger.info(f"wrote {out / 'influence.nc'} and influence.png")
        click.echo("\n".join(as_lines(table)))
