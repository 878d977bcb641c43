"""The commands that look at a result: `transd summary`, `plot`, `report` and `export`."""

import json
from pathlib import Path
from typing import Any

import click

import transd
from transd.cli.methods import json_flag

_result = click.argument("result", type=Path, metavar="DIR")
_model = click.option(
    "--model",
    type=Path,
    metavar="FILE",
    help="A true or published model to compare with, or ak135, iasp91 or prem.",
)


@click.command()
@_result
@_model
@json_flag
def summary(result: Path, model: Path | None, as_json: bool) -> None:
    """Print the crust and a verdict on convergence."""
    found = transd.summary(result, model=model)
    click.echo(json.dumps(found.to_dict(), indent=2) if as_json else found)


@click.command()
@_result
@_model
@click.option("--out", type=Path, metavar="FILE", help="PNG, PDF or SVG.  [default: DIR/posterior.png]")
@click.option(
    "--columns", type=click.IntRange(1, 2), default=2, help="1 is 85 mm wide, and has only the profile."
)
@click.option("--mantle", is_flag=True, help="Draw the mantle and its discontinuities, as DIR/mantle.png.")
@click.option("--depths", type=(float, float), metavar="TOP BOTTOM", help="Range of the depth axis, km.")
@click.option("--vs", type=(float, float), metavar="MIN MAX", help="Range of the Vs axis, km/s.")
@click.option("--against", type=Path, metavar="DIR", help="Another run to draw over the profile.")
def plot(result: Path, out: Path | None, mantle: bool, **options: Any) -> None:
    """Draw the profile, the interfaces and the data fit.

    DIR may also be the .nc file of a classical method, of a comparison or of a survey, or the folder of a
    combined survey.
    """
    default = ("mantle.png", "-mantle.png") if mantle else ("posterior.png", ".png")
    click.echo(transd.plot(result, out or _beside(result, *default), mantle=mantle, **options))


@click.command()
@_result
@_model
@click.option("--out", type=Path, metavar="FILE", help="The page.  [default: DIR/report.html]")
@click.option(
    "--figures", type=click.Choice(["png", "pdf", "svg"]), help="Also save each figure in this format."
)
@click.option(
    "--stations/--no-stations", default=True, help="For a network, write each station's report too."
)
def report(result: Path, out: Path | None, **options: Any) -> None:
    """Write a full report on a station, or on a combined survey, as one HTML page."""
    out = out or _beside(result, "report.html", ".html")
    click.echo(transd.write_report(result, out, **options))


@click.command()
@_result
@click.option("--out", type=Path, metavar="FOLDER", help="[default: DIR/export]")
@click.option("--draws", default=0, metavar="N", help="Also write this many evenly spaced draws.")
def export(result: Path, out: Path | None, draws: int) -> None:
    """Write the profile as CSV, and models as model96.

    The models are the posterior mean, the draw nearest the median profile, and the draw that fits best.
    """
    for path in transd.export(result, out or _beside(result, "export", "-export"), draws=draws):
        click.echo(path)


def _beside(result: Path, name: str, ending: str) -> Path:
    """The default output path: `name` in a run's folder, or a result file's name with `ending`."""
    return result.with_name(result.stem + ending) if result.is_file() else result / name
