"""Fills an HTML template. Jinja escapes every value, so a user's text stays text."""

import base64
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from transd.errors import InputError
from transd.figures import style
from transd.storage.atomic import make_folder, write_whole
from transd.storage.formats import REPORT
from transd.version import __version__


def folder_for_figures(page: Path, suffix: str | None) -> Path | None:
    """Check a page's name, and make its folder. With a `suffix`, also make and return that of its figures."""
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page}: a report is an HTML page; end its name in .html")
    folder = page.with_name(f"{page.stem}-figures") if suffix else None
    make_folder(folder or page.parent)
    return folder


def embedded(figure: Figure, copy: Path | None) -> str:
    """A figure as a PNG data URL. With `copy`, it is also saved there."""
    image = style.rendered(figure, "png", dpi=200)
    if copy:
        style.save(figure, copy)
    return "data:image/png;base64," + base64.b64encode(image).decode()


def write_html(template: str, path: Path, **values: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("transd.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template(template).render(
        version=__version__, format_version=REPORT.version, **values
    )
    write_whole(path, page.encode(errors="replace"))
