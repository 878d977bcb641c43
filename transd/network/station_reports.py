"""Writes the report of each station of a survey, to which the network's page links."""

from pathlib import Path

from transd.figures.pages import Pages
from transd.parallel.pool import Coordinator, Worker
from transd.parallel.sharing import share_out
from transd.posterior.opening import open_file
from transd.posterior.summary import summarise
from transd.report import write_page


def lacking_reports(folder: Path, names: list[str]) -> list[Path]:
    """The folders of the stations whose report is missing, or older than their result."""

    def age(path: Path) -> float:
        return path.stat().st_mtime if path.is_file() else 0

    return [own for name in names if age((own := folder / name) / "report.html") < age(own / "posterior.nc")]


def write_reports(folders: list[Path], coordinator: Coordinator) -> None:
    share_out(coordinator, "the stations' reports", _write_report, folders)


def _write_report(folder: Path, _worker: Worker) -> None:
    result = open_file(folder / "posterior.nc")
    write_page(Pages(result, summarise(result), None, "model"), folder / "report.html", folder, None)
