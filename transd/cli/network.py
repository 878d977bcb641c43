"""The commands on a finished survey: `transd combine`, `maps` and `section`."""

import json
import logging
from pathlib import Path
from typing import Any

import click

import transd
from transd.cli.run import processes_option, reporting_once, wall_time_option
from transd.text import aligned, whole

logger = logging.getLogger(__name__)

_survey = click.argument("survey", type=Path, metavar="SURVEY_DIR")
_anomaly = click.option(
    "--anomaly", is_flag=True, help="Draw Vs in percent from its mean under the stations."
)
_HEADINGS = ["Station", "Moho alone (km)", "With neighbours", "Draws", ""]


@click.command()
@_survey
@click.option(
    "--step",
    type=float,
    metavar="KM",
    help="Between the model's nodes. By default about half the stations' spacing.",
)
@processes_option
@wall_time_option
def combine(survey: Path, **options: Any) -> None:
    """Let a survey's stations inform each other, and make a 3-D model.

    It writes combined.nc and model.nc into SURVEY_DIR, and leaves the single stations' results as they are.
    The work is spread over the local cores, or over the ranks under mpiexec or srun. Given again, it resumes.
    """
    with reporting_once(options["processes"]) as reports:
        tree = transd.combine(survey, **options)
    if not reports:
        return
    rows = tree["stations"].to_dataset().to_dataframe().itertuples()
    click.echo("\n".join([*aligned([_HEADINGS, *map(_cells, rows)]), "", tree.attrs["verdict"]]))
    for warning in json.loads(tree.attrs["warnings"]):
        logger.warning(warning)
    logger.info(f"combined.nc and model.nc are in {survey}; `transd report` draws them")


def _cells(row: Any) -> list[str]:
    depths = (
        "{:.1f} ({:.1f} to {:.1f})".format(*(getattr(row, name + end) for end in ("", "_low", "_high")))
        for name in ("single_moho_depth", "moho_depth")
    )
    notes = {"stands apart": row.stands_apart, "run again": row.run_again, "not resolved": not row.resolved}
    return [row.Index, *depths, whole(row.effective_draws), ", ".join(note for note in notes if notes[note])]


@click.command()
@_survey
@click.option(
    "--out", type=Path, metavar="FILE", help="PNG, PDF or SVG.  [default: SURVEY_DIR/model-maps.png]"
)
@click.option(
    "--depth",
    "depths",
    type=float,
    multiple=True,
    metavar="KM",
    help="Draw Vs at this depth; once for each map.",
)
@_anomaly
def maps(survey: Path, out: Path | None, **options: Any) -> None:
    """Map the interfaces of a combined survey, or Vs at some depths."""
    click.echo(transd.maps(survey, out or _within(survey, "model-maps.png"), **options))


@click.command()
@_survey
@click.option(
    "--out", type=Path, metavar="FILE", help="PNG, PDF, SVG or .nc.  [default: SURVEY_DIR/model-section.png]"
)
@click.option(
    "--profile",
    type=float,
    nargs=4,
    metavar="LAT LON LAT LON",
    help="Its start and end. By default the network's long axis.",
)
@click.option("--width", type=float, metavar="KM", help="Width of the strip that is projected.")
@click.option("--depths", type=(float, float), metavar="TOP BOTTOM", help="Range of the depth axis, km.")
@_anomaly
def section(survey: Path, out: Path | None, **options: Any) -> None:
    """Draw a section of a combined survey, above its CCP images."""
    transd.section(survey, out := out or _within(survey, "model-section.png"), **options)
    click.echo(out)


def _within(survey: Path, name: str) -> Path:
    return (survey.parent if survey.is_file() else survey) / name
