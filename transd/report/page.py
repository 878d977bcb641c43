"""Fills the template with figures and tables. Jinja escapes every value, so users' text stays text."""

import base64
import io
import json
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from matplotlib.figure import FigureBase

from transd import __version__
from transd.datatypes import DataSections
from transd.errors import InputError
from transd.figures import style
from transd.figures.classical import harmonics
from transd.figures.pages import ANISOTROPY_HEIGHT, Pages
from transd.posterior.quantities import CRUST, datasets_of, noise_of, settings_of
from transd.report.comparison import Comparison, comparison_in
from transd.report.events import galleries
from transd.storage.atomic import write_whole
from transd.storage.formats import REPORT

logger = logging.getLogger(__name__)

_INVERSION = (*DataSections.model_fields, "site", "prior", "moho", "sampler", "output", "execution")
"""The sections of the run file that bear on the posterior."""


@dataclass
class _Figures:
    """Draws figures for the page, and with `folder` also saves them there as `suffix`."""

    folder: Path | None
    suffix: str | None

    def __call__(self, draw: Callable[[FigureBase], None], height: float) -> str:
        image = io.BytesIO()
        with style.paper(height=height) as figure:
            draw(figure)
            figure.savefig(image, format="png")
            if self.folder:
                style.save(figure, self.folder / f"{draw.__name__}.{self.suffix}")
        return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def write_page(pages: Pages, path: Path, results: Path | None, suffix: str | None) -> Path:
    """`results` is a folder to look for other methods' results in. `suffix` asks for the figures as files."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is an HTML page; end its name in .html")
    folder = path.with_name(f"{path.stem}-figures") if suffix else None
    try:
        (folder or path.parent).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another place") from None

    result = pages.result
    comparison = comparison_in(results, bool(settings_of(result).get("published"))) if results else None
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html").render(
        summary=pages.summary,
        crust=[pages.summary.estimates[name] for name in CRUST],
        figures=_draw(pages, comparison, _Figures(folder, suffix)),
        comparison=comparison,
        harmonics=result["harmonics"].attrs["verdict"] if "harmonics" in result.children else "",
        chains=_chain_table(result),
        events=list(galleries(result)),
        settings=list(_settings(result)),
        versions=json.loads(result.attrs["versions"]),
        hashes=[["Input", "SHA-256"], *json.loads(result.attrs["input_hashes"]).items()],
        cpu_seconds=result.attrs["cpu_seconds"],
        version=__version__,
        format_version=REPORT.version,
    )
    write_whole(path, page.encode())
    if folder:
        logger.info(f"the figures are in {folder}")
    return path


def _draw(pages: Pages, comparison: Comparison | None, figure: _Figures) -> dict[str, str]:
    drawn = {
        "profile": figure(pages.profile, 4.8),
        "crust": figure(pages.crust, 3.9),
        "agreement": figure(pages.agreement, 3.6),
        "traces": figure(pages.traces, 3.6),
        "tempering": figure(pages.tempering, 2.8),
    }
    if "xi" in pages.result["posterior"]:
        drawn["anisotropy"] = figure(pages.anisotropy, ANISOTROPY_HEIGHT)
    if "anisotropy" in pages.result["posterior"]:
        drawn["fabric"] = figure(pages.fabric, ANISOTROPY_HEIGHT)
    if "harmonics" in pages.result.children:
        drawn["harmonics"] = figure(pages.harmonics, harmonics.HEIGHT)
    if datasets_of(pages.result):
        drawn["fits"] = figure(pages.fits, pages.fits_height)
    if noise_of(pages.result):
        drawn["noise"] = figure(pages.noise, pages.noise_height)
    if (
        "events" in pages.result.children
        and np.isfinite(pages.result["events"].dataset["back_azimuth"].values).any()
    ):
        drawn["events"] = figure(pages.events, 2.2)
    if comparison:
        drawn["comparison"] = figure(comparison.methods, comparison.height)
    return drawn


def _chain_table(result: xr.DataTree) -> list[list[str]]:
    posterior = result["posterior"].dataset
    columns = {
        "Chain": (posterior["chain"], "d"),
        "Median Moho depth (km)": (posterior["moho_depth"].median("draw"), "#.3g"),
        "Mean interfaces": (posterior["n_interfaces"].mean("draw"), ".1f"),
        "Mean log likelihood": (result["sample_stats"].dataset["total_log_likelihood"].mean("draw"), ".1f"),
        "Round trips": (result["tempering"].dataset["round_trips"], "d"),
    }
    cells = ([format(value, form) for value in values.values] for values, form in columns.values())
    return [list(columns), *map(list, zip(*cells, strict=True))]


def _settings(result: xr.DataTree) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each section's heading and its keys that are set, as they would stand in a run file."""
    settings = settings_of(result)
    for name in _INVERSION:
        section = settings.get(name) or []
        for table in section if isinstance(section, list) else [section]:
            keys = {key: json.dumps(v, ensure_ascii=False) for key, v in table.items() if v not in (None, [])}
            if keys:
                yield f"[[{name}]]" if isinstance(section, list) else f"[{name}]", keys
