"""`transd survey`: invert many stations, and print their table."""

import logging
import re
from pathlib import Path
from typing import Any

import click

import transd
from transd.cli.run import job_options, reporting_once
from transd.errors import TransdError
from transd.text import aligned, whole

logger = logging.getLogger(__name__)

_HEADINGS = ["Station", "Status", "Moho (km)", "95 % interval", "Vs (km/s)", "Vp/Vs", "R-hat", "ESS"]


def _part(_context: click.Context, _option: click.Parameter, text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"(\d+)/(\d+)", text)):
        raise click.BadParameter("write it as 3/8, for the third of eight parts")
    return int(found[1]), int(found[2])


@click.command()
@click.argument("template", type=Path, metavar="TEMPLATE.toml")
@click.argument("stations", nargs=-1, metavar="[STATION]...")
@job_options
@click.option(
    "--part",
    default="1/1",
    callback=_part,
    metavar="I/N",
    help="Invert only the I-th of N shares, as a job array's task.",
)
@click.option(
    "--profile",
    type=float,
    nargs=4,
    metavar="LAT LON LAT LON",
    help="Start and end of the section. By default the network's long axis.",
)
@click.option(
    "--width", type=float, metavar="KM", help="Width of the strip that is projected. By default all is."
)
def survey(template: Path, stations: tuple[str, ...], out: Path, **options: Any) -> None:
    """Invert many stations, and map them. Given again, it resumes.

    In TEMPLATE.toml, {station} stands for each STATION, by default for all that fit its paths. The stations
    are spread over the local cores, or over the ranks under mpiexec or srun. The status is 1 if any failed.
    """
    with reporting_once(options["processes"]) as reports:
        tree = transd.survey(template, out, stations or None, **options)
    if not reports:
        return
    rows = list(tree.to_dataset().drop_dims("depth", errors="ignore").to_dataframe().itertuples())
    click.echo("\n".join(aligned([_HEADINGS, *map(_cells, rows)])))
    logger.info(f"the table, the figures and each station's result are in {out}")
    own = [row for row in rows if row.Index in tree.encoding["inverted"]]
    if causes := [f"\n  {row.Index}: {row.note}" for row in own if row.status == "failed"]:
        raise TransdError(f"{len(causes)} of {len(own)} stations failed:{''.join(causes)}")


def _cells(row: Any) -> list[str]:
    """A station's line of the printed table, from its row of the survey's table."""
    numbers = [
        f"{row.moho_depth:.1f}",
        f"{row.moho_depth_lower:.1f} to {row.moho_depth_upper:.1f}",
        f"{row.crust_vs:.2f}",
        f"{row.crust_vpvs:.2f}",
        f"{row.rhat:.3f}",
        whole(row.ess),
    ]
    has_result = row.status in ("converged", "not converged")
    return [row.Index, row.status, *(number if has_result else "" for number in numbers)]
