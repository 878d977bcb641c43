"""`transd check`: list and draw the data that a run file would use."""

import json
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

import transd
from transd.text import aligned

if TYPE_CHECKING:
    import xarray as xr

logger = logging.getLogger(__name__)


@click.command()
@click.argument("run", type=Path, metavar="RUN.toml")
@click.option(
    "--out", type=Path, metavar="FILE", help="The figure, PNG, PDF or SVG.  [default: RUN-check.png]"
)
@click.option("--station", metavar="NAME", help="The station of a template. By default the first.")
def check(run: Path, station: str | None, out: Path | None) -> None:
    """Show the data that a run file would use, without sampling."""
    from transd.figures.pages import save_check

    checked = transd.check(run, station=station)
    click.echo("\n".join(_lines(checked)))
    if checked.children and (out or os.access(".", os.W_OK)):
        logger.info("wrote %s", save_check(checked, out or Path(f"{run.stem}-check.png")))


def _lines(checked: "xr.DataTree") -> Iterator[str]:
    from transd.posterior.events import event_table
    from transd.settings.inversion import Prior

    if checked.attrs["station"]:
        yield f"Station {checked.attrs['station']}\n"
    for name, group in checked.children.items():
        yield f"{group.attrs['label']}: {group.attrs['description']}"
        table = event_table(checked.to_dataset(), name)
        if len(table) > 1:
            yield from (f"  {line}" for line in aligned(table))
        if group.attrs.get("rotation_events"):
            angle, error = group.attrs["rotation"], group.attrs["rotation_error"]
            yield f"  P polarisation puts the sensor {angle:+.0f} ± {error:.0f}° from its stated orientation."
        yield ""
    settings = json.loads(checked.attrs["settings"])
    prior, sampler = Prior(**settings["prior"]), settings["sampler"]
    vs = "by depth" if prior.vs_by_depth or prior.reference else f"{_span(prior.vs_range)} km/s"
    yield (
        f"Prior: {_span(prior.interface_range)} interfaces above {prior.max_depth:g} km, "
        f"Vs {'as in the Earth' if prior.is_earth_like else vs}, "
        f"Vp/Vs {'as in rocks' if prior.is_rock_like else _span(prior.vpvs_range)}"
    )
    most = checked.attrs["max_iterations"]
    length = (
        f"{most:,} iterations at most, until converged" if most else f"{sampler['iterations']:,} iterations"
    )
    yield f"Sampler: {sampler['chains']} × {length}"


def _span(bounds: float | tuple[float, float]) -> str:
    low, high = bounds if isinstance(bounds, tuple) else (bounds, bounds)
    return f"{low:g} to {high:g}" if low < high else f"{low:g}"
