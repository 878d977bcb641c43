"""Writes the report of each station of a survey, to which the network's page links."""

from dataclasses import dataclass
from pathlib import Path

from transd.figures.pages import Pages
from transd.network.scratch import until_stopped
from transd.parallel.pool import Coordinator, Worker
from transd.parallel.progress import progress
from transd.posterior.opening import open_file
from transd.posterior.summary import summarise
from transd.report import write_page


def lacking_reports(folder: Path, names: list[str]) -> list[Path]:
    """The folders of the stations whose report is missing, or older than their result."""

    def age(path: Path) -> float:
        return path.stat().st_mtime if path.is_file() else 0

    return [own for name in names if age((own := folder / name) / "report.html") < age(own / "posterior.nc")]


@dataclass(frozen=True)
class WriteReports:
    folders: list[Path]

    def coordinate(self, coordinator: Coordinator) -> None:
        done: list[Path] = []

        def hear(folder: Path) -> None:
            done.append(folder)
            show(len(done) / len(self.folders))

        with progress("the stations' reports") as show:
            coordinator.carry_out(self, hear)

    def __call__(self, worker: Worker) -> None:
        for folder in until_stopped(self.folders[worker.rank :: worker.size], worker):
            result = open_file(folder / "posterior.nc")
            write_page(Pages(result, summarise(result), None, "model"), folder / "report.html", folder, None)
            worker.tell(folder)
