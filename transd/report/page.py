"""The report on one station: its figures and its tables."""

import json
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomlkit
import xarray as xr

from transd.classical.comparison import METHODS, as_text, compare, remarks
from transd.datatypes import DataSections
from transd.errors import InputError
from transd.figures.classical.pages import comparison_part
from transd.figures.pages import Pages, Part
from transd.posterior.diagnostics import verdict_of
from transd.posterior.quantities import CRUST, position_in_words, settings_of
from transd.report.events import galleries
from transd.report.html import embedded, folder_for_figures, write_html
from transd.report.methods import methods_of
from transd.storage.atomic import write_whole

logger = logging.getLogger(__name__)

_INVERSION = (*DataSections.model_fields, "site", "prior", "moho", "sampler", "output", "execution")
"""The sections of the run file that bear on the posterior."""


def write_page(pages: Pages, path: Path, results: Path | None, suffix: str | None) -> Path:
    """Write the report.

    `results` is a folder in which to look for the results of classical methods. With `suffix`, the figures
    are also saved as files of that format.
    """
    folder = folder_for_figures(path, suffix)

    result = pages.result
    comparison = _comparison(result, results) if results else None
    parts, text = pages.parts, methods_of(result, pages.summary)
    if comparison:
        parts["methods"] = comparison_part(comparison)
    write_html(
        "report.html",
        path,
        summary=pages.summary,
        crust=[pages.summary.estimates[name] for name in CRUST],
        position=position_in_words(result),
        figures={name: _drawn(pages, name, part, folder, suffix) for name, part in parts.items()},
        comparison=comparison and as_text(comparison),
        remarks=comparison and remarks(comparison, "note") + remarks(comparison, "warnings"),
        methods=text,
        harmonics=result["harmonics"].attrs["verdict"] if "harmonics" in result.children else "",
        chains=_chain_table(result),
        events=list(galleries(result)),
        settings=list(_settings(result)),
        versions=json.loads(result.attrs["versions"]),
        hashes=[["Input", "SHA-256"], *json.loads(result.attrs["input_hashes"]).items()],
        cpu_seconds=result.attrs["cpu_seconds"],
    )
    if folder:
        write_whole(folder / "methods.txt", f"{text.paragraph}\n".encode())
        write_whole(folder / "references.bib", f"{text.bibtex}\n".encode())
        logger.info(f"the figures, the methods paragraph and its references are in {folder}")
    return path


def _comparison(result: xr.DataTree, folder: Path) -> xr.Dataset | None:
    """The comparison with published values and the other results in `folder`, or None if there are none.

    A damaged result of another method gives a warning and None, so that the report is still written.
    """
    if settings_of(result).get("published") or any((folder / f"{name}.nc").is_file() for name in METHODS):
        try:
            return compare(folder, verdict_of)
        except InputError as error:
            logger.warning(f"the report has no comparison of methods: {error}")
    return None


def _drawn(pages: Pages, name: str, part: Part, folder: Path | None, suffix: str | None) -> str:
    """Draw a figure as a PNG data URL. With `folder`, also save it there."""
    with pages.page(part) as figure:
        return embedded(figure, folder and folder / f"{name}.{suffix}")


def _chain_table(result: xr.DataTree) -> list[list[str]]:
    posterior = result["posterior"].dataset
    columns = {
        "Chain": (posterior["chain"], "d"),
        "Median Moho depth (km)": (posterior["moho_depth"].median("draw"), "#.3g"),
        "Mean interfaces": (posterior["n_interfaces"].mean("draw"), ".1f"),
        "Mean log likelihood": (result["sample_stats"].dataset["total_log_likelihood"].mean("draw"), ".1f"),
    }
    if result.attrs["temperatures"] > 1:
        columns["Round trips"] = (result["tempering"].dataset["round_trips"], "d")
    cells = ([format(value, form) for value in values.values] for values, form in columns.values())
    return [list(columns), *map(list, zip(*cells, strict=True))]


def _settings(result: xr.DataTree) -> Iterator[tuple[str, dict[str, Any]]]:
    """The heading and the keys of each section, as the result stores them, written as in a run file."""
    settings = settings_of(result)
    for name in _INVERSION:
        section = settings.get(name) or []
        for table in section if isinstance(section, list) else [section]:
            keys = {key: tomlkit.item(v).as_string() for key, v in table.items() if v not in (None, [])}
            if keys:
                yield f"[[{name}]]" if isinstance(section, list) else f"[{name}]", keys
