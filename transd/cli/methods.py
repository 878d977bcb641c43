"""The commands of the classical methods. NumPy is imported only when one runs, so that `--help` is quick."""

import json
import logging
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import click

import transd
from transd.text import aligned

if TYPE_CHECKING:
    import xarray as xr

logger = logging.getLogger(__name__)

json_flag = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
_run_argument = click.argument("run", type=Path, metavar="RUN.toml")
_out_option = click.option("--out", type=Path, metavar="DIR", help="Folder for the result and its figure.")


@click.command()
@_run_argument
@_out_option
def rf(run: Path, out: Path | None) -> None:
    """Make and stack Ps and Sp receiver functions."""
    if _shown_as_table(result := transd.rf(run, out), out):
        return
    for phase in ("Ps", "Sp"):
        if phase in result.children:
            slowness = result[phase].dataset["slowness"].values
            span = f"{slowness.min():.4f} to {slowness.max():.4f} s/km"
            click.echo(f"{phase}: {slowness.size} receiver functions, slowness {span}")
    left_out = result["left_out"].dataset
    for name, reason in zip(left_out["name"].values, left_out["reason"].values, strict=True):
        click.echo(f"left out {name}: {reason}")
    _say_where("rf", out)


@click.command()
@_run_argument
@_out_option
@json_flag
def harmonics(run: Path, out: Path | None, as_json: bool) -> None:
    """Look for dip and anisotropy in how Ps varies with back azimuth."""
    from transd.classical.harmonics.result import as_dict

    if _shown_as_table(result := transd.harmonics(run, out), out, as_json):
        return
    summary = as_dict(result)
    click.echo(json.dumps(summary, indent=2) if as_json else textwrap.fill(summary["verdict"], 100))
    _say_where("harmonics", out)


def _crust_command(method: str, description: str) -> click.Command:
    """The command of a method that estimates the crust."""

    @click.command(method, help=description)
    @_run_argument
    @_out_option
    @json_flag
    def command(run: Path, out: Path | None, as_json: bool) -> None:
        from transd.classical.results import as_dict, as_lines

        result = getattr(transd, method.replace("-", "_"))(run, out)
        if _shown_as_table(result, out, as_json):
            return
        click.echo(json.dumps(as_dict(result), indent=2) if as_json else "\n".join(as_lines(result)))
        _say_where(method, out)

    return command


hk = _crust_command("hk", "Stack Ps over thickness and Vp/Vs (H-kappa).")
hv = _crust_command("hv", "Stack Ps and Sp over thickness, Vp and Vs (H-V).")
absolute_vp = _crust_command("absolute-vp", "Find Vp from the moveout of Ps and its multiples.")
linear = _crust_command("linear", "Invert Ps stacks for a smooth profile of Vs.")


def _shown_as_table(result: "xr.DataTree", out: Path | None, as_json: bool = False) -> bool:
    """Print the result if it is the table of a template's stations."""
    if "table_of" not in result.attrs:
        return False
    frame = result.to_dataset().to_dataframe().reset_index()
    if as_json:
        stations = json.loads(frame.to_json(orient="records"))
        click.echo(
            json.dumps({"format_version": result.attrs["format_version"], "stations": stations}, indent=2)
        )
    else:
        shortened = frame.assign(note=[textwrap.shorten(note, 60) for note in frame["note"]])
        cells = [
            [cell if isinstance(cell, str) else f"{cell:.4g}" for cell in row]
            for row in shortened.fillna("").values
        ]
        click.echo("\n".join(aligned([list(frame.columns), *cells])))
    if out:
        logger.info("wrote %s, and a folder for each station", out / f"{result.attrs['table_of']}.csv")
    return True


def _say_where(method: str, out: Path | None) -> None:
    if out:
        logger.info("wrote %s and %s.png", out / f"{method}.nc", method)
